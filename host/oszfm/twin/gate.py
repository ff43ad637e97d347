"""The gate, vectorised: what `bulk` can pass goes in bulk, and the plain gate judges the rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Integers
from oszfm.twin.bulk import pass_undivided
from oszfm.twin.divided import pass_divided
from oszfm_kernel.divided import BLOCK, DividedGate
from oszfm_kernel.gate import PROBATION, WRAP, Gate
from oszfm_kernel.settings import Settings

SHORTEST_TRY = 1024  # edges; a shorter try costs nearly as much
WORTH_A_TRY = 64  # edges, which take the plain gate about as long as a try


@dataclass
class Cycles:
    """What the plain gate would have shown `on_cycle`, for consecutive cycles. Places index `time`."""

    time: Integers  # less what the gate has `moved`
    # Row `k` of these describes the cycle at `at[k]`. Up to the next row only the cycle's number changes.
    at: Integers
    cycle: Integers
    restarted: Integers
    slips: Integers
    moved: Integers
    sighted: Integers  # the cycle from which the gate is not blind
    # The places where the gate's counts had risen, and where it was doubtful.
    dropped: Integers
    bridged: Integers
    doubtful: Integers


class VectorGate:
    def __init__(self, settings: Settings) -> None:
        self.plain = (Gate if settings.divider == 1 else DividedGate)(settings, self._on_cycle)
        self._drops = self._bridges = 0  # as of the last cycle
        self._begin()

    def feed(self, ticks: NDArray[np.uint32]) -> Cycles:
        self._begin()
        intervals = np.diff(ticks)  # intervals[i] follows ticks[i]
        position, length, patience = 0, len(ticks), 1
        while position < len(ticks):
            position = self._push_until_locked(ticks, position, patience)
            passed = self._pass(intervals[position - 1 : position - 1 + length])
            position += passed
            length = max(4 * passed, SHORTEST_TRY)
            patience = 1 if passed >= WORTH_A_TRY else min(2 * patience, WORTH_A_TRY)
        pieces = [np.asarray(piece, np.int64) for piece in (*self._pieces, self._singles) if len(piece)]
        return Cycles(
            np.concatenate([np.empty(0, np.int64), *pieces]),
            *np.array(self._rows, np.int64).reshape(-1, 6).T,
            *(np.array(places, np.int64) for places in (self._dropped, self._bridged, self._doubtful)),
        )

    def _begin(self) -> None:
        self._pieces: list[Integers | list[int]] = []
        self._singles: list[int] = []  # times from the plain gate since the last piece
        self._rows: list[tuple[int, int, bool, int, int, int]] = []
        self._dropped: list[int] = []
        self._bridged: list[int] = []
        self._doubtful: list[int] = []
        self._count = 0
        self._following: int | None = None  # the number of the cycle that needs no row

    def _on_cycle(self) -> None:
        gate = self.plain
        self._note(gate.cycle)
        if gate.doubtful():
            self._doubtful.append(self._count)
        self._singles.append(gate.time - gate.moved)
        self._count += 1
        self._following = gate.cycle + 1

    def _note(self, cycle: int) -> None:
        gate = self.plain
        dropped, bridged = gate.drops != self._drops, gate.bridges != self._bridges
        if dropped or bridged or cycle != self._following:
            sighted = (gate.cycle // BLOCK + gate.blind) * BLOCK if gate.blind else 0
            self._rows.append((self._count, cycle, gate.starts > 1, gate.slips, gate.moved, sighted))
            self._dropped += [self._count] * dropped
            self._bridged += [self._count] * bridged
            self._drops, self._bridges = gate.drops, gate.bridges

    def _push_until_locked(self, ticks: NDArray[np.uint32], position: int, patience: int) -> int:
        """Go edge by edge until the gate has been sure of its period for `patience` edges."""
        gate, sure = self.plain, 0
        while sure < patience and position < len(ticks):
            gate.push(ticks.item(position))
            position += 1
            sure = sure + 1 if gate.period and gate.cycle >= PROBATION and not gate.doubtful() else 0
        return position

    def _pass(self, following: NDArray[np.uint32]) -> int:
        """Judge edges from the held one on; return how many. `following` has the interval after each."""
        gate, cycle = self.plain, self.plain.cycle
        if not len(following) or gate.held is None:
            return 0
        intervals = np.concatenate(([gate.held - gate.time & WRAP], following), dtype=np.int64)
        self._note(cycle + 1)
        self._following = cycle + 1
        passed = (
            pass_divided(gate, intervals)
            if isinstance(gate, DividedGate)
            else pass_undivided(gate, intervals)
        )
        if passed.edges:
            self._dropped += (passed.dropped + self._count).tolist()
            self._bridged += (passed.bridged + self._count).tolist()
            self._doubtful += (passed.doubtful + self._count).tolist()
            self._pieces += [self._singles, passed.times - gate.moved if gate.moved else passed.times]
            self._singles = []
            self._count += len(passed.times)
            self._following = gate.cycle + 1
            gate.held = gate.time + intervals.item(passed.edges) & WRAP
        return passed.edges
