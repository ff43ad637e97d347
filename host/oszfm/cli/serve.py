"""`oszfm serve`"""

import argparse
import asyncio
import socket
import sys
import threading
import webbrowser
from collections.abc import Coroutine
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import platformdirs

from oszfm.cli.common.options import air_doubts, setup_from
from oszfm.cli.signals import on_ending
from oszfm.cli.stream import add_measuring_options, stream_from
from oszfm.cli.terminal import note
from oszfm.errors import OszfmError
from oszfm.link.ports import Port, is_virtual
from oszfm.link.stream import Stream
from oszfm.pipeline.setup import Setup
from oszfm.serve.access import Access
from oszfm.serve.instrument.board import Board
from oszfm.serve.instrument.settings import Memory, Settings
from oszfm.serve.instrument.state import Instrument
from oszfm.serve.ports import LOOPBACK, listen
from oszfm.serve.server import Listeners, serve
from oszfm.serve.web import Site

HTTP_PORT, SCPI_PORT = 8080, 5025
SIMULATED_M = 632.8e-9  # the wavelength of the interferometer that the virtual boards are wired to


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("serving", "Port 0 is any that is free.").add_argument
    add("--http", type=_port, metavar="PORT", help=f"of the page (default {HTTP_PORT})")
    add("--scpi", type=_port, metavar="PORT", help=f"of SCPI on a raw socket (default {SCPI_PORT})")
    add("--talk", type=_port, metavar="PORT", help="send a line for each gate, as TimeLab reads it")
    add("--bind", default=LOOPBACK, metavar="ADDRESS", help="open the ports to a network, as with 0.0.0.0")
    add("--folder", type=Path, help="for recordings and points; left out, in the user's data folder")
    add("--no-browser", action="store_true", help="do not open the page")
    add_measuring_options(parser)
    parser.set_defaults(passes=None)  # so that a 1 that is typed can replace what is remembered


def run(options: argparse.Namespace) -> None:
    with ExitStack() as stack:
        work, url = prepare(options, stack)
        if sys.stdout.isatty() and not options.no_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        asyncio.run(_until_ended(work))


def prepare(options: argparse.Namespace, stack: ExitStack) -> tuple[Coroutine[Any, Any, None], str]:
    """Check the options, open the ports and print them. Gives the server to run, and the page's address."""

    def new_stream(port: str | Port, channels: int, setup: Setup) -> Stream:
        return stream_from(_with(options, port=port, channels=channels), setup)

    base = setup_from(_with(options, passes=1) if options.passes is None else options)
    simulated = isinstance(options.port, str) and is_virtual(options.port)
    stream_from(options, base)  # which refuses bad options before a port is opened
    config = platformdirs.user_config_path("oszfm", appauthor=False)
    memory = Memory(config / (f"serve-{options.port.replace(':', '-')}.json" if simulated else "serve.json"))
    folder = options.folder or platformdirs.user_data_path("oszfm", appauthor=False)
    has_optics = simulated and options.source == "timer" and options.port != "sim:counter"
    settings = _settings(_named(options, base), memory, has_optics)
    instrument = Instrument(base, settings, folder.absolute())
    for doubt in (*instrument.setup.doubts(), *air_doubts(options)):
        note(doubt)

    listeners = _listen(options, stack)
    site = Site(instrument, memory, Access(listeners.http, options.bind))
    print(f"page       {site.access.url}")
    for name, listener in ("SCPI", listeners.scpi), ("talk-only", listeners.talk):
        if listener:
            print("{:10} {} port {}".format(name, *listener.getsockname()))
    sys.stdout.flush()
    return serve(
        instrument, Board(instrument, options.port, new_stream, note), site, listeners
    ), site.access.url


def _named(options: argparse.Namespace, base: Setup) -> dict[str, Any]:
    """The settings that the command line names."""
    own = {"channels": options.channels, "passes": options.passes, "air": options.air}
    own |= {"refractive_index": options.refractive_index}
    usual = Settings()
    named = {name: value for name, value in (vars(base) | vars(base.optics)).items() if name in vars(usual)}
    named = {name: value for name, value in named.items() if value != getattr(usual, name)} | own
    return {name: value for name, value in named.items() if value is not None}


def _settings(named: dict[str, Any], memory: Memory, has_optics: bool) -> Settings:
    """`has_optics` is for a virtual board that is wired to an interferometer."""
    has_time_base = named.keys() & {"pps", "timebase_hz"}
    usual: dict[str, Any] = {"channels": 2} if has_time_base else {}
    if has_optics and not (has_time_base or "rest_hz" in named or named.get("channels") == 1):
        usual = {"channels": 2} | ({} if "pitch_m" in named else {"wavelength_m": SIMULATED_M})
    settings = Settings().changed(usual | named)
    try:
        merged = settings.changed(memory.beside(named))
    except OszfmError as error:
        note(f"the settings in {memory.path} are not used: {error.message.partition(';')[0]}")
        return settings
    if used := [f"{name} {value}" for name, value in vars(merged).items() if value != vars(settings)[name]]:
        note(f"remembered in {memory.path}: {', '.join(used)}")
    return merged


def _listen(options: argparse.Namespace, stack: ExitStack) -> Listeners:
    def opened(option: str, address: str, port: int | None, default: int = 0) -> socket.socket:
        listener = listen(address, default if port is None else port, option, or_next=port is None)
        stack.enter_context(listener)
        if port is None and (number := listener.getsockname()[1]) != default:
            note(f"port {default} is taken, so this uses {option} {number}")
        return listener

    http = opened("--http", options.bind, options.http, HTTP_PORT)
    named = options.scpi is not None  # SCPI has no login, so it is on a network only if asked for by name
    scpi = opened("--scpi", options.bind if named else LOOPBACK, options.scpi, SCPI_PORT)
    return Listeners(
        http, scpi, None if options.talk is None else opened("--talk", options.bind, options.talk)
    )


async def _until_ended(work: Coroutine[Any, Any, None]) -> None:
    def end() -> None:
        task.get_loop().call_soon_threadsafe(task.cancel)

    task = asyncio.create_task(work)
    with on_ending(end), suppress(asyncio.CancelledError):
        await task


def _with(options: argparse.Namespace, **changes: object) -> argparse.Namespace:
    return argparse.Namespace(**vars(options) | changes)


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; give a number up to 65535")
    return int(text)
