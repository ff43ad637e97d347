"""What uneven edges need before the gate, and what the user is told of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.gate import TOLERANCE, Cycles, gate
from oszfm.detection.edges.lengths import reverses, suitable_n
from oszfm.detection.edges.uneven import (
    evened,
    find_hold_off,
    find_pattern,
    held_off,
    hidden_grid,
    regularity,
)

SOUND = 0.7  # the share of a pattern's edges that the gate must pass as they are, for it to have coped


@dataclass(frozen=True)
class Rhythm:
    grid: float = 0.0  # of a slower clock that placed the edges, in ticks
    hold_off_s: float = 0.0
    pattern: int = 0  # edges after which a spacing repeats that is too uneven for the gate
    whole_turns: int = 0  # a window length that counts all of these edges, unless they only pause
    bounces: bool = False  # the hold-off was found, and not given

    @classmethod
    def of(cls, excerpts: Sequence[Ticks], timing: Timing, hold_off_s: float | None) -> "Rhythm":
        grid, edges = timing.grid, max(excerpts, key=len)
        if (tick := hidden_grid(excerpts, grid)) or hold_off_s:
            return cls(tick, hold_off_s or 0.0)
        # With half of them regular the gate copes, or the bursts are a bus clock's words.
        if (
            hold_off_s is None
            and regularity(excerpts, grid) < 0.5
            and (found := find_hold_off(excerpts, grid))
        ):
            return cls(hold_off_s=found / timing.tick_hz, bounces=True)
        if not (pattern := find_pattern(edges, grid)) or reverses([cycles := gate(edges, grid)]):
            return cls()
        (starts, stops), turn = cycles.runs(), np.sort(np.diff(edges[: pattern + 1]))
        if np.count_nonzero(cycles.flags == 0) > SOUND * len(edges):
            if (stops - starts).max() > 2 * pattern:
                return cls()
            if turn[-1] > (1 + TOLERANCE) * turn[pattern // 2]:
                return cls(pattern=pattern)
        n = suitable_n([gate(next(evened([edges], pattern, grid)), grid)])
        return cls(pattern=pattern, whole_turns=max(n // pattern, 1) * pattern)

    def timing(self, timing: Timing) -> Timing:
        return replace(timing, grid=self.grid, analogue=False) if self.grid else timing

    def held_off(self, excerpts: Sequence[Ticks], timing: Timing) -> list[Ticks]:
        return [next(held_off([edges], round(self.hold_off_s * timing.tick_hz)))[0] for edges in excerpts]

    def evens(self, n: int) -> bool:
        """Whether such windows count every edge. Between pauses they must be asked for, as whole turns."""
        return bool(self.whole_turns or (self.pattern and n % self.pattern == 0))

    def note(self, name: str, n: int, forced: bool) -> str | None:
        edges = f"the edges of channel {name}"
        repeats = f"{edges} are uneven in a way that repeats every {self.pattern}"
        if self.hold_off_s and forced:
            return (
                f"the hold-off itself sets the rhythm, for {edges} go on until it ends; "
                "give a --hold-off that ends in a pause, or leave it out"
            )
        if self.bounces:
            return (
                f"{edges} come in bursts, as from a contact that bounces, so each is followed by a hold-off "
                f"of {self.hold_off_s:.3g} s; set another with --hold-off, or 0 for none"
            )
        if self.evens(n):
            return f"{repeats}, as on a wheel; all are counted, and each is averaged over one such turn"
        remedy = f"to count all of them, as the marks of a wheel, give -N {self.pattern}"
        return f"{repeats}, and the frequency is that between the pauses; {remedy}" if self.pattern else None


def reversal_notes(
    name: str, excerpts: Sequence[Ticks], cycles: Sequence[Cycles], timing: Timing
) -> list[str]:
    if not reverses(cycles):
        return []
    mean_hz = timing.tick_hz / np.concatenate([np.diff(edges) for edges in excerpts]).mean()
    return [
        f"channel {name} slows down and starts again, as fringes do when their target turns, so the rows "
        "give speed without direction; they and the record's frequency leave out the turns, with which the "
        f"mean is about {float(f'{mean_hz:.2g}'):g} Hz; for direction, record a pair and give --quadrature"
    ]
