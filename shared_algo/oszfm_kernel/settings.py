"""Window settings, and the limits that keep every sum inside 64 bits."""

MAX_N = 16_000  # beyond this the curvature sum could pass 2**63
MIN_PERIOD = 16  # ticks; with fewer, a whole-tick period is too coarse to count missing edges by
MAX_PERIOD = 1 << 27  # ticks; a gap of six periods must stay below 2**30
MAX_DIVIDED_PERIOD = 1 << 20  # behind a divider, where the gate works in fractions of a tick
TOLERANCE_SIXTEENTHS = 5  # how far from its expected time an edge may fall, in sixteenths of a period
_REACH = 2_051_994_000_000  # 2**39 * sqrt(24), over the 21/16 periods of the longest regular interval


def isqrt(value: int) -> int:
    """The square root, rounded down. MicroPython has no `math.isqrt`."""
    root = 1 << 2 * len(hex(value))
    while root * root > value:
        root = (root + value // root) >> 1
    return root


class Settings:
    """A window of `n` periods (n + 1 edges) that advances by `m`, and the constants that follow from it.

    Every `divider`-th edge of the input is captured. N, M and periods count captured edges. A board makes
    these while its rings fill, so the arithmetic avoids calls and long integers where it can.
    """

    def __init__(self, n: int, m: int, divider: int = 1) -> None:
        if not 2 <= n <= MAX_N:
            raise ValueError(f"N is {n}; choose N from 2 to {MAX_N}")
        if not 1 <= m <= n:
            raise ValueError(f"M is {m}; choose M from 1 to N, which is {n}")
        if divider not in (1, 2, 4, 8, 16):
            raise ValueError(f"the divider is {divider}; choose 1, 2, 4, 8 or 16")
        self.n, self.m, self.divider = n, m, divider
        self.depth = (n + m - 1) // m  # the most windows that are open at once
        self.stride = 8 if m < 8 else m if m < 128 else 128  # cycles between two updates of the gate's period
        bits = 2
        while n >> bits:
            bits += 1

        # The squared times of a window must sum to less than 2**64, with every interval as long as the
        # gate allows: interval**2 * (2 N + 1)**3 / 24 <= 2**64. Slower signals need slower ticks.
        odd = 2 * n + 1 << 14
        root = 3 << (bits >> 1) + 6  # within a half of the root of that
        for _ in range(3):  # Newton's steps, which end above it
            root = (root + odd // root >> 1) + 1
        longest = _REACH // (root * (2 * n + 1))
        limit = MAX_PERIOD if divider == 1 else MAX_DIVIDED_PERIOD
        self.max_period = longest if longest < limit else limit

        # The fit's residual comes out multiplied by (N-1) N (N+1) (N+2) (N+3). To undo that, multiply by
        # `reciprocal`, which has 12 to 16 bits, and divide by 2**(exponent + 15).
        self.exponent = 5 * bits - 4
        self.reciprocal = (1 << 5 * bits + 11) // (n * (n + 2) * ((n - 1) * (n + 3)) * (n + 1))
