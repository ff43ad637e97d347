"""Judging a channel by how many edges and estimates came in each status period."""

from micropython import const

from oszfm_board.ranging.ranges import Plan
from oszfm_kernel import wire

MEASURING = const(-1)  # a channel's state is this, or one of wire's faults
_PATIENCE_MS = const(1500)  # without an edge, before a signal of unknown period counts as absent
_LONG = const(1 << 20)  # the counts fall back from here, to stay off the heap


class Health:
    def __init__(self, clocks_per_ms: int) -> None:
        self._per_ms = clocks_per_ms
        self.patience_ms = _PATIENCE_MS  # without an edge, before the signal counts as absent
        self.silent_ms = 0  # since the last edge
        self.absent = True
        self.barren = 0  # edges since the last estimate
        self.losses = 0  # 2 more for each loss of data, and 1 less for each status period
        self.needs_survey = False  # the edges should get a thorough look

    def expect(self, plan: Plan) -> None:
        """Three captures may pass without an edge, and two of the detector's timeouts."""
        self.patience_ms = _PATIENCE_MS
        if plan.period:
            pause_ms = 3 * (plan.period // self._per_ms) * plan.divider >> 3
            self.patience_ms = pause_ms + 2 * plan.timeout * plan.interval // self._per_ms + 1

    def lose(self) -> None:
        self.losses = min(self.losses + 2, 4)

    def update(self, plan: Plan, elapsed_ms: int, edges: int, estimated: bool) -> int:
        """Take in one status period, and give the state."""
        if edges:
            if not plan.period and self.silent_ms < (1 << 29) // (self._per_ms >> 2):  # it may be that slow
                self.patience_ms = max(2 * self.silent_ms, _PATIENCE_MS)
            self.silent_ms, self.absent = 0, False
        else:
            self.silent_ms = min(self.silent_ms + elapsed_ms, _LONG)
            self.absent |= self.silent_ms > self.patience_ms

        window, before, losses = plan.n + 16, self.barren % _LONG, self.losses
        self.barren = 0 if estimated or self.absent or losses == 2 else before + edges  # as after one loss
        if self.barren // window > before // window or (edges and (plan.limit or not plan.period)):
            self.needs_survey = True
        self.losses = max(losses - 1, 0)
        if self.absent:
            return wire.NO_SIGNAL
        if self.barren > 2 * window:
            return wire.TOO_FAST if losses > 2 else wire.NO_LOCK
        return MEASURING if plan.period and plan.confirmed else wire.SEARCHING

    def stopped(self, edges: int) -> bool:
        """Whether the planned signal has gone. Behind a divider, a slow one takes long to show itself."""
        return self.absent or (edges < 4 and self.patience_ms < 10)
