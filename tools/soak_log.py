"""Runs `oszfm stream --log` on virtual boards that are unplugged, reset and silenced, then audits the log.

    python tools/soak_log.py [--days 7]

The computer's clock is simulated too, so that a week passes in minutes.
"""

import argparse
import csv
import gc
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from oszfm.cli import main
from oszfm.link.ports import Absent
from oszfm.link.stream import Stream
from oszfm.virtual import Edges, VirtualBoard

HZ = 10.013
SILENT_S = 30.0  # for which the signal is away, in the middle of each run
STEP_S = 5.0  # of the board's time at a go


class World:
    """Stands in for the `time` module, and makes the boards."""

    def __init__(self, start_s: float, mean_run_s: float, on_run: Callable[[], None]) -> None:
        self._start_s, self._mean_run_s, self._on_run = start_s, mean_run_s, on_run
        self._random = np.random.default_rng(0)
        self._now_s = self._back_s = 0.0
        self.board: VirtualBoard | None = None

    def monotonic(self) -> float:
        return self._now_s

    def time(self) -> float:
        return self._start_s + self._now_s

    def sleep(self, seconds: float) -> None:
        self._now_s += seconds

    def stream(self, _port: str, **settings: Any) -> Stream:
        world, run_s = self, self._mean_run_s * self._random.uniform(0.5, 1.5)

        edges_s = np.arange(1, HZ * (run_s + 1000)) / HZ
        edges_s = edges_s[np.abs(edges_s - run_s / 2) > SILENT_S / 2]
        board = VirtualBoard({"PA1": Edges(edges_s)}, step_s=STEP_S)

        class Timed(Stream):
            def __enter__(self) -> "Timed":
                if world._now_s < world._back_s:
                    raise Absent("there is no board")
                world._on_run()
                world.board, self._began_s, self._ended = board, world._now_s, False
                return super().__enter__()

            def _decode(self, frames: list[bytes]) -> Any:
                batch = super()._decode(frames)
                world._now_s = self._began_s + self.span_s[1]
                if self.span_s[1] > run_s and not self._ended:
                    self._ended = True
                    (board.unplug if world._random.random() < 0.7 else board.reset)()
                return batch

            def close(self) -> None:
                super().close()
                board.unplug()
                world._back_s = world._now_s + world._random.uniform(2, world._mean_run_s / 10)

        return Timed(board, **settings)


def soak(folder: Path, seconds: float, mean_run_s: float, start_s: float, motion: bool = False) -> list[int]:
    """Gives the number of memory blocks in use as each run starts."""
    blocks: list[int] = []

    def count_blocks() -> None:
        gc.collect()
        blocks.append(sys.getallocatedblocks())

    world = World(start_s, mean_run_s, count_blocks)
    optics = ["--wavelength", "632.8nm", "--rest-frequency", "10"] * motion
    with ExitStack() as stack:
        for module in "output.utc", "pipeline.runs", "link.watch":
            stack.enter_context(patch(f"oszfm.{module}.time", world))
        stack.enter_context(patch("oszfm.cli.stream.Stream", world.stream))
        stack.enter_context(
            patch("oszfm.link.stream.time", SimpleNamespace(sleep=lambda _: time.sleep(0.005)))
        )
        stack.enter_context(patch("oszfm.virtual.board.BACKLOG", 16))
        if main(["stream", "--log", str(folder), "--seconds", str(seconds), *optics]):
            raise SystemExit("the log ended with an error")
    return blocks


@dataclass(frozen=True)
class Audit:
    files: int
    rows: int
    seconds: float
    gaps: int  # stretches that are marked as such
    unmarked: int  # steps of over a second and a half with no gap row beside them, and steps back
    wrong: int  # rows with no flag that are off by over five uncertainties


def audit(folder: Path) -> Audit:
    paths, cells = sorted(folder.glob("*.csv")), []
    for path in paths:
        with open(path, encoding="utf-8", newline="") as file:
            cells += [
                (r["utc"][:-1], r["frequency_hz"], r["u_frequency_hz"], r["flags"])
                for r in csv.DictReader(file)
            ]
    utc, hz, u_hz, flags = zip(*cells, strict=True)
    steps_s = np.diff(np.array(utc, "datetime64[us]")).astype(float) / 1e6
    gap, good = np.array([["gap" in text, not text] for text in flags]).T
    error, u = (np.array([float(cell or "nan") for cell in column]) for column in (hz, u_hz))
    return Audit(
        files=len(paths),
        rows=len(cells),
        seconds=round(float(steps_s.sum())),
        gaps=int(np.sum(gap[1:] & ~gap[:-1])),
        unmarked=int(np.sum((steps_s <= 0) | (steps_s > 1.5) & ~gap[1:] & ~gap[:-1])),
        wrong=int(np.sum(good & ~(np.abs(error - HZ) < 5 * u))),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as name:
        used = soak(Path(name), 86400 * days, mean_run_s=86400 * days / 20, start_s=time.time())
        print(audit(Path(name)))
    print("memory blocks in use as each run starts:", *used)
