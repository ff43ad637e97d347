"""Proving a board's kernel: known input goes through it, and every bit must equal the twin's."""

import base64
import binascii
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.link.cases import Case, built_in_cases
from oszfm.link.decoding.difference import first_difference
from oszfm.link.decoding.estimates import as_fixed, unpack_compact, unpack_estimates
from oszfm.link.decoding.frames import FrameFinder, split
from oszfm.link.ports import Port
from oszfm.link.repl import Repl, connect
from oszfm.readers import EdgeList
from oszfm.twin import Twin
from oszfm.twin.detector import TwinDetector
from oszfm.twin.kernel import OlderTwin, board_window, checked_settings
from oszfm.twin.records import Records
from oszfm_kernel import wire

BATCH_BYTES = (2400, 4, 1000, 28, 2400, 2000, 2400)  # in turn, so that the cuts fall everywhere


@dataclass(frozen=True)
class Verdict:
    """The outcome of one case."""

    case: str
    n: int
    m: int
    kernel: str
    estimates: int  # how many the twin made
    difference: str | None  # the first; None if every bit agrees


def verify(
    port: str | Port = "auto",
    *,
    edges: EdgeList | None = None,
    kernel: str = "auto",
    n: int | None = None,
    m: int | None = None,
    report: Callable[[Verdict], None] | None = None,
) -> list[Verdict]:
    """Run the built-in cases, or your own `edges`. `report` hears each verdict as it is reached."""
    window = board_window(n, m)
    if kernel not in ("auto", *wire.KERNELS):
        raise OszfmError(f"there is no kernel {kernel!r}; choose auto, python or thumb")

    verdicts = []
    with connect(port) as repl:
        repl.require_firmware()
        cases: Iterable[Case] = built_in_cases(window)
        if edges is not None:
            timer_hz = repl.evaluate("Board().timer_hz", "from oszfm_board.measuring.board import Board")
            cases = [_case_from(edges, window, int(str(timer_hz)))]
        repl.run("from oszfm_board.link.replay import Replay")
        for case in cases:
            verdicts.append(_run(repl, case, kernel))
            if report:
                report(verdicts[-1])
    if not any(verdict.estimates or verdict.difference for verdict in verdicts):
        raise OszfmError("the edges fill no window, so nothing was compared; give more edges or a smaller -N")
    return verdicts


def _case_from(edges: EdgeList, window: tuple[int, int] | None, timer_hz: int) -> Case:
    """The ticks that the board's timer would have captured, with the prescaler that it would choose."""
    if edges.length < 4:
        raise OszfmError(f"there are only {edges.length} edges; give at least 4")
    counts = edges.read(0, edges.length)
    clocks = (counts - counts[0]) * float(edges.unit_s * timer_hz)
    n = min(max(edges.length // 4, 2), 180)
    n, m = window or (n, n // 2)
    prescale = 2 * np.median(np.diff(clocks)) // checked_settings(n, m).max_period + 1
    return Case("your edges", n, m, np.round(clocks / prescale).astype(np.int64).astype(np.uint32))


def _run(repl: Repl, case: Case, kernel: str) -> Verdict:
    arguments = kernel, case.n, case.m, case.step, case.timeout, case.divider, case.compact
    setup = f"r = None\nr = Replay{arguments!r}"
    used = str(repl.evaluate("r.engine.NAME", setup))
    data, finder = case.data.astype(case.data.dtype.newbyteorder("<")).tobytes(), FrameFinder()
    payloads: dict[int, list[bytes]] = {wire.ESTIMATES: [], wire.TICKS: []}
    at = turn = 0
    while at < len(data):
        batch = data[at : at + BATCH_BYTES[turn % len(BATCH_BYTES)]]
        for line in repl.run(f"r.feed('{base64.b64encode(batch).decode()}')").split():
            for kind, _, payload in map(split, finder.feed(_from_base64(line))):
                payloads[kind].append(payload)
        at, turn = at + len(batch), turn + 1

    ticks, difference = case.data, None
    if case.step:
        ticks = TwinDetector(case.step, case.timeout).feed_array(case.data)
        found = np.frombuffer(b"".join(payloads[wire.TICKS]), "<u4")
        difference = first_difference(_numbered(found), _numbered(ticks), "edge")
    estimates = (unpack_compact if case.compact else unpack_estimates)(payloads[wire.ESTIMATES], case.m)
    expected = _expected(Twin, case, ticks)
    difference = difference or first_difference(estimates, expected)
    if difference and case.divider > 1 and not first_difference(estimates, _expected(OlderTwin, case, ticks)):
        raise OszfmError("the board has an older kernel than this program; run 'oszfm install'")
    return Verdict(case.name, case.n, case.m, used, len(expected), difference)


def _expected(twin: type[Twin], case: Case, ticks: NDArray[np.unsignedinteger[Any]]) -> Records:
    estimates = twin(case.n, case.m, case.divider).feed(ticks)
    return estimates if case.compact else as_fixed(estimates)


def _from_base64(line: str) -> bytes:
    """A garbled line gives nothing, and its estimates then show as missing."""
    try:
        return base64.b64decode(line)
    except (binascii.Error, ValueError):
        return b""


def _numbered(ticks: NDArray[np.uint32]) -> Records:
    rows = np.empty(len(ticks), [("sequence", "u4"), ("time", "u4")])
    rows["sequence"], rows["time"] = np.arange(len(ticks)), ticks
    return rows
