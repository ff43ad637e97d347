"""Puts the instrument, its board and its ports together."""

import asyncio
import socket
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any

from oszfm.serve.instrument.board import Board
from oszfm.serve.instrument.state import Instrument
from oszfm.serve.ports import serve_lines
from oszfm.serve.scpi import Counter
from oszfm.serve.talk import Talker
from oszfm.serve.web import Site


@dataclass(frozen=True)
class Listeners:
    http: socket.socket
    scpi: socket.socket | None
    talk: socket.socket | None


async def serve(instrument: Instrument, board: Board, site: Site, listeners: Listeners) -> None:
    """Until cancelled, or until a part fails. A recording is closed either way."""
    parts: list[Coroutine[Any, Any, None]] = [board.hold(), site.serve(listeners.http)]
    if listeners.scpi:
        parts.append(serve_lines(listeners.scpi, Counter(instrument).attend))
    if listeners.talk:
        parts.append(serve_lines(listeners.talk, Talker(instrument).attend))
    try:
        async with asyncio.TaskGroup() as group:
            for part in parts:
                group.create_task(part)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    finally:
        instrument.recordings.stop()
