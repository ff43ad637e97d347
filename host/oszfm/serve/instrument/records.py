"""What the user keeps: recordings and the table of points. Each is a CSV file that is named by its time."""

import datetime
import itertools
import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.output.files import writing
from oszfm.output.table import CsvWriter
from oszfm.pipeline.runs import gap_row
from oszfm.serve.instrument.acquisition import Acquisition

SPARE_BYTES = 200 << 20  # a recording stops before it leaves the disk less than this
MOST_POINTS = 10_000
POINT_COLUMNS = ("displacement_m", "u_displacement_m", "angle_rad", "velocity_m_s")


@dataclass
class Recording:
    path: Path
    rows: int = 0
    failure: str | None = None  # why it stopped by itself


class Recordings:
    def __init__(self, folder: Path) -> None:
        self.folder, self.every_window = folder, False
        self.made: list[Recording] = []
        self._writer: CsvWriter | None = None
        self._like: list[Measurement] = []  # the last batch
        self._zeroed: set[str | None] = set()  # channels whose next row is the first from a new zero

    @property
    def running(self) -> bool:
        return self._writer is not None

    def start(self, every_window: bool) -> None:
        if not self._writer:
            self.made.append(Recording(_new_path(self.folder, "recording")))
            self._writer, self.every_window = CsvWriter(self.made[-1].path), every_window
            self._like, self._zeroed = [], set()

    def stop(self) -> None:
        writer, self._writer = self._writer, None
        try:
            if writer:
                writer.close()
        except OszfmError as error:
            self.made[-1].failure = self.made[-1].failure or error.message

    def push(self, axes: list[Measurement]) -> None:
        assert self._writer
        self._like = axes
        try:
            with writing(self.folder):
                if shutil.disk_usage(self.folder).free < SPARE_BYTES:
                    raise OszfmError("the disk is nearly full; free some space, or name another --folder")
            self._writer.push(*map(self._marked, axes))
            self.made[-1].rows += sum(map(len, axes))
        except OszfmError as error:
            self.made[-1].failure = error.message
            self.stop()

    def mark_gap(self, time_s: float) -> None:
        if self._writer and self._like:
            self.push([gap_row(rows, time_s) for rows in self._like])

    def mark_zero(self, channel: int) -> None:
        self._zeroed.add(str(channel))

    def _marked(self, rows: Measurement) -> Measurement:
        if not len(rows) or rows.channel not in self._zeroed:
            return rows
        self._zeroed.remove(rows.channel)
        return replace(rows, flags=rows.flags | (np.arange(len(rows)) == 0) * np.uint16(Flag.RESTARTED))


class Points:
    """A row for each axis at each stop. `clear` begins a new file, and leaves the old one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.clear()

    def clear(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.path: Path | None = None

    def add(self, axes: Sequence[Acquisition], target_m: float | None) -> None:
        """An axis that cannot be trusted has no values in its row. With none that can, there is no point."""
        number = self.rows[-1]["point"] + 1 if self.rows else 1
        if number > MOST_POINTS:
            raise OszfmError(f"the table holds {MOST_POINTS} points; download it, and clear it")
        utc = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        rows: list[dict[str, Any]] = [
            {"point": number, "utc": utc, **_point(axis, target_m)} for axis in axes
        ]
        if all(math.isnan(row["displacement_m"]) for row in rows):
            raise OszfmError(f"no point was taken: {axes[0].why_untrusted()}")
        path = self.path or _new_path(self._folder, "points")
        lines = [] if self.rows else [",".join(rows[0])]
        lines += [",".join("" if cell != cell else str(cell) for cell in row.values()) for row in rows]
        with writing(path), open(path, "a", encoding="utf-8", newline="") as file:
            file.write("\n".join(lines) + "\n")
        self.rows, self.path = self.rows + rows, path


def _point(axis: Acquisition, target_m: float | None) -> dict[str, Any]:
    row, place_m = axis.rows(), float(axis.values("displacement_m")[0])
    given = row.columns() if row and math.isfinite(place_m) else {}
    target_m = math.nan if target_m is None else target_m
    return {
        "channel": axis.channel.number,
        **{name: float(given[name][0]) if name in given else math.nan for name in POINT_COLUMNS},
        "target_m": target_m,
        "error_m": place_m - target_m,
        "flags": str(Flag(int(row.flags[0])) if row else Flag.GAP),
    }


def _new_path(folder: Path, kind: str) -> Path:
    stem = f"{kind}-{datetime.datetime.now(datetime.UTC):%Y%m%dT%H%M%SZ}"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        paths = (folder / f"{stem}{f'-{number}' * (number > 1)}.csv" for number in itertools.count(1))
        return next(path for path in paths if not path.exists())
