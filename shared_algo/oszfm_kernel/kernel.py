"""The whole kernel: wrapping 32-bit edge times in, estimates out."""

from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED, UNSETTLED, Estimate
from oszfm_kernel.fit import Fit
from oszfm_kernel.gate import WRAP, Gate
from oszfm_kernel.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class Kernel(Gate):
    """Opens a window every M cycles of the gate's output and closes it N cycles later.

    >>> kernel = Kernel(Settings(n=4, m=2))
    >>> [6 * estimate.slope // (4 * 5 * 6) for estimate in kernel.feed(range(0, 800, 100))]
    [100, 100]
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.sequence = 0  # of the next estimate
        self._fit = Fit(settings)
        self._open: list[tuple[tuple[int, int, int, int, int], int, int]] = []  # oldest window first
        self._estimates: list[Estimate] = []

    def feed(self, ticks: "Iterable[int]") -> list[Estimate]:
        """The estimates that these edges complete. How the edges are cut into batches changes nothing."""
        self._estimates = []
        for tick in ticks:
            self.push(tick)
        return self._estimates

    def on_cycle(self) -> None:
        n, m = self.settings.n, self.settings.m
        if self.cycle == 0:
            self._open.clear()
        self._fit.add(self.time)
        if self.cycle >= n and (self.cycle - n) % m == 0:
            self._close_window(self.cycle - n)
        if self.cycle % m == 0:
            self._open.append((self._fit.snapshot(), self.drops, self.bridges))

    def _close_window(self, first_cycle: int) -> None:
        snapshot, drops, bridges = self._open.pop(0)
        flags = (
            DROPPED * (self.drops != drops)
            | BRIDGED * (self.bridges != bridges)
            | RESTARTED * (first_cycle == 0 and self.starts > 1)
            | UNSETTLED * self.doubtful()
        )
        time_sum, slope, residual = self._fit.solve(snapshot)
        self._estimates.append(Estimate(self.sequence, first_cycle, time_sum, slope, residual, flags))
        self.sequence = self.sequence + 1 & WRAP
