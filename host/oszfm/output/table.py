"""The table of rows, and its CSV file."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.impact import Origin
from oszfm.motion.measurement import WINDOW_SETTINGS as SETTINGS
from oszfm.output.figures import printable
from oszfm.output.files import PathLike
from oszfm.output.growing import GrowingFile
from oszfm.pipeline.report import channel_names
from oszfm.timing.ordering import TimeOrder

# Times and frequencies keep every bit: %r is the shortest text that reads back as the same number.
FORMATS = {
    "time_s": "%r",
    "frequency_hz": "%r",
    "u_frequency_hz": "%.5g",
    "flags": "%s",
    "reference_hz": "%r",
    "velocity_m_s": "%.12g",
    "displacement_m": "%.12g",
    "angle_rad": "%.12g",
    "acceleration_m_s2": "%.12g",
    "u_acceleration_m_s2": "%.5g",
    "force_n": "%.12g",
    "value": "%r",
    "n": "%d",
}
ROWS_AT_ONCE = 1 << 13
PATIENCE_S, PATIENT_WINDOWS = 5.0, 8  # how long a stream's rows wait for those of another axis


class TableWriter(ABC):
    """Writes batches as they come. A file already at `path` is left alone until there is a row.

    Without `live`, it is left alone until the table is whole, and an error in a `with` block keeps it.
    Rows of several axes wait for each other, for some seconds of the record at most if `live`.
    """

    def __init__(self, path: PathLike, *, live: bool = True, keep_old: bool = False) -> None:
        self.file = GrowingFile(path, live, keep_old)
        self._order: TimeOrder[Measurement] = TimeOrder(PATIENCE_S if live else math.inf)
        self._channels: list[str] = []  # what names each axis, if there are several

    def push(self, *axes: Measurement) -> None:
        """A batch of each axis, always in the same order."""
        if len(axes) == 1:
            self._write([(0, axes[0])] if len(axes[0]) else [])
            return
        self._channels = self._name(axes)
        longest_s = max(
            (rows.windows["length_s"].max(initial=0) for rows in axes if rows.windows is not None), default=0
        )
        self._order.patience_s = max(self._order.patience_s, PATIENCE_S + PATIENT_WINDOWS * float(longest_s))
        self._write(self._order.push(axes))

    def move_origins(self, origins: Mapping[int, Origin]) -> None:
        """Count the displacement of these axes, by their places, from elsewhere. All rows must have come."""
        self._write(self._order.release())
        self.file.rewrite(
            lambda lines: "".join(self._moved(line.decode(), origins) for line in lines).encode()
        )

    def close(self) -> None:
        self._write(self._order.release())
        self.file.finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self.close()
        finally:
            self.file.close()

    @abstractmethod
    def _name(self, axes: Sequence[Measurement]) -> list[str]: ...

    @abstractmethod
    def _lines(self, rows: Measurement, axis: int) -> list[str]:
        """A line for each row; of a lone axis, they may be joined."""

    @abstractmethod
    def _moved(self, line: str, origins: Mapping[int, Origin]) -> str: ...

    def _write(self, pieces: list[tuple[int, Measurement]]) -> None:
        if not pieces:
            return
        for block in _in_order(pieces):
            lines = [line for axis, rows in block for line in self._lines(rows, axis)]
            if len(block) > 1:
                order = np.argsort(np.concatenate([rows.time_s for _, rows in block]), kind="stable")
                lines = [lines[place] for place in order.tolist()]
            self.file.write("".join(lines).encode())


class CsvWriter(TableWriter):
    """The columns of `SETTINGS` are added, to the earlier rows too, once two rows differ in them."""

    def __init__(self, path: PathLike, *, live: bool = True, keep_old: bool = False) -> None:
        super().__init__(path, live=live, keep_old=keep_old)
        self._names: list[str] = []  # of the columns of numbers and flags
        self._setting: tuple[int, ...] | None = None  # of all rows so far
        self._tells_settings = self.file.final  # a pipe cannot be given them later

    def _name(self, axes: Sequence[Measurement]) -> list[str]:
        return [quoted(name) for name in channel_names(axes)]

    def _write(self, pieces: list[tuple[int, Measurement]]) -> None:
        if pieces and not self._names:
            rows = pieces[0][1]
            self._names = column_names(rows)
            self._tells_settings &= rows.windows is not None and rows.n is None
            header = [*self._names, *SETTINGS * self._tells_settings, *["channel"] * bool(self._channels)]
            self.file.write(",".join(header).encode() + b"\n")
        for _, rows in pieces:
            self._watch_settings(rows)
        super()._write(pieces)

    def _lines(self, rows: Measurement, axis: int) -> list[str]:
        text = csv_lines(rows, f",{self._channels[axis]}" if self._channels else "", self._tells_settings)
        return text.splitlines(True) if self._channels else [text]

    def _moved(self, line: str, origins: Mapping[int, Origin]) -> str:
        column = self._names.index("displacement_m")
        cells = line.split(",", column + 1)
        for axis, origin in origins.items():
            own = not self._channels or line.endswith(f",{self._channels[axis]}\n")
            if own and cells[column] and cells[0] != "time_s":
                cells[column] = FORMATS["displacement_m"] % (float(cells[column]) - origin.displacement_m)
                cells[3] = recounted(cells[3], origin.ties(float(cells[0])))
        return ",".join(cells)

    def _watch_settings(self, rows: Measurement) -> None:
        if self._tells_settings or rows.windows is None or rows.n is not None:
            return
        settings: NDArray[Any] = np.column_stack([rows.windows[name] for name in SETTINGS])[
            rows.windows["n"] > 0
        ]
        if len(settings):
            self._setting = self._setting or tuple(settings[0].tolist())
            if (settings != self._setting).any():
                self._tells_settings = True
                self.file.rewrite(self._with_settings)

    def _with_settings(self, lines: list[bytes]) -> bytes:
        """They go ahead of the channel, which is the one cell that may hold a comma."""
        added = ",".join(
            SETTINGS if lines[0].startswith(b"time_s") else map(str, self._setting or ())
        ).encode()
        count = len(self._names)
        rows = (line[:-1].split(b",", count) for line in lines)
        return b"".join(
            b",".join([*row[:count], b",," if row[3] == b"gap" else added, *row[count:]]) + b"\n"
            for row in rows
        )


def column_names(rows: Measurement) -> list[str]:
    return [name for name in FORMATS if getattr(rows, name) is not None]


def csv_lines(rows: Measurement, end: str = "", with_settings: bool = False) -> str:
    names = column_names(rows)
    columns: list[Any] = [getattr(rows, name) for name in names]
    columns[3] = list(map(_flag_text, rows.flags.tolist()))
    line = ",".join(FORMATS[name] for name in names)
    if with_settings and rows.windows is not None:
        columns += [np.where(rows.windows["n"] > 0, rows.windows[name], np.nan) for name in SETTINGS]
        line += ",%.0f" * len(SETTINGS)
    cells = np.empty((len(rows), len(columns)), object)
    for place, column in enumerate(columns):
        cells[:, place] = column
    text = (f"{line}\n" * len(rows) % tuple(cells.ravel().tolist())).replace(",nan", ",")
    return text.replace("\n", f"{end}\n") if end else text


def write_csv(measurement: Measurement | Sequence[Measurement], path: PathLike) -> None:
    """One axis or several. A file that is there stays until the new one is whole."""
    with CsvWriter(path, live=False) as writer:
        writer.push(*as_axes(measurement))


def as_axes(measurement: Measurement | Sequence[Measurement]) -> list[Measurement]:
    return [measurement] if isinstance(measurement, Measurement) else list(measurement)


def quoted(text: str) -> str:
    """A cell on one line, which no spreadsheet takes for a formula."""
    text = printable(text)
    text = f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',"') else text


def _in_order(pieces: list[tuple[int, Measurement]]) -> Iterator[list[tuple[int, Measurement]]]:
    """The pieces cut at common times, into blocks that are small enough to format at once."""
    cuts = np.sort(np.concatenate([rows.time_s[ROWS_AT_ONCE::ROWS_AT_ONCE] for _, rows in pieces]))
    places = [[0, *np.searchsorted(rows.time_s, cuts), len(rows)] for _, rows in pieces]
    if len(pieces) == 1:  # which needs no sorting
        places = [[*range(0, len(pieces[0][1]), ROWS_AT_ONCE), len(pieces[0][1])]]
    for number in range(len(places[0]) - 1):
        yield [
            (axis, rows[at[number] : at[number + 1]])
            for (axis, rows), at in zip(pieces, places, strict=True)
            if at[number] < at[number + 1]
        ]


@functools.cache
def _flag_text(bits: int) -> str:
    return str(Flag(bits))


@functools.cache
def recounted(text: str, counted: bool) -> str:
    flags = Flag(sum(Flag[name.upper()] for name in text.split("|") if name)) & ~Flag.UNCOUNTED
    return str(flags if counted else flags | Flag.UNCOUNTED)
