"""Window settings, and the limits that keep every sum inside 64 bits."""

MAX_N = 16_000  # beyond this the curvature sum could pass 2**63
MIN_PERIOD = 16  # ticks; with fewer, a whole-tick period is too coarse to count missing edges by
MAX_PERIOD = 1 << 27  # ticks; a gap of six periods must stay below 2**30
TOLERANCE_SIXTEENTHS = 5  # how far from its expected time an edge may fall, in sixteenths of a period


def isqrt(value: int) -> int:
    """The square root, rounded down. MicroPython has no `math.isqrt`."""
    root = 1 << 2 * len(hex(value))
    while root * root > value:
        root = (root + value // root) >> 1
    return root


class Settings:
    """A window of `n` periods (n + 1 edges) that advances by `m`, and the constants that follow from it."""

    def __init__(self, n: int, m: int, divider: int = 1) -> None:
        if not 2 <= n <= MAX_N:
            raise ValueError(f"N is {n}; choose N from 2 to {MAX_N}")
        if not 1 <= m <= n:
            raise ValueError(f"M is {m}; choose M from 1 to N, which is {n}")
        if divider not in (1, 2, 4, 8):
            raise ValueError(f"the divider is {divider}; choose 1, 2, 4 or 8")
        self.divider = divider  # input cycles to a captured edge
        self.n = n
        self.m = m
        self.depth = (n + m - 1) // m  # the most windows that are open at once
        self.stride = min(max(m, 8), 128)  # cycles between two updates of the gate's period

        # The squared times of a window must sum to less than 2**64, with every interval as long as the
        # gate allows. Slower signals need slower ticks.
        longest_interval = isqrt((6 << 64) // (n * (n + 1) * (2 * n + 1)))
        self.max_period = min(longest_interval * 16 // (16 + TOLERANCE_SIXTEENTHS), MAX_PERIOD)

        # Sums of the squared weights that pick out a window's mean, slope and curvature.
        self.norms = (n + 1, n * (n + 1) * (n + 2) // 3, (n - 1) * n * (n + 1) * (n + 2) * (n + 3) // 5)
        self.scales = [isqrt((1 << 192) // norm) for norm in self.norms]  # 1 / sqrt(norm), 96 fraction bits
