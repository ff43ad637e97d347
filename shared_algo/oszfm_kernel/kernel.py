"""The whole kernel: wrapping 32-bit edge times in, estimates out."""

from oszfm_kernel import fit
from oszfm_kernel.divided import DividedGate
from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED, UNSETTLED, Estimate
from oszfm_kernel.gate import STEADY, WRAP, Gate
from oszfm_kernel.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class Kernel:
    """Opens a window every M cycles of the gate's output and closes it N cycles later.

    >>> kernel = Kernel(Settings(n=4, m=2))
    >>> [6 * estimate.slope // (4 * 5 * 6) for estimate in kernel.feed(range(0, 800, 100))]
    [100, 100]
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.gate = (Gate if settings.divider == 1 else DividedGate)(settings, self._on_cycle)
        self.resume = self.gate.resume
        self.sequence = 0  # of the next estimate
        self._sums = 0, 0, 0, 0, 0
        self._open: list[tuple[fit.Sums, int, int]] = []  # oldest window first
        self._estimates: list[Estimate] = []

    def feed(self, ticks: "Iterable[int]") -> list[Estimate]:
        """The estimates that these edges complete. How the edges are cut into batches changes nothing."""
        self._estimates = []
        for tick in ticks:
            self.gate.push(tick)
        return self._estimates

    def _on_cycle(self) -> None:
        gate, n, m = self.gate, self.settings.n, self.settings.m
        if gate.cycle <= 0:
            self._open.clear()
        self._sums = fit.add(self._sums, gate.time - gate.moved)
        if gate.cycle >= n and (gate.cycle - n) % m == 0:
            self._close_window(gate.cycle - n)
        if gate.cycle % m == 0:
            self._open.append((self._sums, gate.drops, gate.bridges))

    def _close_window(self, first_cycle: int) -> None:
        gate = self.gate
        sums, drops, bridges = self._open.pop(0)
        flags = DROPPED * (gate.drops != drops) | BRIDGED * (gate.bridges != bridges)
        if gate.doubtful() or (flags and gate.starts > 1 and gate.cycle < STEADY):
            flags |= UNSETTLED
        if first_cycle == 0 and gate.starts > 1:
            flags |= RESTARTED
        time_sum, slope, residual = fit.solve(self.settings, sums, self._sums)
        time_sum = time_sum + (self.settings.n + 1) * gate.moved & (1 << 64) - 1
        slips, checked = gate.slips & WRAP, int(not gate.blind)
        self._estimates.append(
            Estimate(self.sequence, first_cycle, time_sum, slope, residual, flags, slips, checked)
        )
        self.sequence = self.sequence + 1 & WRAP
