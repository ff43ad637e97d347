"""`oszfm stream`"""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from oszfm.cli import quantities
from oszfm.cli.board_options import add_kernel, add_port, add_source
from oszfm.cli.common import Sink, add_common_options
from oszfm.cli.common.options import output_paths
from oszfm.cli.readout import Readout
from oszfm.errors import OszfmError
from oszfm.link.stream import Stream
from oszfm.output.files import check_outputs, is_stdout
from oszfm.output.live import LivePlot
from oszfm.pipeline.setup import Setup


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
    with ExitStack() as stack:
        sink = stack.enter_context(Sink(options, live=True))
        stream = stream_from(options, sink.setup)
        live = stack.enter_context(LivePlot()) if options.live else None
        with stream, _stopped_by_signals(stream):
            failure = _pump(stream, sink, live, stop_unread=not (options.record or live))
        try:
            sink.conclude(stream.source(), title=stream.settings["board"])
        except OszfmError as error:
            failure = failure or error
    if failure:
        saved = [options.record] * bool(options.record and stream.estimates) + sink.saved
        raise (
            OszfmError(f"{failure.message}. The data so far is in {' and '.join(saved)}")
            if saved
            else failure
        )
    stream.check()


def stream_from(options: argparse.Namespace, setup: Setup) -> Stream:
    return Stream(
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
        band=options.band and tuple(options.band),
        hold_off_s=options.hold_off,
        stamps=bool(options.timestamps),
        optics=setup.optics,
        pps=setup.pps,
    )


def _pump(stream: Stream, sink: Sink, live: LivePlot | None, stop_unread: bool) -> OszfmError | None:
    """Carry the stream to its end. If it breaks off, what came before is kept and the error returned."""
    readout = Readout(stream)
    try:
        for batch in stream.batches():
            sink.take(batch)
            readout.show(batch.piece)
            if (live and not live.push(*batch.rows)) or (stop_unread and sink.unread):
                stream.stop()
    except OszfmError as error:
        return error
    finally:
        readout.clear()
    return None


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
