"""Rounding, against exact fractions; and the bounds that let the fast kernels work modulo 2**64."""

import doctest
import math
from fractions import Fraction

import numpy as np
import pytest

from oszfm_kernel import kernel
from oszfm_kernel.estimate import expand
from oszfm_kernel.settings import MAX_N, TOLERANCE_SIXTEENTHS, Settings
from tests.portable import run_kernel


def least_squares(times):
    """Centre, period and squared residuals about a parabola, by Gram-Schmidt on 1, i and i**2."""
    left, basis, coefficients = [Fraction(time) for time in times], [], []
    for power in range(3):
        column = [Fraction(index**power) for index in range(len(times))]
        for earlier in basis:
            column = _without(column, earlier)[0]
        basis.append(column)
        left, coefficient = _without(left, column)
        coefficients.append(coefficient)
    return coefficients[0], coefficients[1], sum(value * value for value in left)


def _without(vector, direction):
    share = sum(a * b for a, b in zip(vector, direction, strict=True)) / sum(b * b for b in direction)
    return [a - share * b for a, b in zip(vector, direction, strict=True)], share


@pytest.mark.parametrize("n", [3, 4, 25, 180, 10_000])
@pytest.mark.parametrize("fraction_of_longest", [0.01, 0.9])
def test_period_and_centre_are_exact_and_the_jitter_is_within_a_hundredth(n, fraction_of_longest):
    index = np.arange(n + 2)
    period = fraction_of_longest * Settings(n, n).max_period + 0.318
    times = (period * index * (1 + 0.02 * index / n)).astype(np.int64).tolist()
    (estimate,) = run_kernel(times, n, n)
    centre, exact_period, squares = least_squares(times[: n + 1])
    assert Fraction(estimate.time_sum, n + 1) == centre
    assert Fraction(6 * estimate.slope, n * (n + 1) * (n + 2)) == exact_period
    jitter = math.sqrt(expand(estimate.residual) / 2**32 / (n - 2))
    assert jitter == pytest.approx(math.sqrt(squares / (n - 2)), rel=0.009, abs=0)


@pytest.mark.parametrize("n", [2, 3, 17, 18, 180, 2953, 10_000, MAX_N])
def test_no_signal_that_passes_the_gate_can_overflow(n):
    period = Settings(n, 1).max_period
    longest = period + (TOLERANCE_SIXTEENTHS * period >> 4)
    index = np.arange(n + 1, dtype=object)
    assert sum((index * longest) ** 2) < 1 << 64
    weights = 6 * index * (index - n) + n * (n - 1)
    assert sum(weights * np.minimum(index, n // 2) * longest) > -(1 << 63)  # the sharpest bend there can be
    assert max(n, 8) * longest < 1 << 32


def test_the_example_in_the_kernel():
    result = doctest.testmod(kernel)
    assert (result.failed, result.attempted) == (0, 2)
