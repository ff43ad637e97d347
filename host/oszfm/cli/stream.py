"""`oszfm stream`"""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from oszfm.cli.board_options import add_kernel, add_port, add_source
from oszfm.cli.common import Sink, add_common_options, note
from oszfm.cli.readout import Readout
from oszfm.errors import OszfmError
from oszfm.link.faults import describe_faults
from oszfm.link.stream import Stream
from oszfm.motion import MotionStream
from oszfm.output.files import check_outputs
from oszfm.output.live import LivePlot


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_port(parser)
    add_source(parser)
    add("--channels", type=int, choices=(1, 2), default=1, help="with 2: the beat, then the reference")
    add_kernel(parser)
    add("--rate", type=float, metavar="HZ", help="the ADC's sample rate; left out, it suits the signal")
    add("--seconds", type=float, metavar="S", help="of the board's time; left out, until Ctrl-C")
    add("--ppm", type=float, help="how fast the crystal runs; left out, what is saved on the board")
    add("--record", metavar="FILE.oszfm", help="keep the board's frames, for 'oszfm analyze'")
    add("--verify", action="store_true", help="recompute estimates from raw ticks, and stop if a bit differs")
    add("--live", action="store_true", help="show a scrolling plot")
    add_common_options(parser)


def run(options: argparse.Namespace) -> None:
    check_outputs((options.record, options.output, options.plot, options.phase))
    stream = Stream(
        options.port,
        source=options.source,
        channels=options.channels,
        kernel=options.kernel,
        n=options.n,
        m=options.m,
        rate_hz=options.rate,
        seconds=options.seconds,
        ppm=options.ppm,
        record=options.record,
        verify=options.verify,
    )
    with ExitStack() as stack:
        sink = stack.enter_context(Sink(options, live=True))
        live = stack.enter_context(LivePlot()) if options.live else None
        with stream, _stopped_by_signals(stream):
            if (divider := stream.status.divider) > 1:
                note(f"the board takes 1 edge in {divider} to keep up; N and M count the edges it takes")
            failure = pump(stream, sink, live)
        for line in describe_faults(stream.status):
            note(line)
        result = sink.finish(stream.settings, board_report(stream, options), title=stream.settings["board"])
    if failure:
        saved = [path for path in (options.record, options.output) if path and result["estimates"]]
        raise OszfmError(f"{failure}. The data so far is in {' and '.join(saved)}") if saved else failure
    if not result["estimates"]:
        raise OszfmError(
            "channel 1 gave no estimate; check its signal and wiring, or raise --seconds or lower -N"
        )
    if options.verify and not stream.verified:
        raise OszfmError("no whole window of raw ticks arrived, so nothing was verified; raise --seconds")


def pump(stream: Stream, sink: Sink, live: LivePlot | None = None) -> OszfmError | None:
    """Carry the stream to its end. If it breaks off, what came before is kept and the error returned."""
    motion = MotionStream(sink.optics, has_reference=len(stream.status.faults) == 2)
    readout, failure = Readout(stream), None
    try:
        for batch in stream:
            measurement = motion.push(*batch)
            sink.push(measurement)
            readout.show(batch)
            if live and not live.push(measurement):
                stream.stop()
    except OszfmError as error:
        failure = error
    finally:
        readout.clear()
    sink.push(motion.finish())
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
