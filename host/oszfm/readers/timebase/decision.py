"""The one place that decides a sample rate or a unit of time.

The user's options come first. Evidence that agrees is used. Where it is missing or conflicts, a note or a
refusal names it, and the option that settles it.
"""

import math
from fractions import Fraction

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.timebase.even_axis import Axis
from oszfm.readers.timebase.evidence import Claim, Evidence, Trace
from oszfm.readers.timebase.labels import hertz_per, is_index_name, is_tick_unit, seconds_per
from oszfm.readers.timebase.roles import first_values, is_index, is_whole

_SAME = 1e-4
"""Rates this close need no remark: headers give four or five digits."""
_ROUNDED = 0.03
"""A figure further than this from another is no rounding of it, however few digits it has."""
_UNIX_TIME_S = 1e8
"""A `ts` above this is the date of the record, not an interval."""
_IMPLIED_UNITS = [Fraction(1, 1000**power) for power in range(5)]
_SETTLE = "give --rate HZ"


class NoTimeBaseError(OszfmError):
    """The file does not tell when these values were taken."""


def sample_rate(job: Job, evidence: Evidence) -> float:
    """Return the rate of samples that have no time stamps."""
    return job.rate_hz or _claimed_rate(job, evidence)


def tick(job: Job, evidence: Evidence) -> Fraction:
    """Return the seconds per count of edges that count samples. `--rate` stands in for a missing rate."""
    if not (evidence.claims or job.rate_hz):
        raise NoTimeBaseError(f"the file counts rows or ticks, but has no time axis or rate; {_SETTLE}")
    try:
        return 1 / Fraction(_claimed_rate(job, evidence))
    except NoTimeBaseError:
        if job.rate_hz is None:
            raise
        return 1 / Fraction(job.rate_hz)


def stated_unit(job: Job, unit_s: Fraction | None) -> Fraction | None:
    """Return the user's unit of time, or else the one that the file states."""
    if job.time_unit_s is None:
        return unit_s
    job.time_unit_used = True
    if unit_s not in (None, job.time_unit_s):
        job.note(f"the file's times are in units of {float(unit_s or 0):g} s; --time-unit overrides that")
    return job.time_unit_s


def stamped_timing(job: Job, time: Trace, axis: Axis, evidence: Evidence) -> tuple[float, float]:
    """Return the rate and the start of samples whose stamps lie on this axis."""
    rates = _rates(evidence)
    named = is_index_name(time.name) or is_index_name(time.unit)
    counts = is_index(time) or (bool(rates) and is_whole(time) and axis.step == 1)
    if not seconds_per(time.unit) and (named or (counts and not _is_unit_known(job, time, axis, evidence))):
        tick_s = float(tick(job, evidence))
        return job.rate_hz or reciprocal(axis.step * tick_s), evidence.start_s + axis.start * tick_s

    unit_s = _sampled_unit(job, time, axis, evidence)
    start_s, rate_hz = axis.start * unit_s, reciprocal(axis.step * unit_s)
    if job.rate_hz is not None:
        return job.rate_hz, start_s
    if not rate_hz:
        raise NoTimeBaseError(f"the time stamps are {axis.step * unit_s:g} s apart; {_SETTLE}")
    for claim, claimed_hz in rates.items():
        unitless = claim.is_interval and not claim.unit and _agree(claim.value, axis.step)
        if unitless or _agree(claimed_hz, rate_hz, max(_SAME, 0.5 / time.values.length)):
            continue
        if axis.positions is None and is_whole(time) and math.floor(1 / claimed_hz / unit_s) == axis.step:
            _note_cut_step(job, claim)
            return claimed_hz, start_s * rate_hz / claimed_hz
        job.note(
            f"the time stamps give {rate_hz:.7g} samples a second, against the file's {claim}; "
            f"the stamps are used, or {_SETTLE}"
        )
    return rate_hz, start_s


