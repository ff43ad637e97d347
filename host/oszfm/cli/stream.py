"""`oszfm stream`"""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from oszfm.cli import quantities
from oszfm.cli.board_options import add_kernel, add_port, add_source
from oszfm.cli.common import Sink, add_common_options, note
from oszfm.cli.common.options import output_paths
from oszfm.cli.readout import Readout
from oszfm.errors import OszfmError
from oszfm.link.decoding.faults import explain_no_estimate
from oszfm.link.stream import Stream
from oszfm.motion import Measurement, MotionStream
from oszfm.output.files import check_outputs, is_stdout
from oszfm.output.live import LivePlot
from oszfm.series import Series
from oszfm.timing.pps import NO_PULSES, Discipline
from oszfm.timing.stamps import Stamps


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_port(parser)
    add_source(parser)
    add(
        "--channels",
        type=int,
        choices=range(1, 5),
        help="2 is the reference; 1, 3 and 4 are axes (default 1)",
    )
    add("--band", type=quantities.frequency, nargs=2, metavar=("LOW", "HIGH"), help="the range to expect")
    add("--hold-off", type=quantities.duration, metavar="S", help="ignore edges this soon after another")
    add_kernel(parser)
    add("--rate", type=quantities.frequency, metavar="HZ", help="of the ADC; left out, it suits the signal")
    add(
        "--seconds", type=quantities.duration, metavar="S", help="of the board's time; left out, until Ctrl-C"
    )
    add("--ppm", type=quantities.ppm, help="how fast the crystal runs; left out, what is saved on the board")
    add("--record", metavar="FILE.oszfm", help="keep the board's frames, for 'oszfm analyze'")
    add("--verify", action="store_true", help="recompute estimates from raw ticks, and stop if a bit differs")
    add("--live", action="store_true", help="show a scrolling plot")
    add_common_options(parser)


def run(options: argparse.Namespace) -> None:
    check_outputs((options.record, *output_paths(options)))
    if options.record and is_stdout(options.record):
        raise OszfmError("a recording cannot go to standard output; give --record a file")
    if options.pps and options.channels == 1:
        raise OszfmError("--pps takes its pulses from channel 2; leave out --channels, or give 2 or more")
    channels = options.channels or 1 + options.pps
    stream = Stream(
        options.port,
        source=options.source,
        channels=channels,
        kernel=options.kernel,
        n=options.n,
        m=options.m,
        rate_hz=options.rate,
        seconds=options.seconds,
        ppm=options.ppm,
        record=options.record,
        verify=options.verify,
        band=options.band and tuple(options.band),
        hold_off_s=options.hold_off,
        stamps=bool(options.timestamps),
    )
    with ExitStack() as stack:
        sink = stack.enter_context(Sink(options, live=True))
        axes = Axes(sink, channels, options.pps)
        live = stack.enter_context(LivePlot()) if options.live else None
        with stream, _stopped_by_signals(stream):
            failure = pump(stream, axes, live, stop_unread=not (options.record or live))
        for line in stream.notes:
            note(line)
        settings = stream.settings | axes.settings()
        try:
            sink.finish(
                settings, board_report(stream, options), title=settings["board"], span_s=stream.span_s
            )
        except OszfmError as error:
            failure = failure or error
    if failure:
        saved = [options.record] * bool(options.record and axes.estimates) + sink.saved
        raise OszfmError(f"{failure}. The data so far is in {' and '.join(saved)}") if saved else failure
    if not axes.estimates:
        raise OszfmError(explain_no_estimate(stream.status))
    if options.pps and not settings["pps"]["pulses"]:
        raise OszfmError(NO_PULSES)
    if options.verify and not stream.verified:
        raise OszfmError("no whole window of raw ticks arrived, so nothing was verified; raise --seconds")


class Axes:
    """Takes a board's batches to the sink. Channel 2 is the reference or the 1 PPS; the others are axes."""

    def __init__(self, sink: Sink, channels: int, pps: bool) -> None:
        self.sink = sink
        self._places = [place for place in range(channels) if place != 1]
        self._discipline = Discipline() if pps else None
        self._has_reference = channels > 1 and not pps
        self._motions = [
            MotionStream(sink.optics, self._has_reference, channel=str(place + 1) if channels > 2 else None)
            for place in self._places
        ]
        self.estimates = 0

    def push(self, batch: list[Series], stamps: list[Stamps]) -> list[Measurement]:
        self.estimates += sum(len(batch[place]) for place in self._places)
        if self._discipline:
            batch, stamps = self._discipline.push(batch, stamps[1], stamps)
        return self._measure(batch, stamps)

    def finish(self) -> None:
        if self._discipline and (held := self._discipline.finish())[0]:
            self._measure(*held)
        self.sink.push(*(motion.finish() for motion in self._motions))

    def _measure(self, batch: list[Series], stamps: list[Stamps]) -> list[Measurement]:
        reference = batch[1] if self._has_reference else None
        rows = [
            motion.push(batch[place], reference)
            for place, motion in zip(self._places, self._motions, strict=True)
        ]
        self.sink.push(*rows)
        self.sink.push_stamps(stamps)
        return rows

    def settings(self) -> dict[str, Any]:
        return {"pps": self._discipline.time_base.report()} if self._discipline else {}


def pump(stream: Stream, axes: Axes, live: LivePlot | None, stop_unread: bool) -> OszfmError | None:
    """Carry the stream to its end. If it breaks off, what came before is kept and the error returned."""
    readout, failure = Readout(stream), None
    try:
        for batch in stream:
            rows = axes.push(batch, stream.stamps)
            readout.show(batch)
            if (live and not live.push(*rows)) or (stop_unread and axes.sink.unread):
                stream.stop()
    except OszfmError as error:
        failure = error
    finally:
        readout.clear()
    try:
        axes.finish()
    except OszfmError as error:
        failure = failure or error
    return failure


def board_report(stream: Stream, options: argparse.Namespace) -> dict[str, Any]:
    report: dict[str, Any] = {"lost": stream.lost, "cpu_load": round(stream.cpu_load, 3)}
    if options.verify:
        report["verified"] = stream.verified
    if options.json:
        report["faults"] = stream.status.faults
    return report


@contextmanager
def _stopped_by_signals(stream: Stream) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the stream in good order; a second acts as usual."""

    def stop(number: int, _frame: object) -> None:
        signal.signal(number, usual[signal.Signals(number)])
        stream.stop()

    wanted = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    usual = {number: signal.signal(number, stop) for number in wanted}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
