"""Phase data for AllanTools and Stable32: time error in seconds, evenly spaced, one value to a line."""

from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from oszfm.motion import Measurement
from oszfm.output.files import PathLike, replacing
from oszfm.timing.outliers import find_outliers
from oszfm.timing.record import PhaseRecord
from oszfm.timing.stamps import Stamps
from oszfm.timing.time_error import time_error

ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class PhaseFile:
    """What was written."""

    tau0_s: float
    carrier_hz: float
    start_s: float
    samples: int
    interpolated: int  # samples that fall in a hole
    rows_left_out: int  # those outside the longest stretch
    raw_edges: int = 0  # 1 if each sample is an edge, and 0 if it is a window's mean
    notes: list[str] = field(default_factory=list, compare=False)


class PhaseWriter:
    """Keeps the phase on disk, and at the end writes out the longest stretch with an unbroken count.

    The time error is taken against the reference channel if there is one, and else against the time base.
    The mean frequency is removed.
    """

    def __init__(self, path: PathLike) -> None:
        self._path, self._record = path, PhaseRecord()

    def push(self, measurement: Measurement) -> None:
        self._record.push(measurement)

    def push_stamps(self, *channels: Stamps) -> None:
        """The raw edges of the beat, and of the reference if there is one. They then replace the windows."""
        self._record.push_stamps(*channels)

    def finish(self) -> PhaseFile:
        with closing(self._record):
            return write_phase(self._record, self._path)

    def close(self) -> None:
        self._record.close()


def write_phase(record: PhaseRecord, path: PathLike) -> PhaseFile:
    with (
        closing(time_error(record)) as errors,
        replacing(path) as draft,
        open(draft, "w", encoding="ascii") as file,
    ):
        source = "raw edges" if errors.raw else "means of windows"
        notes = [f"{len(errors)} samples, tau0 = {errors.tau0_s:.9g} s, from {source}", *record.notes()]
        if errors.interpolated:
            notes.append(f"{errors.interpolated} samples are interpolated across holes")
        if outliers := find_outliers(errors):
            notes.append(f"the file keeps {outliers.describe(errors)}")
        written = PhaseFile(
            tau0_s=errors.tau0_s,
            carrier_hz=errors.carrier_hz,
            start_s=errors.start_s,
            samples=len(errors),
            interpolated=errors.interpolated,
            rows_left_out=record.rows_left_out + record.held_over,
            raw_edges=int(errors.raw),
            notes=[f"phase data: {note}" for note in notes],
        )
        file.write("# oszfm phase data: time error in seconds\n")
        file.writelines(f"# {key}: {value!r}\n" for key, value in vars(written).items() if key != "notes")
        for start in range(0, len(errors), ROWS_AT_ONCE):
            seconds = errors.seconds.read(start, start + ROWS_AT_ONCE)[0]
            seconds = np.where(seconds == 0, 1e-99, seconds)  # Stable32 can take a plain zero for a gap
            file.write("%.15e\n" * len(seconds) % tuple(seconds.tolist()))
    return written
