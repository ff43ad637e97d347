"""The fit, vectorised. Sums wrap at 2**64 as they do on the board."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm_kernel.estimate import MANTISSA_BITS
from oszfm_kernel.settings import Settings

Words = NDArray[Any]  # of uint64, which the type checker would widen at every Python integer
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

    last, start, before1, before2 = first + n, time[first], sum1[first], sum2[first]
    x1 = sum1[last] - (before1 + n * start)
    x2 = sum2[last] - (before2 + n * before1 + triangle * start)
    x3 = _between(sum2, first, last) - (n * before2 + triangle * before1 + pyramid * start)
    xx = _between(time * time, first, last) - n * start * start - 2 * start * x1

    slope = (n + 2) * x1 - 2 * x2
    curvature = (n + 3) * ((n + 2) * x1 - 6 * x2) + 12 * x3
    projections = np.stack((x1, slope, np.abs(curvature.view(np.int64)).view(np.uint64)))
    return x1 + (n + 1) * start, slope, _residual(xx, projections, settings.scales)


def _between(values: Words, first: NDArray[np.int64], last: NDArray[np.int64]) -> Words:
    """The sums of `values[first + 1 : last + 1]`. Pieces add up faster than a running sum does."""
    cuts = np.sort(np.concatenate((first, last)))
    totals = np.cumsum(np.add.reduceat(values, cuts) * (np.diff(cuts, append=len(values)) > 0))
    before_first, before_last = np.append(np.uint64(0), totals)[np.searchsorted(cuts, (first, last))]
    return np.asarray(before_last + values[last] - before_first - values[first])


def _residual(xx: Words, projections: Words, scales: Sequence[int]) -> Words:
    scale = [np.array([[value >> shift & LOW] for value in scales], np.uint64) for shift in (0, 32, 64)]
    length = _multiply([projections & LOW, projections >> 32], scale)[1:4]
    fraction, low, high = (word.sum(axis=0) for word in _multiply(length, length)[3:])
    borrow = fraction + LOW >> 32
    return _compress(xx - (high << 32) - low - borrow, (borrow << 32) - fraction)


def _multiply(left: Sequence[Words], right: Sequence[Words]) -> list[Words]:
    """Long multiplication of numbers given as 32-bit words, least significant first."""
    zero: Words = np.zeros(1, np.uint64)
    product = [zero] * len(right)
    for row, factor in enumerate(left):
        carry = zero
        for column, other in enumerate(right, row):
            total = factor * other + product[column] + carry
            product[column], carry = total & LOW, total >> 32
        product.append(carry)
    return product


def _compress(whole: Words, fraction: Words) -> Words:
    """`oszfm_kernel.estimate.compress` of `whole * 2**32 + fraction`."""
    large = whole > LOW
    top = np.where(large, whole, whole << 32 | fraction)
    # The exponent of a float is a bit length; 32 bits at a time, so that nothing is rounded.
    bits = np.where(top > LOW, np.frexp(top >> 32)[1] + 32, np.frexp(top & LOW)[1])
    shift = np.maximum(bits - MANTISSA_BITS, 0).astype(np.uint64)
    return np.asarray(np.where(large, shift + 32, shift) << MANTISSA_BITS | top >> shift)
