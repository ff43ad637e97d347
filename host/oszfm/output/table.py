"""The CSV file."""

import functools
from collections.abc import Iterator
from typing import Self, TextIO

import numpy as np

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.output.files import PathLike, writing

# Times and frequencies keep every bit: %r is the shortest text that reads back as the same number.
FORMATS = {
    "time_s": "%r",
    "frequency_hz": "%r",
    "u_frequency_hz": "%.5g",
    "flags": "%s",
    "reference_hz": "%r",
    "velocity_m_s": "%.12g",
    "displacement_m": "%.12g",
    "acceleration_m_s2": "%.12g",
    "u_acceleration_m_s2": "%.5g",
    "force_n": "%.12g",
    "n": "%d",
}
ROWS_AT_ONCE = 1 << 13


class CsvWriter:
    """Writes batches as they come. A file already at `path` is left alone until there is a row."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._file: TextIO | None = None

    def push(self, measurement: Measurement) -> None:
        if not len(measurement):
            return
        names = [name for name in FORMATS if getattr(measurement, name) is not None]
        with writing(self._path):
            if self._file is None:
                self._file = open(self._path, "w", encoding="ascii", newline="")  # noqa: SIM115
                self._file.write(",".join(names) + "\n")
            self._file.writelines(_blocks(measurement, names))
            self._file.flush()

    def close(self) -> None:
        if self._file is not None:
            with writing(self._path):
                self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def write_csv(measurement: Measurement, path: PathLike) -> None:
    with CsvWriter(path) as writer:
        writer.push(measurement)


def _blocks(measurement: Measurement, names: list[str]) -> Iterator[str]:
    line = ",".join(FORMATS[name] for name in names) + "\n"
    for start in range(0, len(measurement), ROWS_AT_ONCE):
        rows = measurement[start : start + ROWS_AT_ONCE]
        cells = np.empty((len(rows), len(names)), object)
        for place, name in enumerate(names):
            column = getattr(rows, name)
            cells[:, place] = list(map(_flag_text, column.tolist())) if name == "flags" else column
        yield (line * len(rows) % tuple(cells.ravel().tolist())).replace(",nan", ",")


@functools.cache
def _flag_text(bits: int) -> str:
    return str(Flag(bits))
