"""A record's frequency, from the parts between its holes, jumps and changes."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.timing.frequency.blocks import Blocks, Table, tabulate
from oszfm.timing.frequency.changes import across_holes, within
from oszfm.timing.frequency.parts import End, Part, measure_part
from oszfm.timing.frequency.pooling import change_notes, combined, is_jump, one_signal, other_frequencies
from oszfm.timing.moments import NAMED, moments

DOUBTFUL = (Flag.UNSTEADY | Flag.UNEXPLAINED).value
HOLE = (Flag.RESTARTED | Flag.GAP).value
MOST_PARTS = 1024  # beyond this, the older half are kept as one
COHERENT = 3  # times the rest of the uncertainty, from which rounding gets a note


class CyclesOverTime:
    """The frequency as a counter gives it, in constant memory.

    A steady signal gets the line through all its edges. One that wanders gets its cycles over its time.
    With `against_reference`, the result is the ratio of the beat to the reference instead.
    """

    def __init__(self, against_reference: bool = False, *, doubtful: int = DOUBTFUL) -> None:
        self._against_reference, self._doubtful = against_reference, doubtful
        self._nominal_hz: float | None = None  # of the reference
        self._moving = False  # then a sudden change is the target's, and belongs to the record
        self._parts: list[Part] = []
        self._jumps_s: list[float] = []
        self._jumps = self._holdovers = self._holes = 0
        self._marks = np.zeros((1, 2), int)  # the last row's stretch, and the holes before it
        self._open: Blocks | None = None
        self._joined = self._jumped = False  # the open stretch, as in `Part`
        self._last_resort = CyclesOverTime(against_reference, doubtful=0) if doubtful else None

    def push(self, rows: Measurement) -> None:
        if self._against_reference and not self._nominal_hz:
            if rows.reference_hz is None or not np.isfinite(rows.reference_hz).any():
                return
            self._nominal_hz = float(rows.reference_hz[np.isfinite(rows.reference_hz)][0])
        self._moving = rows.velocity_m_s is not None or bool(rows.carrier_hz)
        held_over = (rows.flags & Flag.HOLDOVER.value != 0) & (not self._against_reference)
        doubtful = rows.flags & self._doubtful & ~np.uint16(self._moving * Flag.UNSTEADY.value) != 0
        hole = doubtful | (rows.flags & HOLE != 0)
        marks = np.column_stack(
            (rows.segment + self._holdovers + np.cumsum(held_over), self._holes + np.cumsum(hole))
        )
        self._holdovers += int(held_over.sum())
        self._holes += int(hole.sum())
        table = tabulate(rows, self._nominal_hz)
        known = np.isfinite(table["time_s"] + table["cycles"] + table["hz"]) & ~held_over & ~doubtful
        if known.any():
            self._last_resort = None
            self._add(*((table, marks) if known.all() else (table[known], marks[known])))
        elif self._last_resort:
            self._last_resort.push(rows)

    def result(self, u_time_s: float = 0.0, u_rate: float = 0.0) -> tuple[float, float]:
        """The frequency and its standard uncertainty, or NaN.

        The time base gets a part's length wrong by `u_time_s`, or by the share `u_rate` if that is less.
        """
        if self._last_resort:
            return self._last_resort.result(u_time_s, u_rate)
        if not (parts := one_signal(self._all_parts()[0])):
            return math.nan, math.nan
        hz, u_hz, seconds = combined(parts, u_time_s)
        breaks = sum(not part.joined for part in parts[1:])
        time_base = min(u_rate, u_time_s * math.sqrt(1 + breaks) / seconds) if seconds else u_rate
        unit = self._nominal_hz or 1.0
        return hz / unit, math.hypot(u_hz, hz * time_base) / unit if u_hz < math.inf else math.nan

    def notes(self) -> list[str]:
        """What the result leaves out or is limited by."""
        if self._last_resort:
            return self._last_resort.notes()
        everything, jumps_s = self._all_parts()
        if self._moving or not (parts := one_signal(everything)):
            return []
        notes, figure = [], "the ratio" if self._against_reference else "the record's frequency"
        if (jumps := self._jumps + len(jumps_s)) and not (
            self._against_reference or other_frequencies(parts)
        ):
            notes.append(
                f"the phase jumps near {moments([*self._jumps_s, *jumps_s], jumps)}, as when samples are "
                f"lost or a burst begins; {figure} is taken from the stretches on either side"
            )
        if not self._against_reference:
            notes += change_notes(everything, parts)
        _, u_hz, _ = combined(parts, 0.0)
        surest = min(parts, key=lambda part: part.best()[1])
        rest = surest.u_fitted_hz**2 - surest.u_rounding_hz**2
        if surest.steady() and surest.u_rounding_hz**2 > COHERENT**2 * rest:
            notes.append(
                "a period is so near a whole number of ticks or samples, or a simple fraction, that their "
                f"rounding does not average out; that limits {figure} to a relative uncertainty of "
                f"{abs(u_hz / surest.fitted_hz):.1e}, and a longer record does better"
            )
        return notes

    def _add(self, table: Table, marks: NDArray[np.int64]) -> None:
        breaks, after_hole = np.diff(marks, axis=0, prepend=self._marks).T != 0
        self._marks = marks[-1:]
        jumps, changes = np.zeros((2, len(table)), bool)
        before = table
        if len(at := np.flatnonzero(after_hole & ~breaks)):
            known = self._open.tail[-2:] if self._open else table[:1]
            before = np.concatenate((known[:1], known[-1:], table))
            jumps[at], changes[at] = across_holes(before[at], before[at + 1], table[at])
        cuts = breaks | jumps | changes & (not self._moving)
        for start, stop in pairwise([0, *(1 + np.flatnonzero(cuts[1:])), len(table)]):
            if cuts[start]:
                self._close(joined=not (breaks[start] or jumps[start]), jumped=bool(jumps[start]))
                if jumps[start]:
                    self._note_jumps([float(before["time_s"][start + 1 : start + 3].mean())])
            if self._open:
                self._open.push(table[start:stop])
            else:
                self._open = Blocks(table[start:stop])

    def _close(self, joined: bool, jumped: bool) -> None:
        self._parts, jumps_s = self._all_parts()
        self._note_jumps(jumps_s)
        self._open, self._joined, self._jumped = None, joined, jumped
        if len(self._parts) > MOST_PARTS:
            older = one_signal(self._parts[: MOST_PARTS // 2])
            hz, u_hz, seconds = combined(older, 0.0)
            start_s, strongest = older[0].first.time_s, min(older, key=lambda part: part.noise_cycles)
            ends = End(start_s, 0, u_hz * seconds), End(start_s + seconds, hz * seconds, 0)
            self._parts[: MOST_PARTS // 2 + 1] = [
                Part(*ends, hz, u_hz, 0, math.inf, strongest.noise_cycles, 0, False, False),
                replace(self._parts[MOST_PARTS // 2], joined=False, jumped=False),
            ]

    def _note_jumps(self, times_s: list[float]) -> None:
        self._jumps, self._jumps_s = self._jumps + len(times_s), [*self._jumps_s, *times_s][:NAMED]

    def _all_parts(self) -> tuple[list[Part], list[float]]:
        """With those of the open stretch, and the times of its jumps."""
        if not self._open:
            return self._parts, []
        blocks, parts, jumps_s = self._open.means(), list(self._parts), []
        start, joined, jumped = 0, self._joined, self._jumped
        for stop, resume, jump in [*([] if self._moving else within(blocks)), (len(blocks), 0, False)]:
            if len(kept := blocks[start:stop]):
                head, tail = kept if start else self._open.head, kept if resume else self._open.tail
                part = measure_part(kept, head, tail, joined)
                if joined and parts and is_jump(parts[-1], part):
                    jumps_s.append((parts[-1].last.time_s + part.first.time_s) / 2)
                    joined, jumped = False, True
                parts.append(replace(part, joined=joined, jumped=jumped))
            jumps_s += [float(blocks["time_s"][stop:resume].mean())] if jump else []
            start, joined, jumped = resume, not jump, jump
        if len(parts) == len(self._parts):  # nothing was left
            return [*parts, measure_part(blocks, self._open.head, self._open.tail, self._joined)], []
        return parts, jumps_s
