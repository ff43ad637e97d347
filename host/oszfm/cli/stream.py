"""`oszfm stream`"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from oszfm.cli import quantities
from oszfm.cli.board_options import add_kernel, add_port, add_source
from oszfm.cli.common import Sink, note
from oszfm.cli.common.options import add_output_options, add_setup_options, output_paths
from oszfm.cli.readout import Readout
from oszfm.cli.signals import on_ending
from oszfm.errors import OszfmError
from oszfm.link.ports import Port
from oszfm.link.stream import Stream
from oszfm.link.watch import Watch
from oszfm.output.files import check_outputs, is_stdout
from oszfm.output.live import LivePlot
from oszfm.output.log import Log
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.report import Source
from oszfm.pipeline.runs import Runs
from oszfm.pipeline.setup import Setup

LOG_GATE_S = 1.0
SET_BACK_S = 2.0  # more than the utc column is ever ahead of a clock that has not been set back


def configure(parser: argparse.ArgumentParser) -> None:
    add_measuring_options(parser)
    add = parser.add_argument
    add(
        "--seconds", type=quantities.duration, metavar="S", help="of the board's time; left out, until Ctrl-C"
    )
    add("--record", metavar="FILE.oszfm", help="keep the board's frames, for 'oszfm analyze'")
    add(
        "--log",
        metavar="FOLDER",
        help="add rows to a file for each UTC day, and wait for a board that is away",
    )
    add("--live", action="store_true", help="show a scrolling plot")
    add_output_options(parser)


def add_measuring_options(parser: argparse.ArgumentParser) -> None:
    """With them, `stream_from(options, setup_from(options))` gives the stream."""
    parser.set_defaults(seconds=None, record=None, timestamps=None)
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
    add("--ppm", type=quantities.ppm, help="how fast the crystal runs; left out, what is saved on the board")
    add("--verify", action="store_true", help="recompute estimates from raw ticks, and stop if a bit differs")
    add_setup_options(parser)


def run(options: argparse.Namespace) -> None:
    check_outputs((options.record, *output_paths(options)))
    if options.record and is_stdout(options.record):
        raise OszfmError("a recording cannot go to standard output; give --record a file")
    if options.log is not None and options.gate is None:
        options.gate = LOG_GATE_S
    with ExitStack() as stack:
        sink = stack.enter_context(Sink(options, live=True))
        stream = stream_from(options, sink.setup)
        show = Display(sink, stack.enter_context(LivePlot()) if options.live else None)
        if options.log is None:
            _measure_once(stream, options, sink, show)
        else:
            _keep_log(stack.enter_context(closing(Log(options.log))), options, sink, show)


def _measure_once(stream: Stream, options: argparse.Namespace, sink: Sink, show: "Display") -> None:
    with ExitStack() as stack, _naming_what_is_saved(stream, options, sink):
        with stream:
            stack.enter_context(on_ending(stream.stop))
            failure = None
            try:
                for batch in stream.batches():
                    if not show(stream, batch) or (sink.unread and not (options.record or options.live)):
                        stream.stop()
            except OszfmError as error:
                failure = error
            finally:
                show.clear()
        _conclude(sink, stream.source(), failure)
    stream.check()


def _keep_log(log: Log, options: argparse.Namespace, sink: Sink, show: "Display") -> None:
    def make(port: str | Port, seconds: float | None) -> Stream:
        return stream_from(
            argparse.Namespace(**vars(options) | {"port": port, "seconds": seconds}), sink.setup
        )

    watch, runs, failure, held = Watch(options.port, make, show.tell), Runs(options.gate), None, False
    with on_ending(watch.stop):
        try:
            for batch in watch.batches(runs, options.seconds):
                assert watch.stream
                log.push(batch)
                if not show(watch.stream, batch):
                    watch.stop()
                if not held and (held := log.utc.held_s > SET_BACK_S):
                    show.tell("the computer's clock is behind the log; the utc column waits for it")
                held &= log.utc.held_s > 0
        except OszfmError as error:
            if not watch.stream:
                raise
            failure = error
        finally:
            show.clear()
        if watch.stream:
            _conclude(sink, runs.source(), failure)


def _conclude(sink: Sink, source: Source, failure: OszfmError | None) -> None:
    """What came before a failure is kept."""
    try:
        sink.conclude(source, title=source.settings["board"])
    except OszfmError as error:
        failure = failure or error
    if failure:
        raise failure


@contextmanager
def _naming_what_is_saved(stream: Stream, options: argparse.Namespace, sink: Sink) -> Iterator[None]:
    try:
        yield
    except OszfmError as failure:
        if not (saved := [options.record] * bool(options.record and stream.estimates) + sink.saved):
            raise
        raise OszfmError(f"{failure.message}. The data so far is in {' and '.join(saved)}") from None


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
        timebase_hz=setup.timebase_hz,
        gate_s=setup.gate_s,
        scale=setup.scale,
        unit=setup.unit,
    )


class Display:
    """Takes each batch to the sink, the terminal and the live plot."""

    def __init__(self, sink: Sink, live: LivePlot | None) -> None:
        self._sink, self._live = sink, live
        self._stream: Stream | None = None
        self._readout: Readout | None = None
        self._fault: str | None = None

    def __call__(self, stream: Stream, batch: Batch) -> bool:
        """False once the user has closed the live plot."""
        self._sink.take(batch)
        if stream is not self._stream or not self._readout:
            self._stream, self._readout = stream, Readout(stream)
        self._readout.show(batch)
        if bool(self._fault) != bool(stream.time_base_fault):
            self._fault = stream.time_base_fault
            self.tell(self._fault or "the standard is back")
        return not self._live or self._live.push(*batch.rows)

    def tell(self, message: str) -> None:
        self.clear()
        note(message)

    def clear(self) -> None:
        if self._readout:
            self._readout.clear()
