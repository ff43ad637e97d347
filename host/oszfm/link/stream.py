"""A live measurement with a board."""

import datetime
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Self

from oszfm.errors import OszfmError
from oszfm.link.decoding.decoder import Decoder
from oszfm.link.decoding.faults import explain_no_estimate
from oszfm.link.decoding.frames import FrameFinder
from oszfm.link.decoding.payloads import Status
from oszfm.link.ports import Absent, Port
from oszfm.link.reader import Reader
from oszfm.link.recording import PathLike, Recorder
from oszfm.link.repl import ENDING, board_error, connect
from oszfm.motion import Measurement, Optics
from oszfm.pipeline.analysis import Analysis, gather
from oszfm.pipeline.batches import Batch, Piece
from oszfm.pipeline.report import Source
from oszfm.pipeline.setup import Setup
from oszfm.pipeline.stages import Pipeline
from oszfm.series import Series
from oszfm.timing.stamps import Stamps
from oszfm.twin.kernel import board_window

BATCH_S = 0.05
FIRST_FRAME_S = 60.0  # how long the board may take over its first frame,
SILENCE_S = 5.0  # and over any other,
SLOWER = 5  # or this many times its longest pause so far: an emulated board is slow
MAX_SECONDS = 1e6
LOWEST_HZ = 0.05
LONGEST_HOLD_OFF_S = 10
LONGEST_GATE_MS = 1_000_000  # that a board is told of; it would choose no other windows for a longer one
MAX_LAG_S = 2.0  # a channel that is further behind another counts as silent
TAIL = 2048  # bytes kept to find a traceback in