def edge_unit(job: Job, times: Trace, evidence: Evidence) -> Fraction:
    """Return the seconds per unit of listed edges, or of a logic capture's stamps."""
    own = seconds_per(times.unit)
    if not (own or job.time_unit_s) and (is_index_name(times.name) or is_tick_unit(times.unit)):
        return tick(job, evidence)
    _note_other_unit(job, own, evidence)
    if unit_s := stated_unit(job, own or seconds_per(evidence.time_unit)):
        return _without_cut_step(job, times, unit_s, evidence)
    steps = np.diff(first_values(times.values))
    if not len(steps):
        return Fraction(1)
    if not is_whole(times):
        if times.unit or not job.edges:
            _note_seconds(job)
        return Fraction(1)
    if job.rate_hz or _rates(evidence):
        tick_s = 1 / Fraction(job.rate_hz) if job.rate_hz else tick(job, evidence)
        job.note(
            f"the times are whole numbers and were taken as ticks of {float(1 / tick_s):.9g} Hz; "
            "if they are not, give --time-unit"
        )
        return tick_s
    integers = times.integers or times.values.read(0, 0).dtype.kind != "f"
    if job.edges and not integers and np.median(steps) == 1:  # an ideal pulse per second
        _note_seconds(job)
        return Fraction(1)
    raise NoTimeBaseError(
        "the times are whole numbers and no unit is stated; "
        "give --time-unit, such as us, or --rate HZ if they count a clock's ticks"
    )


def reciprocal(step_s: float) -> float:
    """Return a step's rate without the noise of division (1e-05 gives 100000), or 0 if it has none."""
    return float(f"{1 / step_s:.15g}") if 1e-30 < step_s < 1e30 else 0.0


def _claimed_rate(job: Job, evidence: Evidence) -> float:
    unitless = [claim for claim in evidence.claims if claim.is_interval and not claim.unit]
    unit_s = stated_unit(job, seconds_per(evidence.time_unit)) if unitless else None
    rates = _rates(evidence, unit_s)
    if not rates and (ones := [claim for claim in evidence.claims if _is_placeholder(claim)]):
        if not ones[0].unit:
            raise NoTimeBaseError(
                f"the file's {ones[0]} has no unit, and is what programs write when they know no timing; "
                f"{_SETTLE}, or --time-unit s if it is true"
            )
        job.note(f"the file's {ones[0]} may only be a placeholder; if it is, {_SETTLE}")
        return 1.0
    if not rates:
        raise NoTimeBaseError(
            f"the file has no time axis or sample rate; {_SETTLE}, or --edges if it lists edge times"
        )
    for claim, rate_hz in rates.items():
        if all(_is_rounding(other, other_hz, rate_hz) for other, other_hz in rates.items()):
            for other in (other for other in rates if not _agree(rates[other], rate_hz)):
                job.note(f"the file's {other} was taken as a rounding of its {claim}; if not, {_SETTLE}")
            if claim.unit == "mhz":
                job.note(f"the unit of the file's {claim} was taken as mega; if it is milli, {_SETTLE}")
            if claim in unitless and unit_s not in (None, 1, job.time_unit_s):
                job.note(f"the file's {claim} was taken to be in {evidence.time_unit}; if not, {_SETTLE}")
            return rate_hz
    slowest, fastest = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
    raise NoTimeBaseError(
        f"the file's {fastest} and its {slowest} disagree ({rates[fastest]:.7g} and {rates[slowest]:.7g} "
        f"samples a second); {_SETTLE}" + (", or --time-unit for the interval" if unitless else "")
    )


def _rates(evidence: Evidence, unit_s: Fraction | None = None) -> dict[Claim, float]:
    """Return the rate of each claim that makes one, rates before intervals. `unit_s` fills in a unit."""
    rates = {}
    for claim in sorted(evidence.claims, key=lambda claim: claim.is_interval):
        if not claim.is_interval:
            rates[claim] = claim.value * (hertz_per(claim.unit or "Hz") or 0)
        elif claim.value < _UNIX_TIME_S and (not _is_placeholder(claim) or (unit_s and not claim.unit)):
            length_s = (seconds_per(claim.unit) or 0) if claim.unit else unit_s or 1
            rates[claim] = reciprocal(claim.value * float(length_s))
    return {claim: rate_hz for claim, rate_hz in rates.items() if 0 < rate_hz < math.inf}


