"""Overlapped line fits to one time per cycle, at a cost that depends on neither N nor the overlap.

Every weighted sum that a fit needs is a running sum of a running sum. So the sums run on, a snapshot is
kept where each window opens, and a window's own sums are differences from its snapshot.
"""

from oszfm_kernel.estimate import compress
from oszfm_kernel.settings import Settings


class Fit:
    """The sums are exact. The fast kernels hold them modulo 2**64, which `Settings` makes enough."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.time = 0
        self.sum1 = 0  # of the times
        self.sum2 = 0  # of sum1
        self.sum3 = 0  # of sum2
        self.squares = 0  # of the squared times

    def add(self, time: int) -> None:
        self.time = time
        self.sum1 += time
        self.sum2 += self.sum1
        self.sum3 += self.sum2
        self.squares += time * time

    def snapshot(self) -> tuple[int, int, int, int, int]:
        return self.time, self.sum1, self.sum2, self.sum3, self.squares

    def solve(self, snapshot: tuple[int, int, int, int, int]) -> tuple[int, int, int]:
        """`time_sum`, `slope` and `residual` of the window whose snapshot was taken N times ago."""
        n = self.settings.n
        start, sum1, sum2, sum3, squares = snapshot
        triangle = n * (n + 1) // 2
        pyramid = triangle * (n + 2) // 3

        # Take away what the sums would be had time stood still. What is left sums x = time - start.
        x1 = self.sum1 - (sum1 + n * start)
        x2 = self.sum2 - (sum2 + n * sum1 + triangle * start)
        x3 = self.sum3 - (sum3 + n * sum2 + triangle * sum1 + pyramid * start)
        xx = self.squares - (squares + n * start * start) - 2 * start * x1

        slope = (n + 2) * x1 - 2 * x2  # weights 2i - N
        curvature = (n + 3) * ((n + 2) * x1 - 6 * x2) + 12 * x3  # weights 6i(i - N) + N(N - 1)

        # The three sets of weights are orthogonal, so each explains its own share of the squares.
        residual = xx << 32
        for index, projection in enumerate((x1, slope, abs(curvature))):
            length = projection * self.settings.scales[index] >> 32  # 64 fraction bits
            residual -= length * length >> 96
        return (x1 + (n + 1) * start) & (1 << 64) - 1, slope, compress(residual)