class Stream:
    """One run of a board. Iterating gives batches: a list with a `Series` for each channel.

        with Stream("auto", channels=2, seconds=10) as stream:
            for beat, reference in stream:
                ...

    `seconds` counts the board's time; without it the stream runs until `stop`. What is left out of `n`, `m`
    and the ADC's `rate_hz` the board chooses. `ppm` replaces the crystal correction saved on the board. With
    `verify`, the twin recomputes estimates from raw ticks, and a difference ends the stream with an error.

    `band` is the lowest and highest frequency to expect, and `hold_off_s` replaces the automatic cure for
    bounce. With `stamps`, the time of every edge is sent too; a slow channel's always is.

    `rows` and `analyze` give what the command does: channel 2 is the reference or the time base, and the
    others are axes. With any argument from `optics` on, iterating gives `rows` too. Outside `with`, the board
    is held while the stream is read.
    """

    has_own_edges = True

    def __init__(
        self,
        port: str | Port = "auto",
        *,
        source: str = "timer",
        channels: int | None = None,
        kernel: str = "auto",
        n: int | None = None,
        m: int | None = None,
        rate_hz: float | None = None,
        seconds: float | None = None,
        ppm: float | None = None,
        record: PathLike | None = None,
        verify: bool = False,
        band: tuple[float, float] | None = None,
        hold_off_s: float | None = None,
        stamps: bool = False,
        optics: Optics | None = None,
        pps: bool = False,
        timebase_hz: float | None = None,
        gate_s: float | None = None,
        scale: float | None = None,
        unit: str | None = None,
    ) -> None:
        self.setup = setup = Setup(
            optics=optics or Optics(), pps=pps, timebase_hz=timebase_hz, gate_s=gate_s, scale=scale, unit=unit
        )
        if setup.has_time_base and channels == 1:
            option = "--pps" if pps else "--timebase"
            raise OszfmError(
                f"{option} takes its time from channel 2; leave out --channels, or give 2 or more"
            )
        channels = 1 + setup.has_time_base if channels is None else channels
        board_window(n, m)  # refused here, before a port is opened
        if seconds is not None and not 0 < seconds <= MAX_SECONDS:
            raise OszfmError(
                f"--seconds is {seconds:g}; give more than 0 and up to {MAX_SECONDS:g}, or leave it out"
            )
        if rate_hz is not None and (source != "adc" or not 10 <= rate_hz < 1e9):
            raise OszfmError("--rate is the ADC's samples per second, from 10 up; it goes with --source adc")
        if band is not None and not LOWEST_HZ <= band[0] <= band[1] < math.inf:
            raise OszfmError(
                f"--band takes the lowest frequency, from {LOWEST_HZ} Hz up, and then the highest",
                {"--band": "band"},
            )
        if hold_off_s is not None and not 0 <= hold_off_s <= LONGEST_HOLD_OFF_S:
            raise OszfmError(f"--hold-off is {hold_off_s:g} s; give from 0 to {LONGEST_HOLD_OFF_S} s")
        self._request = str(source), int(channels), str(kernel), int(n or 0), int(m or 0), round(rate_hz or 0)
        self._wishes = (
            None if band is None else (round(1000 * float(band[0])), round(1000 * float(band[1]))),
            None if hold_off_s is None else round(1e9 * float(hold_off_s)),
        )
        self._duration_ms, self._trace, self._stamps = (
            math.ceil(1000 * (seconds or 0)),
            bool(verify),
            bool(stamps),
        )
        self._port = port
        self._axes = [place for place in range(channels) if place != 1]
        names = [str(place + 1) if channels > 2 else None for place in self._axes]
        self._pipeline = Pipeline(self.setup, names, max_lag_s=MAX_LAG_S)
        self._about: dict[str, Any] = {}
        self._close: Callable[[], None] | None = None
        self.estimates = 0  # of the axes, that have gone into the pipeline
        self._decoder, self._finder = Decoder(ppm, verify), FrameFinder()
        self._recorder = Recorder(record) if record is not None else None
        self._tail = b""
        self._longest_pause: int | None = None  # naps between two frames; None before the first
        self._stop_asked = self._stop_sent = self._returned = False

    def __enter__(self) -> Self:
        if self._decoder.status:
            raise OszfmError("this stream has been started before; make a new Stream for each run")
        with ExitStack() as stack:
            self._repl = stack.enter_context(connect(self._port))
            identity = self._repl.identify()
            self._repl.require_firmware()
            self._about = {"board": identity.board, "micropython": identity.version}
            self._repl.start(self._code())
            self._reader = Reader(self._repl)
            stack.callback(self._reader.close)
            if self._recorder:
                stack.callback(self._recorder.close)
            self._unrecorded: list[bytes] = []
            self._first: list[Series] = []
            while not self._first:
                self._first = self._next_batch()
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        close, self._close = self._close, None
        if close:
            close()

    def __iter__(self) -> Iterator[list[Any]]:
        return self._series() if self.setup == Setup() else self.rows()

    def _series(self) -> Iterator[list[Series]]:
        if not self._close:
            with self:
                yield from self._series()
            return
        batch, self._first = self._first, []
        checker = self._decoder.checker
        while True:
            if batch:
                yield batch
            if checker and checker.difference:
                raise OszfmError(f"verification failed at {checker.difference}; run 'oszfm verify'")
            if self.status.final or self._returned:
                return
            batch = self._next_batch()

    def read_all(self) -> list[Any]:
        """Wait for the end, and join the batches."""
        return [type(parts[0]).concatenate(parts) for parts in zip(*self, strict=True)]

    def rows(self) -> Iterator[list[Measurement]]:
        """The rows of the CSV in batches, with a `Measurement` for each axis."""
        return (batch.rows for batch in self.batches())

    def analyze(self) -> Analysis:
        """Wait for the end, and give all that the command reports."""
        result = gather(self)
        self.check()
        return result

    def batches(self) -> Iterator[Batch]:
        return self._pipeline.run(self.pieces())

    def pieces(self) -> Iterator[Piece]:
        """For a pipeline of the caller's own."""
        return map(self._piece, self._series())

    def source(self) -> Source:
        figures: dict[str, Any] = {"lost": self.lost, "cpu_load": round(self.cpu_load, 3)}
        figures |= {"verified": self.verified} if self._trace else {}
        figures["faults"] = self.status.faults
        figures |= {
            name: told for name in ("core_loads", "ring_fill") if (told := getattr(self.status, name))
        }
        return Source(self.settings, self.span_s, self.notes + self._pipeline.notes(), figures=figures)

    def check(self) -> None:
        """After the last batch: raises if the run did not give what was asked of it."""
        if not self.estimates:
            raise OszfmError(explain_no_estimate(self.status), {"--band": "band"})
        self._pipeline.check()
        if self._trace and not self.verified:
            raise OszfmError("no whole window of raw ticks arrived, so nothing was verified; raise --seconds")

    def stop(self) -> None:
        """Ask the board to finish; iterate on for the last batches. Safe in a signal handler."""
        self._stop_asked = True

    @property
    def status(self) -> Status:
        """The board's newest report."""
        if not self._decoder.status:
            raise OszfmError("the stream has not started; read from it first, or use it in a with block")
        return self._decoder.status

    @property
    def settings(self) -> dict[str, Any]:
        return self._about | self._decoder.settings() | self._pipeline.settings()

    @property
    def time_base_fault(self) -> str | None:
        """What is wrong with the frequency standard now, if anything."""
        return self._pipeline.standard.fault if self._pipeline.standard else None

    @property
    def arrived(self) -> float:
        """When the latest batch came from the port, by `time.monotonic`. It may have waited since."""
        return self._reader.arrived

    @property
    def lost(self) -> int:
        """Estimates of all channels that never arrived. While it runs, not those that may yet."""
        return self._decoder.lost_so_far if self._close else self._decoder.lost

    @property
    def stamps(self) -> list[Stamps]:
        """Each channel's raw edges that came with the latest batch."""
        return self._decoder.stamps

    @property
    def span_s(self) -> tuple[float, float]:
        """The board's time from the start of measuring until now."""
        return self._decoder.span_s()

    @property
    def notes(self) -> list[str]:
        """The board's faults so far in words, a line each."""
        return self._decoder.notes() + (self._recorder.notes() if self._recorder else [])

    @property
    def cpu_load(self) -> float:
        """The board's own figure, from 0 to 1."""
        return self._decoder.cpu_load()

    @property
    def verified(self) -> int:
        """Estimates that the twin has recomputed."""
        return self._decoder.checker.compared if self._decoder.checker else 0

    def _piece(self, batch: list[Series]) -> Piece:
        self.estimates += sum(len(batch[place]) for place in self._axes)
        references = batch[1:2] if len(batch) > 1 and not self.setup.pps else None
        pulses = self.stamps[1] if self.setup.pps else None
        return Piece(
            [[batch[place]] for place in self._axes], references, self.stamps, pulses, self.status.time_s
        )

    def _code(self) -> str:
        """What the board is to run. Firmware from before ranges can still give a plain stream."""
        if self._repl.evaluate("hasattr(wire, 'REPORT')", "from oszfm_kernel import wire"):
            arguments: tuple[object, ...] = self._request + self._wishes
            gate_s = (
                None if self.setup.optics.metres_per_cycle else self.setup.gate_s
            )  # motion needs short windows
            if gate_s and self._repl.evaluate("hasattr(wire, 'GATE_MS')"):
                arguments += (min(round(1000 * gate_s), LONGEST_GATE_MS),)
            request = f"plan.Request{arguments!r}"
            call = f"{request}, {self._duration_ms}, {self._trace}, True, {self._stamps}"
        elif self._trace or self._stamps or self._request[1] > 2 or self._wishes != (None, None):
            raise OszfmError("the board's firmware is too old for these options; run 'oszfm install'")
        else:
            call = f"plan.Request{self._request!r}, {self._duration_ms}"
        return f"from oszfm_board import plan, stream\nstream.run({call})"

    def _next_batch(self) -> list[Series]:
        # Naps are counted, not clock time, so that being suspended does not look like a silent board.
        pause = self._longest_pause
        patience = FIRST_FRAME_S / BATCH_S if pause is None else max(SILENCE_S / BATCH_S, SLOWER * pause)
        for naps in range(round(patience)):
            if self._stop_asked and not self._stop_sent:
                self._stop_sent = True
                self._repl.write(b"\r")
            if self._reader.idle():
                time.sleep(BATCH_S)
            data = self._reader.take()
            self._tail = (self._tail + data[-TAIL:])[-TAIL:]
            frames = self._finder.feed(data)
            if frames:
                self._longest_pause = max(pause or 0, naps)
                return self._decode(frames)
            if not data and (ending := ENDING.search(self._tail)):
                if ending[1]:
                    raise board_error(ending[1])
                if self._decoder.status:  # it has finished, and its last status was damaged on the way
                    self._returned = True
                    return self._decode([])
        raise Absent("the board stopped sending; it was reset or hangs, so check its power and start again")

    def _decode(self, frames: list[bytes]) -> list[Series]:
        batch = self._decoder.feed(frames)
        if self._recorder:
            self._unrecorded += frames
            if batch:
                now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
                self._recorder.write(
                    self._unrecorded, self._about | self._decoder.settings() | {"started": now}
                )
                self._unrecorded = []
        return batch
