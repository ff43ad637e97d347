"""Window settings, and the limits that keep every sum inside 64 bits."""

MAX_N = 16_000  # beyond this the curvature sum could pass 2**63
MIN_PERIOD = 16  # ticks; with fewer, a whole-tick period is too coarse to count missing edges by
MAX_PERIOD = 1 << 27  # ticks; a gap of six periods must stay below 2**30
MAX_DIVIDED_PERIOD = 1 << 20  # behind a divider, where the gate works in fractions of a tick
TOLERANCE_SIXTEENTHS = 5  # how far from its expected time an edge may fall, in sixteenths of a period


def isqrt(value: int, root: int = 0) -> int:
    """The square root, rounded down; `root` is a guess that is not below it. MicroPython lacks it."""
    root = root or 1 << 2 * len(hex(value)) - 4
    while root * root > value:
        root = (root + value // root) >> 1
    return root


def bit_length(value: int) -> int:
    """Of a number above 0. MicroPython lacks this too."""
    return len(bin(value)) - 2


class Settings:
    """A window of `n` periods (n + 1 edges) that advances by `m`, and the constants that follow from it.

    Every `divider`-th edge of the input is captured. N, M and periods count captured edges.
    """

    def __init__(self, n: int, m: int, divider: int = 1) -> None:
        if not 2 <= n <= MAX_N:
            raise ValueError(f"N is {n}; choose N from 2 to {MAX_N}")
        if not 1 <= m <= n:
            raise ValueError(f"M is {m}; choose M from 1 to N, which is {n}")
        if divider not in (1, 2, 4, 8):
            raise ValueError(f"the divider is {divider}; choose 1, 2, 4 or 8")
        self.n, self.m, self.divider = n, m, divider
        self.depth = (n + m - 1) // m  # the most windows that are open at once
        self.stride = min(max(m, 8), 128)  # cycles between two updates of the gate's period

        # The squared times of a window must sum to less than 2**64, with every interval as long as the
        # gate allows. Slower signals need slower ticks.
        squares = n * (n + 1) * (2 * n + 1)
        longest_interval = isqrt((6 << 64) // squares, (7 << 37) // (n * isqrt(n << 14)))
        limit = MAX_PERIOD if divider == 1 else MAX_DIVIDED_PERIOD
        self.max_period = min(longest_interval * 16 // (16 + TOLERANCE_SIXTEENTHS), limit)

        # The fit's residual comes out multiplied by (N-1) N (N+1) (N+2) (N+3). To undo that, multiply by
        # `reciprocal`, which has 16 bits, and divide by 2**(exponent + 15).
        cube = n * (n + 1) * (n + 2)
        factor = cube * ((n - 1) * (n + 3))
        self.exponent = bit_length(factor)
        self.reciprocal = (1 << self.exponent + 15) // factor
        self.norms = n + 1, cube // 3  # sums of the squared weights that pick out a window's mean and slope
