"""Finds the clock behind rounded edge times.

A logic analyser or timer gives whole ticks. Once they are saved as seconds, the tick is only implied, and
blurred by rounding. Here times are integer counts of some fine unit, each interval wrong by at most `slack`.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from oszfm.readers.storage.columns import Column

_SAMPLE = 1 << 16
_CLEAR = 4
"""A step must be this many times its own uncertainty to count as one."""
_CHANCE = 1e-6
"""The highest accepted probability that times on no grid would fit the one found."""


def find_step(counts: Column, unit_s: Fraction, slack: int) -> Fraction | None:
    """Return the coarsest step, in counts, of which all `counts` are multiples. The first count is 0."""
    intervals = np.diff(counts.read(0, _SAMPLE))
    if len(intervals) < 2:
        return None
    for step in _candidates(counts, intervals, unit_s, slack):
        by_chance = (len(intervals) - 1) * math.log((2 * slack + 1) / step) > math.log(_CHANCE)
        if not by_chance and all(_fits(chunk, step, slack) for _, chunk in counts.chunks()):
            # Strictly regular edges are multiples of their own period, which says nothing about a clock.
            steps = in_steps(intervals, step)
            return step if np.median(steps) > 1 and np.mean(steps) > 2 else None
    return None


def _candidates(
    counts: Column, intervals: NDArray[np.int64], unit_s: Fraction, slack: int
) -> Iterator[Fraction]:
    if slack == 0:
        yield Fraction(math.gcd(*(int(np.gcd.reduce(chunk)) for _, chunk in counts.chunks())) or 1)
        return
    if estimate := _common_divisor(_spans(counts, intervals, slack), 2 * slack):
        step, error = estimate
        yield from (step_s / unit_s for step_s in _round_periods(step * float(unit_s), error * float(unit_s)))
    # Few and widely scattered intervals defeat the search, but a last printed digit can still be tried.
    digits = (Fraction(1, 10**decimals) / unit_s for decimals in range(16))
    yield from (step for step in digits if _CLEAR * 2 * slack < step <= int(intervals.max()))


def in_steps(counts: NDArray[np.int64], step: Fraction) -> NDArray[np.int64]:
    if step.denominator == 1:
        return (counts + step.numerator // 2) // step.numerator
    steps: NDArray[np.int64] = np.rint(counts / float(step)).astype(np.int64)
    return steps


def _fits(counts: NDArray[np.int64], step: Fraction, slack: int) -> bool:
    whole, part = divmod(step, 1)  # the large product stays in integers
    steps = in_steps(counts, step)
    return bool(np.all(np.abs((counts - steps * whole) - steps * float(part)) <= slack))


def _spans(counts: Column, intervals: NDArray[np.int64], slack: int) -> NDArray[np.float64]:
    """Return, sorted, lengths of every scale that a step has to divide."""
    distinct = np.unique(intervals)
    reach = np.unique(np.geomspace(1, counts.length - 1, 64).round().astype(int))
    spans = np.concatenate([np.diff(distinct), distinct, [counts.at(index) for index in reach]])
    return np.unique(spans[spans > 2 * slack]).astype(np.float64)


def _common_divisor(spans: NDArray[np.float64], slack: int) -> tuple[float, float] | None:
    """Run Euclid's algorithm on inexact numbers. Return the divisor and a bound on its error."""
    if not len(spans):
        return None
    step, error = float(spans[0]), float(slack)
    while step > _CLEAR * error and step > _CLEAR * slack:
        multiples = np.rint(spans / step)
        bounds = multiples * error + slack
        certain = bounds * _CLEAR < step + _CLEAR * error
        remainders = np.abs(spans - multiples * step)
        misfits = np.flatnonzero(certain & (remainders > bounds))
        if len(misfits):
            step, error = remainders[misfits[0]], bounds[misfits[0]]
            continue
        longest = np.count_nonzero(certain) - 1
        if longest < 0 or slack / multiples[longest] >= error:
            return step, error
        step, error = spans[longest] / multiples[longest], slack / multiples[longest]
    return None


def _round_periods(period_s: float, error_s: float) -> Iterator[Fraction]:
    """Yield the periods within the error, first those whose rate or length has the fewest digits."""
    seen = set()
    for digits in range(17):
        for candidate in (1 / Fraction(f"{1 / period_s:.{digits}e}"), Fraction(f"{period_s:.{digits}e}")):
            if candidate not in seen and abs(candidate - Fraction(period_s)) <= error_s:
                seen.add(candidate)
                yield candidate
