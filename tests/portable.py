"""Helpers for the tests that run on both CPython and MicroPython, which has neither pytest nor NumPy."""

from oszfm_kernel.estimate import expand
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings


class Random:
    """The same sequence on every interpreter."""

    def __init__(self, seed):
        self._state = seed

    def below(self, limit):
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) % (1 << 64)
        return (self._state >> 32) * limit >> 32

    def between(self, lowest, highest):
        return lowest + self.below(highest - lowest + 1)


def refusal(function, *arguments, **keywords):
    """The message of the ValueError that the call must raise."""
    try:
        function(*arguments, **keywords)
    except ValueError as error:
        return str(error)
    raise AssertionError("it was accepted")


def steady(count, period, start=0):
    return [start + int(index * period) for index in range(count)]


def run_kernel(ticks, n, m):
    return Kernel(Settings(n, m)).feed([tick & 0xFFFF_FFFF for tick in ticks])


def period_of(estimate, n):
    return 6 * estimate.slope / (n * (n + 1) * (n + 2))


def jitter_of(estimate, n):
    return (expand(estimate.residual) / 2**32 / (n - 2)) ** 0.5
