"""Overlapping Allan, modified Allan and parabolic deviation, with confidence intervals.

The first two are as in NIST Special Publication 1065, and the third as in Vernotte and others, IEEE
Transactions on UFFC 63, 611 (2016). Each is a running sum, so a tau costs one pass over the record.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.motion import Measurement
from oszfm.series.uncertainty import u_rounding
from oszfm.timing.disk_table import DiskTable, chunks
from oszfm.timing.outliers import find_outliers, leave_out
from oszfm.timing.record import PhaseRecord
from oszfm.timing.stamps import Stamps
from oszfm.timing.time_error import TimeError, time_error

KINDS = ("oadev", "mdev", "pdev")
FACTORS = np.outer(10 ** np.arange(12), (1, 2, 5)).ravel()  # samples in a tau
CONFIDENCE = 0.683  # one standard deviation
UNSMOOTHED = 10  # windows in the shortest tau; smoothing then lowers a deviation by 3% at most
SHORT_HOLE = 4  # samples that a mean may take as interpolated, which is what the gate bridges too
RESTART = 1 << 20  # samples after which the running sums start afresh, so that rounding cannot pile up
IDENTIFIED = 30  # taus that the record must hold for a slope to tell the kind of noise
MODELLED = 128  # samples in a tau, beyond which the degrees of freedom go by the record's length in taus
WHITE_PHASE, WHITE_FREQUENCY, RANDOM_WALK = 2, 0, -2  # exponents of the spectrum of frequency


@dataclass(frozen=True)
class Stability:
    """Rows of overlapping Allan, modified Allan and parabolic deviation; NaN where holes leave nothing."""

    tau_s: Floats
    deviation: Floats
    low: Floats
    high: Floats
    raw: bool  # from edges, not from windows
    floor: Floats | None = None  # what the ticks alone hide; no deviation is given as less
    notes: list[str] = field(default_factory=list)


def stability(measurement: Measurement, stamps: Sequence[Stamps] = ()) -> Stability:
    """`stamps` are the raw edges of the beat, and of the reference if there is one."""
    with closing(PhaseRecord()) as record:
        record.push(measurement)
        record.push_stamps(*stamps)
        with closing(time_error(record)) as errors:
            return deviations(errors)


def deviations(errors: TimeError) -> Stability:
    """At 1, 2, 5, 10, ... samples, from where smoothing has no effect up to a quarter of the record.

    Lone outliers become holes in `errors`.
    """
    from scipy.special import chdtri

    shortest = max(UNSMOOTHED * errors.smoothing_s / errors.tau0_s * (1 - 1e-3), 1)
    factors = FACTORS[(shortest <= FACTORS) & (len(errors) / 4 >= FACTORS)]
    if not len(factors):
        raise _too_short(errors, shortest)
    notes = errors.record.notes()
    if errors.interpolated:
        notes.append(f"{errors.interpolated} of {len(errors)} samples are missing")
    if outliers := find_outliers(errors):
        squares, terms = _sums(errors, int(factors[0]))[:, 0]
        with_them = math.sqrt(squares / max(terms, 1) / 2 + 3 * errors.hidden_variance) / (
            factors[0] * errors.tau0_s
        )
        notes.append(
            f"left out {outliers.describe(errors)}; the Allan deviation at the shortest tau would "
            f"otherwise be {with_them:.2e}"
        )
        leave_out(outliers, errors)
    squares, terms = np.stack([_sums(errors, m) for m in factors.tolist()], axis=2)
    m, tau_s = factors.astype(float), factors * errors.tau0_s
    terms[terms == 0] = np.nan
    variance = squares / terms / tau_s**2 * [m**0 / 2, m**-2 / 2, 72 * m**-4]
    added = 3 * errors.hidden_variance / tau_s**2  # white phase noise counts in Allan's at every tau
    if factors[0] == 1:
        variance[2, 0], terms[2, 0] = variance[0, 0], terms[0, 0]  # by convention, for one point has no slope

    exponents = _exponents(m, variance[1], len(errors))
    freedom = np.array(
        [
            [_freedom(kind, *each) for each in zip(factors.tolist(), terms[kind], exponents, strict=True)]
            for kind in range(3)
        ]
    )
    low, high = (variance * freedom / chdtri(freedom, (1 + side * CONFIDENCE) / 2) for side in (-1, 1))
    for each in variance, low, high:
        each[0] += added

    floor = _floor(errors, tau_s)
    if (hidden := (high < floor**2).any(axis=0)).any():
        notes.append(
            f"at {hidden.sum()} of {len(tau_s)} taus the signal seems steadier than the ticks can show, "
            "so the instrument's floor is given"
        )
    source = "raw edges" if errors.raw else "windows, whose smoothing rules out shorter taus"
    notes.insert(0, f"tau from {tau_s[0]:.4g} to {tau_s[-1]:.4g} s, from {source}")
    deviation, low, high = (np.maximum(np.sqrt(each), floor) for each in (variance, low, high))
    return Stability(tau_s, deviation, low, high, errors.raw, floor, [f"stability: {note}" for note in notes])


def _too_short(errors: TimeError, shortest: float) -> OszfmError:
    needed = 4 * FACTORS[shortest <= FACTORS][0]
    if errors.raw:
        filtered = errors.record.smoothing > 1
        remedy = (
            "use a longer record" + ", or --detector plain and no --band, which smooth nothing" * filtered
        )
    else:  # windows that overlap by half, and room for the next of 1, 2, 5
        remedy = errors.record.remedy(4 * 2 * UNSMOOTHED + 4)
    return OszfmError(
        f"--stability needs about {needed * errors.tau0_s:.3g} s with an unbroken count, "
        f"and the record has {len(errors) * errors.tau0_s:.3g} s; {remedy}"
    )


def _floor(errors: TimeError, tau_s: Floats) -> Floats:
    """The deviations of rounding to ticks: as white phase noise, or more where it does not average out."""
    stretch, variance = errors.stretch, np.zeros((3, len(tau_s)))
    cycles = (stretch.last - stretch.first)[1:] + np.array([errors.record.carrier_hz * stretch.seconds, 0])
    for channel in np.flatnonzero(errors.ticks_s):
        period_s = stretch.seconds * stretch.divider[channel] / cycles[channel]
        edges, tick_s = np.maximum(tau_s / period_s, 1), stretch.tick_s[channel]
        allan = (errors.ticks_s[channel] / tau_s) ** 2 / 4
        shares = np.array([edges**0, 1 / edges, 4 / edges * (1 - edges**-2)])
        shares[2, edges < 1.5] = 1
        slope = u_rounding(period_s, tau_s, stretch.jitter_s[channel], tick_s, stretch.depth[channel])
        # That is a bound for the worst phase of the ticks, about twice what they usually do.
        coherent = (slope * tau_s / (tick_s * stretch.depth[channel])) ** 2
        variance += allan * np.maximum(np.minimum(coherent, 1), shares)
    return np.sqrt(variance)


def _sums(errors: TimeError, m: int) -> Floats:
    """For each kind, the sum of its squared terms, and their number. Terms that holes spoil are left out."""
    total, count, block = np.zeros((2, 3)), len(errors), max(RESTART, 16 * m)
    for begin in range(0, count, block):
        lead = max(begin - 3 * m, 0)  # the sums take the record to be constant before this
        carried = np.zeros((4, 1))
        for start, stop in chunks(lead, min(begin + block, count)):
            x0, x1, x2, x3 = (_delayed(errors.seconds, start, stop, k * m, lead) for k in range(4))
            step0, step1 = x0 - x1, x1 - x2
            second = step0 - step1
            modified = carried[0] + np.cumsum(second - (step1 - (x2 - x3)))
            steps = carried[1] + np.cumsum(second)  # the sum of the last m of step0
            parabolic = carried[2] + np.cumsum((m - 1) / 2 * (step0 + step1) + step0 - steps)
            carried[:3, 0] = modified[-1], steps[-1], parabolic[-1]

            spoiled = np.zeros((3, stop - start), bool)
            if errors.interpolated:
                holes = np.array([_delayed(errors.holes, start, stop, k * m, lead, 0.0) for k in range(4)])
                long = carried[3] + np.cumsum((holes[0] > SHORT_HOLE) * 1.0 - (holes[3] > SHORT_HOLE))
                carried[3] = long[-1]
                spoiled[0], spoiled[1:] = holes[:3].any(axis=0), long > 0
                spoiled[1:] |= spoiled[0] & (m == 1)
            whole = (second, 2 * m, count), (modified, 3 * m - 1, count), (parabolic, 2 * m - 1, count - 1)
            for kind, (values, first, end) in enumerate(whole):
                inside = slice(max(first - start, begin - start, 0), end - start)
                values = values[inside][~spoiled[kind, inside]]
                total[:, kind] += np.array((values @ values, len(values)))
    return total


def _delayed(
    table: DiskTable, start: int, stop: int, delay: int, lead: int, fill: float | None = None
) -> Floats:
    values = table.read(max(start - delay, lead), stop - delay)[0]
    if len(values) == stop - start:
        return np.asarray(values)
    fill = table.read(lead, lead + 1)[0, 0] if fill is None else fill
    return np.concatenate((np.full(stop - start - len(values), fill), values))


def _exponents(m: Floats, modified_variance: Floats, samples: int) -> Floats:
    """The kind of noise at each tau, from the slope of the modified variance.

    Where few taus fit in the record the slope is unsure, and is believed only if it widens the interval.
    """
    known = modified_variance > 0
    if known.sum() < 2:
        return np.full(len(m), WHITE_FREQUENCY)
    slopes = np.interp(m, m[known], np.gradient(np.log(modified_variance[known]), np.log(m[known])))
    exponents = np.clip(np.rint(-slopes - 1), RANDOM_WALK, WHITE_PHASE)
    last_sure = max(int(np.searchsorted(m, samples / IDENTIFIED)) - 1, 0)
    exponents[last_sure:] = np.minimum.accumulate(exponents[last_sure:])
    return np.asarray(exponents)


def _freedom(kind: int, m: int, terms: float, exponent: float) -> float:
    """The equivalent degrees of freedom of a mean of squared terms, from how such noise correlates them."""
    if math.isnan(terms):
        return math.nan
    model = min(m, MODELLED)
    shape = np.arange(model) - (model - 1) / 2 if kind == 2 and m > 1 else None
    if shape is not None:
        weights = np.concatenate((shape, -shape))
    else:
        weights = np.kron((1, -2, 1), np.ones(model) if kind else np.arange(model) == 0)
    size = 64 * model  # long enough for the correlation of flicker noise to die away
    power = np.abs(np.fft.rfft(weights, size)) ** 2
    turns = np.maximum(np.arange(len(power)), 1e-2) / size
    power[0] = abs(weights @ np.exp(2j * np.pi * turns[0] * np.arange(len(weights)))) ** 2
    correlation = np.fft.irfft(power * np.sin(np.pi * turns) ** (exponent - 2))[: size // 2]

    length = max(terms * model / m, 1)
    overlap = np.maximum(1 - np.arange(len(correlation)) / length, 0)
    freedom = length / (2 * overlap @ (correlation / correlation[0]) ** 2 - 1)
    return float(freedom * (m / model if kind == 0 and exponent == WHITE_PHASE else 1))
