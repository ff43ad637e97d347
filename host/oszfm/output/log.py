"""A folder with a CSV file for each UTC day, which is only ever added to."""

import os
import sys
import time
from contextlib import suppress
from itertools import count, groupby
from pathlib import Path
from typing import IO

import numpy as np

from oszfm.errors import OszfmError
from oszfm.motion import Measurement
from oszfm.output.files import PathLike, writing
from oszfm.output.table import PATIENCE_S, column_names, csv_lines, quoted
from oszfm.output.utc import Utc
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.report import channel_names
from oszfm.pipeline.runs import gap_row
from oszfm.timing.ordering import TimeOrder

SYNC_S = 2.0  # what a power cut may cost; more often would wear a memory card for nothing
TAIL = 1 << 16  # bytes at a time, in which the last whole line is looked for


class Log:
    """A day's file with other columns, or one that another log has open, is left alone: see `_DayFile`."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        with writing(folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            self._continues = any(self.folder.glob("????-??-??*.csv"))
        if not os.access(folder, os.W_OK):
            raise OszfmError(
                f"cannot write in {os.fspath(folder)!r}: permission denied; choose another place"
            )
        self.utc = Utc()
        self._order: TimeOrder[Measurement] = TimeOrder(PATIENCE_S)
        self._header = ""
        self._ends: list[str] = []  # of each axis's lines
        self._file: _DayFile | None = None

    def push(self, batch: Batch) -> None:
        """A batch with no piece marks that the board has gone."""
        axes = batch.rows
        if not self._header:
            self._ends = [f",{quoted(name)}" * (len(axes) > 1) for name in channel_names(axes)]
            self._header = ",".join(["utc", *column_names(axes[0]), *["channel"] * (len(axes) > 1)])
        if batch.piece and batch.piece.now_s is not None:
            self.utc.see(batch.piece.now_s)
        self._write(self._order.push(axes))
        if not batch.piece:
            self._write(self._order.release())
            self.utc.restart()
        if self._file:
            self._file.sync(SYNC_S if batch.piece else 0)

    def close(self) -> None:
        try:
            self._write(self._order.release())
        finally:
            if self._file:
                self._file.close()
            self._file = None

    def _write(self, pieces: list[tuple[int, Measurement]]) -> None:
        if not pieces:
            return
        time_s = np.concatenate([rows.time_s for _, rows in pieces])
        if self._continues:  # nothing was measured since the rows that are there
            self._continues = False
            pieces[:0] = [(axis, gap_row(pieces[0][1], 0.0)) for axis in range(len(self._ends))]
            time_s = np.append(np.zeros(len(self._ends)), time_s)
        lines = [line for axis, rows in pieces for line in csv_lines(rows, self._ends[axis]).splitlines(True)]
        order = np.argsort(time_s, kind="stable")
        dates = _iso(self.utc.of(time_s[order]))
        if not self._file and (newest := self._open(dates[0][:10]).newest_s) is not None:
            self.utc.not_before(newest + 1e-3, time_s.min())
            dates = _iso(self.utc.of(time_s[order]))
        dated = [f"{date},{lines[place]}" for date, place in zip(dates, order.tolist(), strict=True)]
        for day, rows in groupby(dated, lambda line: line[:10]):
            self._open(day).append("".join(rows))

    def _open(self, day: str) -> "_DayFile":
        if self._file and self._file.day != day:
            self._file.close()
            self._file = None
        self._file = self._file or _DayFile(self.folder, day, self._header)
        return self._file


class _DayFile:
    """The first of DAY.csv, DAY_2.csv and so on that is free and has these columns, or is new."""

    def __init__(self, folder: Path, day: str, header: str) -> None:
        self.day, line = day, f"{header}\n".encode()
        self._synced, self._dirty = -SYNC_S, False
        for number in count(1):
            self._path = folder / f"{day}{f'_{number}' * (number > 1)}.csv"
            with writing(self._path):
                self._file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
                self._file.seek(0)
                if line.startswith(self._file.read(len(line)).rstrip(b"\0")) and _locked(self._file):
                    self.newest_s = self._mend()
                    break
                self._file.close()
        if not self._file.seek(0, os.SEEK_END):
            self.append(line.decode())

    def append(self, text: str) -> None:
        with writing(self._path):
            size, data = self._file.seek(0, os.SEEK_END), memoryview(text.encode())
            try:
                while data:
                    data = data[self._file.write(data) :]
            except OSError:
                self._file.truncate(size)  # half a number would pass for a whole one
                raise
        self._dirty = True

    def sync(self, after_s: float) -> None:
        if self._dirty and time.monotonic() - self._synced >= after_s:
            with writing(self._path):
                os.fsync(self._file.fileno())
            self._synced, self._dirty = time.monotonic(), False

    def close(self) -> None:
        with self._file:
            self.sync(0)

    def _mend(self) -> float | None:
        """Drop the half line or the zeros that a power cut leaves. Gives the last row's time, if any."""
        end, tail = self._file.seek(0, os.SEEK_END), b""
        while end and tail.count(b"\n") < 2:
            start = self._file.seek(max(end - TAIL, 0))
            end, tail = start, self._file.read(end - start) + tail
        whole = tail[: tail.rfind(b"\n") + 1]
        self._file.truncate(end + len(whole))
        with suppress(ValueError, IndexError):
            return float(
                np.datetime64(whole.splitlines()[-1].partition(b"Z")[0].decode(), "us").astype(int) / 1e6
            )
        return None


def _locked(file: IO[bytes]) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # the file system has no locks
            pass
    return True


def _iso(utc_s: np.ndarray) -> list[str]:
    return list(np.datetime_as_string(np.rint(utc_s * 1e6).astype("datetime64[us]"), timezone="UTC"))
