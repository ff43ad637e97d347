"""Phase data for AllanTools and Stable32: time error in seconds, evenly spaced, one value to a line."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.motion import Measurement
from oszfm.output.files import PathLike, replacing, writing

Floats = NDArray[np.float64]
ROWS_AT_ONCE = 1 << 16
ROW_BYTES = 3 * 8  # time, the beat's cycles, and the reference's cycles or else the time again


@dataclass(frozen=True)
class PhaseFile:
    """What was written."""

    tau0_s: float
    carrier_hz: float
    start_s: float
    samples: int
    interpolated: int  # samples that fall in a hole
    rows_left_out: int  # those outside the longest segment


@dataclass
class _Segment:
    number: int
    first_row: int  # in the spool
    first: Floats
    last: Floats
    rows: int = 0
    step_cycles: float = np.inf


class PhaseWriter:
    """Spools the phase to disk, and at the end writes out the longest stretch with an unbroken count.

    The time error is taken against the reference channel if there is one, and else against the time base.
    The mean frequency is removed.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = path
        with writing(tempfile.gettempdir()):
            self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        self._rows = 0
        self._current: _Segment | None = None
        self._longest: _Segment | None = None

    def push(self, measurement: Measurement) -> None:
        clock = measurement.time_s if measurement.reference_cycles is None else measurement.reference_cycles
        rows = np.column_stack((measurement.time_s, measurement.cycles, clock))
        known = np.isfinite(rows).all(axis=1)
        rows, segments = rows[known], measurement.segment[known]
        with writing(tempfile.gettempdir()):
            self._spool.write(rows.tobytes())
        numbers, starts = np.unique(segments, return_index=True)
        for number, part in zip(numbers, np.split(rows, starts)[1:], strict=True):
            if self._current is None or self._current.number != number:
                self._current = _Segment(number, self._rows, part[0], part[0])
            segment = self._current
            steps = np.diff(part[:, 1], prepend=segment.last[1])
            segment.step_cycles = steps[steps > 0].min(initial=segment.step_cycles)
            segment.last = part[-1]
            segment.rows += len(part)
            self._rows += len(part)
            if self._longest is None or segment.rows > self._longest.rows:
                self._longest = segment

    def finish(self) -> PhaseFile:
        with self._spool:
            segment = self._longest
            if segment is None or segment.rows < 3:
                raise OszfmError("phase data needs three estimates in a row; use a longer record or lower -M")
            seconds, cycles, _ = map(float, segment.last - segment.first)
            samples = round(cycles / segment.step_cycles) + 1
            written = PhaseFile(
                tau0_s=seconds / (samples - 1),
                carrier_hz=cycles / seconds,
                start_s=float(segment.first[0]),
                samples=samples,
                interpolated=samples - segment.rows,
                rows_left_out=self._rows - segment.rows,
            )
            with replacing(self._path) as draft, open(draft, "w", encoding="ascii") as file:
                file.write("# oszfm phase data: time error in seconds\n")
                file.writelines(f"# {key}: {value!r}\n" for key, value in vars(written).items())
                for errors in self._resampled(segment, written):
                    file.write("%.15e\n" * len(errors) % tuple(errors.tolist()))
            return written

    def close(self) -> None:
        self._spool.close()

    def _resampled(self, segment: _Segment, grid: PhaseFile) -> Iterator[Floats]:
        span = segment.last - segment.first
        done = 0
        for row in range(0, segment.rows - 1, ROWS_AT_ONCE):
            count = min(ROWS_AT_ONCE + 1, segment.rows - row)  # one row more, to interpolate up to
            self._spool.seek((segment.first_row + row) * ROW_BYTES)
            rows = np.frombuffer(self._spool.read(count * ROW_BYTES)).reshape(-1, 3) - segment.first
            time, beat_s, clock_s = (rows * (span[0] / span)).T
            stop = grid.samples if row + count == segment.rows else int(time[-1] / grid.tau0_s) + 1
            errors = np.interp(np.arange(done, stop) * grid.tau0_s, time, beat_s - clock_s)
            yield np.where(errors == 0, 1e-99, errors)  # Stable32 can take a plain zero for a gap
            done = stop