def _is_placeholder(claim: Claim) -> bool:
    """LabVIEW, for one, gives an array without timing an increment of 1."""
    return claim.is_interval and claim.value == 1 and seconds_per(claim.unit or "s") == 1


def _agree(a: float, b: float, tolerance: float = _SAME) -> bool:
    return abs(a - b) <= tolerance * max(a, b)


def _is_rounding(claim: Claim, claimed_hz: float, rate_hz: float) -> bool:
    """Tell whether the claim is what this rate, or its interval, would be with so few digits."""
    digits = f"{claim.value:.5e}".partition("e")[0].replace(".", "").rstrip("0")
    return _agree(claimed_hz, rate_hz, min(1 / int(digits), _ROUNDED))


def _implied_unit(job: Job, axis: Axis, evidence: Evidence) -> Fraction | None:
    """Return the unit in which the stamps agree with a stated rate, or the user's."""
    rates = [*_rates(evidence).values(), *filter(None, [job.rate_hz])]
    fits = (unit for hz in rates for unit in _IMPLIED_UNITS if _agree(hz * axis.step * unit, 1, _ROUNDED))
    return next(fits, None)


def _is_unit_known(job: Job, time: Trace, axis: Axis, evidence: Evidence) -> bool:
    """Tell whether stamps 0, 1, 2... are times, rather than numbers of rows."""
    if evidence.claims:
        return not is_index(time) and bool(evidence.time_unit or _implied_unit(job, axis, evidence))
    return job.time_unit_s is not None


def _sampled_unit(job: Job, time: Trace, axis: Axis, evidence: Evidence) -> float:
    """Return the seconds per unit of the stamps, or 0 if it is unknown and `--rate` makes up for it."""
    own, implied = seconds_per(time.unit), _implied_unit(job, axis, evidence)
    if not implied:  # beside a rate that confirms the stamps, another unit is that of the screen
        _note_other_unit(job, own, evidence)
    if unit_s := stated_unit(job, own or implied or seconds_per(evidence.time_unit)):
        return float(unit_s)
    if time.unit or is_whole(time):
        if job.rate_hz is not None:
            return 0.0
        cause = f"the unknown unit '{time.unit}'" if time.unit else "whole numbers and no unit"
        raise NoTimeBaseError(f"the time column has {cause}; give --time-unit, such as ms, or --rate HZ")
    if job.rate_hz is None:
        _note_seconds(job)
    return 1.0


def _without_cut_step(job: Job, times: Trace, unit_s: Fraction, evidence: Evidence) -> Fraction:
    """libsigrok 0.5 adds up a sample period that it has cut to whole units: 41 ns at 24 MHz."""
    for claim, rate_hz in _rates(evidence).items():
        period = 1 / Fraction(rate_hz) / unit_s
        steps = np.unique(np.diff(first_values(times.values)))
        if period > 2 and period % 1 > _SAME and len(steps) > 1 and not np.any(steps % math.floor(period)):
            _note_cut_step(job, claim)
            return unit_s * period / math.floor(period)
    return unit_s


def _note_cut_step(job: Job, claim: Claim) -> None:
    job.note(f"the time stamps add up a step that was cut to whole units, so the file's {claim} is used")


def _note_other_unit(job: Job, own: Fraction | None, evidence: Evidence) -> None:
    if own and job.time_unit_s is None and seconds_per(evidence.time_unit) not in (None, own):
        job.note(
            f"the time column's own unit is used, though the file also names '{evidence.time_unit}'; "
            "if that is right, give --time-unit"
        )


def _note_seconds(job: Job) -> None:
    job.note("the times state no known unit and were taken as seconds; if they are not, give --time-unit")
