"""Overlapped line fits to one time per cycle, at a cost that depends on neither N nor the overlap.

Every weighted sum that a fit needs is a running sum of a running sum. So the sums run on, a snapshot is
kept where each window opens, and a window's own sums follow from the snapshots at its two ends.
"""

from oszfm_kernel.estimate import MANTISSA_BITS, PRECISION
from oszfm_kernel.settings import Settings

# The newest time; the sum of the times; of sum1 and of sum2 as they were before each time; of the squares.
# They are exact here. The fast kernels hold them modulo 2**64, which `Settings` makes enough.
TYPE_CHECKING = False
if TYPE_CHECKING:
    Sums = tuple[int, int, int, int, int]


def add(sums: "Sums", time: int) -> "Sums":
    _, sum1, sum2, sum3, squares = sums
    return time, sum1 + time, sum2 + sum1, sum3 + sum2, squares + time * time


def solve(settings: Settings, first: "Sums", last: "Sums") -> tuple[int, int, int]:
    """`time_sum`, `slope` and `residual`, from the sums just after the window's first and last times."""
    n = settings.n
    start, old1, old2, old3, old_squares = first
    _, new1, new2, new3, new_squares = last

    time_sum = new1 - old1 + start
    slope = n * (new1 + old1 - start) - 2 * (new2 - old2)  # weights 2i - N
    curvature = (n - 1) * (n * time_sum - 6 * (new2 + old2)) + 12 * (new3 - old3 - old2)  # 6i(i-N) + N(N-1)
    total = time_sum - (n + 1) * start  # of the times since the first
    squares = new_squares - old_squares - start * (new1 - old1 + total)  # likewise

    # The three sets of weights are orthogonal, so each explains its own share of the squares. Multiplying
    # in place of dividing keeps what is left exact.
    left = (n + 1) * squares - total * total
    left = n * (n + 2) * left - 3 * slope * slope
    left = (n - 1) * (n + 3) * left - 5 * curvature * curvature
    return time_sum, slope, _residual_code(settings, left)


def _residual_code(settings: Settings, left: int) -> int:
    if not left:
        return 0
    size = len(bin(left)) - 2  # MicroPython has no `bit_length`
    product = (left << 16 >> size) * settings.reciprocal
    bits = len(bin(product)) - 2
    shift = size + bits - 16 - settings.exponent
    return shift << MANTISSA_BITS | product >> bits - PRECISION << MANTISSA_BITS - PRECISION
