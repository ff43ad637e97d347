"""What a list of edges or a logic signal needs before the gate: a grid, a hold-off, or its pattern evened."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oszfm.arrays import Mask
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.bounce import each_held_off, find_hold_off, held_off, regularity
from oszfm.detection.edges.gate import TOLERANCE, gate
from oszfm.detection.edges.hidden_clock import hidden_grid
from oszfm.detection.edges.lengths import reverses, suitable_n
from oszfm.detection.edges.pattern import evened, find_pattern
from oszfm.series.uncertainty import EdgeNoise


@dataclass(frozen=True)
class Rhythm:
    grid: float = 0.0  # of a slower clock that placed the edges, in ticks
    hold_off_s: float = 0.0
    bounces: bool = False  # the hold-off was found, and not given
    pattern: int = 0  # edges after which a spacing repeats that is too uneven for the gate
    whole_turns: int = 0  # a window length that counts all of these edges, unless they only pause

    @classmethod
    def of(cls, excerpts: Sequence[Ticks], timing: Timing, hold_off_s: float | None) -> "Rhythm":
        if (grid := hidden_grid(excerpts, timing.grid)) > timing.grid:
            return cls(grid, hold_off_s or 0.0)
        if hold_off_s:
            return cls(0, hold_off_s)
        # With half of them regular the gate copes, or the bursts are a bus clock's words.
        if (
            hold_off_s is None
            and regularity(excerpts, grid) < 0.5
            and (found := find_hold_off(excerpts, grid))
        ):
            return cls(0, found / timing.tick_hz, bounces=True)
        edges = max(excerpts, key=len)
        if not (pattern := find_pattern(edges, grid)):
            return cls()
        starts, stops = (cycles := gate(edges, grid)).runs()
        sound = np.count_nonzero(cycles.flags == 0) / len(edges)  # the share that needs no repair
        if reverses([cycles]) or ((stops - starts).max() > 2 * pattern and sound > 0.7):
            return cls()
        turn = np.sort(np.diff(edges[: pattern + 1]))
        if turn[-1] > (1 + TOLERANCE) * turn[pattern // 2] and sound > 0.7:
            return cls(pattern=pattern)
        n = suitable_n([gate(np.concatenate([edges[:0], *evened([edges], pattern, grid)]), grid)])
        return cls(pattern=pattern, whole_turns=max(n // pattern, 1) * pattern)

    def timing(self, timing: Timing) -> Timing:
        return replace(timing, grid=self.grid, analogue=False) if self.grid else timing

    def held_off(self, excerpts: Sequence[Ticks], timing: Timing) -> list[Ticks]:
        return each_held_off(excerpts, round(self.hold_off_s * timing.tick_hz))

    def counted(
        self, edges: Iterable[tuple[Ticks, float]], timing: Timing, progress: Callable[[float], None]
    ) -> Iterator[tuple[Ticks, Mask]]:
        """The edges that outlast the hold-off, and which of them it forced."""

        def reported() -> Iterator[Ticks]:
            for ticks, share in edges:
                progress(share)
                yield ticks

        if hold_off := round(self.hold_off_s * timing.tick_hz):
            return held_off(reported(), hold_off)
        return ((ticks, np.zeros(len(ticks), bool)) for ticks in reported())

    def evens(self, lengths: Sequence[int]) -> bool:
        """Whether such windows count every edge. Between pauses they must be asked for, as whole turns."""
        return bool(self.whole_turns or (self.pattern and lengths[0] % self.pattern == 0))

    def evened(self, batches: Iterable[Ticks], timing: Timing) -> tuple[Iterator[Ticks], Timing]:
        noise = EdgeNoise(tuple(1 - lag / self.pattern for lag in range(self.pattern)))
        return evened(batches, self.pattern, timing.grid), replace(timing, noise=noise)

    def notes(self, name: str, evened: bool, forced: bool) -> list[str]:
        edges = f"the edges of channel {name}"
        if self.hold_off_s and forced:
            return [
                f"the hold-off itself sets the rhythm, for {edges} go on until it ends; "
                "give a --hold-off that ends in a pause, or leave it out"
            ]
        if self.bounces:
            return [
                f"{edges} come in bursts, as from a contact that bounces, so each is followed by a hold-off "
                f"of {self.hold_off_s:.3g} s; set another with --hold-off, or 0 for none"
            ]
        if not self.pattern:
            return []
        repeats = f"{edges} are uneven in a way that repeats every {self.pattern}"
        if evened:
            return [f"{repeats}, as on a wheel; all are counted, and each is averaged over one such turn"]
        return [
            f"{repeats}, and the frequency is that between the pauses; "
            f"to count all of them, as the marks of a wheel, give -N {self.pattern}"
        ]
