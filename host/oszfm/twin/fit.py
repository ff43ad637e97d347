"""The fit, vectorised. Sums wrap at 2**64 as they do on the board."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm_kernel.estimate import MANTISSA_BITS, PRECISION
from oszfm_kernel.settings import Settings

Words = NDArray[Any]  # of uint64, which the type checker would widen at every Python integer
Wide = tuple[Words, Words]  # the high and low 64 bits
LOW = 0xFFFF_FFFF


def solve(
    settings: Settings, times: NDArray[np.int64], first: NDArray[np.int64]
) -> tuple[Words, Words, Words]:
    """`time_sum`, `slope` and `residual` of the windows that open at the indices `first`."""
    n = settings.n
    time = times.view(np.uint64)
    sum1 = np.cumsum(time)
    sum2 = np.cumsum(sum1)
    triangle = n * (n + 1) // 2
    pyramid = triangle * (n + 2) // 3

    # Take away what the sums would be had time stood still. What is left sums x = time - start.
    last, start, before1, before2 = first + n, time[first], sum1[first], sum2[first]
    sum3, squares = _between((sum2, time * time), first, last)
    x1 = sum1[last] - (before1 + n * start)
    x2 = sum2[last] - (before2 + n * before1 + triangle * start)
    x3 = sum3 - (n * before2 + triangle * before1 + pyramid * start)
    xx = squares - n * start * start - 2 * start * x1

    slope = (n + 2) * x1 - 2 * x2
    curvature = np.abs(((n + 3) * ((n + 2) * x1 - 6 * x2) + 12 * x3).view(np.int64)).view(np.uint64)
    left = _subtract(_scale((np.zeros_like(xx), xx), n + 1), _square(x1))
    left = _subtract(_scale(left, n * (n + 2)), _scale(_square(slope), 3))
    left = _subtract(_scale(left, (n - 1) * (n + 3)), _scale(_square(curvature), 5))
    return x1 + (n + 1) * start, slope, _residual_code(settings, left)


def _between(columns: tuple[Words, ...], first: NDArray[np.int64], last: NDArray[np.int64]) -> list[Words]:
    """The sums of `column[first + 1 : last + 1]`. Pieces add up faster than a running sum does."""
    cuts = np.sort(np.concatenate((first, last)))
    filled, places = np.diff(cuts, append=len(columns[0])) > 0, np.searchsorted(cuts, (first, last))
    sums = []
    for column in columns:
        totals = np.cumsum(np.add.reduceat(column, cuts) * filled)
        before_first, before_last = np.append(np.uint64(0), totals)[places]
        sums.append(before_last + column[last] - before_first - column[first])
    return sums


def _square(value: Words) -> Wide:
    high, low = value >> 32, value & LOW
    return high * high + (high * low + (low * low >> 33) >> 31), value * value


def _scale(value: Wide, factor: int) -> Wide:
    """By a factor of up to 32 bits."""
    high, low = value
    return high * factor + ((low >> 32) * factor + ((low & LOW) * factor >> 32) >> 32), low * factor


def _subtract(value: Wide, other: Wide) -> Wide:
    return value[0] - other[0] - (value[1] < other[1]), value[1] - other[1]


def _residual_code(settings: Settings, left: Wide) -> Words:
    high, low = left
    large = high > 0
    top, rest = np.where(large, high, low), low * large
    # The exponent of a float is a bit length; 32 bits at a time, so that nothing is rounded.
    size = np.where(top > LOW, np.frexp(top >> 32)[1] + 32, np.frexp(top & LOW)[1]).astype(np.uint64)
    product = ((top << 64 - size | rest >> size) >> 48) * settings.reciprocal
    bits = np.frexp(product)[1].astype(np.uint64)
    shift = size + np.uint64(64) * large + bits - 16 - settings.exponent
    return np.asarray(
        (shift << MANTISSA_BITS | product >> bits - PRECISION << MANTISSA_BITS - PRECISION) * (top > 0)
    )
