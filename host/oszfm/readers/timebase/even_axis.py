"""Turns a column of time stamps into an even time axis, and moves samples onto it where it must."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.storage.columns import CHUNK, Column

_JITTER = 0.3
"""Stamps within this many steps of a straight line are taken to be on it."""
_HOLE = 2.5
"""Uneven samples further apart than this many steps have a gap between them."""
_LONGEST = 50
"""The most steps that the axis may have per row of the file."""


@dataclass(frozen=True)
class Axis:
    """Row `i` is at `start + step * positions[i]`, in the stamps' unit. Positions default to 0, 1, 2..."""

    start: float
    step: float
    positions: Column | None = None
    interpolated: bool = False
    remark: str = ""


def without_strays(stamps: Column) -> tuple[Column, Column | None]:
    """Replace by NaN each stamp that is infinite, or out of order while its two neighbours are in order.

    Also return which rows still have a stamp, or None if all have.
    """
    rising = all(np.all(chunk[1:] >= chunk[:-1]) for _, chunk in stamps.chunks(overlap=1))
    if rising and stamps.length and np.isfinite([stamps.at(0), stamps.at(stamps.length - 1)]).all():
        return (
            stamps if stamps.read(0, 0).dtype.kind == "f" else stamps.map(lambda t: t.astype(float))
        ), None

    def fetch(start: int, stop: int) -> NDArray[Any]:
        inner = stamps.read(start - 1, stop + 1)
        inner = inner if inner.dtype == np.float32 else inner.astype(np.float64)
        edges = np.array([-np.inf, np.inf], inner.dtype)
        times = np.concatenate([edges[: int(start == 0)], inner, edges[2 - int(stop == stamps.length) :]])
        before, own, after = times[:-2], times[1:-1], times[2:]
        stray = (before < after) & ((own < before) | (own > after))
        return np.where(stray | np.isinf(own), np.nan, own)

    cleaned = Column(stamps.length, fetch)
    return cleaned, cleaned.map(lambda times: ~np.isnan(times))


def leading_junk(stamps: Column) -> int:
    """Count the first rows whose stamps do not lead up to the rest, as when a log starts with stale lines."""
    steps = np.diff(stamps.read(0, 1024))
    if not (steps > 0).any():
        return 0
    early = steps[: min(32, stamps.length // 10)]
    wild = np.flatnonzero((early < 0) | (early > _LONGEST * np.median(steps[steps > 0])))
    return int(wild[-1]) + 1 if len(wild) else 0


def find_axis(job: Job, stamps: Column) -> Axis:
    """Take the simplest account that fits: even, even but for missing rows, or uneven."""
    repeats = _check_order(stamps)
    rows = Column(stamps.length, lambda start, stop: np.arange(start, stop, dtype=np.float64))
    line, deviation = _fit(rows, stamps)
    if deviation <= _JITTER * line.step:
        uneven = f"the time stamps stray by up to {deviation / line.step:.0%} of a sample; taken as even"
        return replace(line, remark=uneven if deviation > 0.1 * line.step else "")

    step, jitter = _usual_step(stamps)
    if step < 1e-9 * line.step:
        raise _too_uneven(line)
    slots, jumps, misfit = _count_slots(job, stamps, step)
    # One long step may be rounding or a lost row. Rounding makes many.
    if deviation <= 0.75 * _last_digit(stamps) and repeats + jumps > 3:
        return replace(line, remark="the time stamps are rounded; the sample rate is fitted to all of them")
    if repeats > stamps.length / 20 or slots.at(slots.length - 1) > _LONGEST * stamps.length:
        raise _too_uneven(line)
    slotted, deviation = _fit(slots, stamps)
    if deviation <= _JITTER * step and misfit <= 2 * jitter + 0.02 * step:
        missing = int(slots.at(slots.length - 1)) + 1 - (stamps.length - repeats)
        remark = f"the time stamps show {missing} missing row(s), kept as gaps, and {repeats} repeated"
        return replace(slotted, positions=slots, remark=remark)

    start = float(stamps.at(0))
    positions = stamps.map(lambda times: (times - start) / step)
    holes = sum(np.count_nonzero(np.diff(chunk) > _HOLE) for _, chunk in positions.chunks(overlap=1))
    if holes > stamps.length / 20:
        raise _too_uneven(line)
    remark = "the time stamps are uneven; the samples were interpolated to even steps"
    return Axis(start, step, positions, interpolated=True, remark=remark)


def place(job: Job, axis: Axis, values: Column) -> Column:
    """Return the samples at each whole position of the axis, with NaN in its gaps."""
    if axis.positions is None:
        return values
    widest = _HOLE if axis.interpolated else 1
    spool = job.spool(np.float64)
    for start, known in axis.positions.chunks(overlap=1):
        samples = values.read(start, start + len(known))
        end = int(known[-1] + 1e-6) + 1
        for first in range(len(spool), end, CHUNK):
            wanted = np.arange(first, min(first + CHUNK, end), dtype=np.float64)
            after = np.searchsorted(known, wanted).clip(1, len(known) - 1)
            left, right = known[after - 1], known[after]
            in_gap = (right - left > widest) & (left < wanted) & (wanted < right)
            spool.append(np.where(in_gap, np.nan, np.interp(wanted, known, samples)))
    return spool.column()


def _check_order(stamps: Column) -> int:
    """Return the number of stamps that repeat the one before."""
    repeats = 0
    for start, chunk in stamps.chunks(overlap=1):
        if len(backwards := np.flatnonzero(chunk[1:] < chunk[:-1])):
            at = backwards[0]
            raise OszfmError(
                f"time goes backwards at sample {start + at + 2} ({chunk[at + 1]:.12g} after "
                f"{chunk[at]:.12g}); split the file there, or give --rate HZ to ignore the time stamps"
            )
        repeats += int(np.count_nonzero(chunk[1:] == chunk[:-1]))
    if stamps.length < 2:
        raise OszfmError("the file is too short: it has fewer than two samples; export a longer record")
    if repeats == stamps.length - 1:
        raise OszfmError("all time stamps are the same; give --rate HZ, or export them with more digits")
    return repeats


def _fit(positions: Column, stamps: Column) -> tuple[Axis, float]:
    """Fit a line by least squares. Return it, and the largest deviation of a stamp."""
    first, last = float(stamps.at(0)), float(stamps.at(stamps.length - 1))
    span = max(float(positions.at(positions.length - 1)), 1.0)
    chord = (last - first) / span

    def offsets(start: int, x: NDArray[Any]) -> NDArray[Any]:
        """The fit is to the small offsets from the chord, which keeps the sums accurate."""
        result: NDArray[Any] = (stamps.read(start, start + len(x)).astype(np.float64) - first) - chord * x
        return result

    sums = np.zeros(4)
    for start, x in positions.chunks():
        y, centred = offsets(start, x), x - span / 2
        sums += centred.sum(), y.sum(), (centred * centred).sum(), (centred * y).sum()
    mean_x, mean_y, mean_xx, mean_xy = sums / stamps.length
    slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
    offset = mean_y - slope * (mean_x + span / 2)
    deviation = max(np.abs(offsets(start, x) - offset - slope * x).max() for start, x in positions.chunks())
    deviation = max(deviation, 2 * np.spacing(max(abs(first), abs(last))))
    step = roundest(chord + slope, deviation / span / min(np.sqrt(stamps.length) / 8 + 1, 10))
    begin = first if abs(offset) <= deviation < 0.1 * step else first + offset
    return Axis(float(begin), step), float(deviation)


def roundest(step: float, error: float) -> float:
    """Return a step, or the reciprocal of a rate, of up to five digits if one is within the error."""
    for digits in range(5):
        for candidate in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(candidate - step) <= error + 4e-16 * step:
                return candidate
    return float(step)


def _usual_step(stamps: Column) -> tuple[float, float]:
    """Return the mean of the steps near the median, and the furthest that one of them is from it."""
    steps = next(d[d > 0] for _, chunk in stamps.chunks(overlap=1) if ((d := np.diff(chunk)) > 0).any())
    median = np.sort(steps)[(len(steps) - 1) // 2]
    usual = steps[np.abs(steps - median) < 0.5 * median].astype(np.float64)
    return float(usual.mean()), float(np.quantile(np.abs(usual - usual.mean()), 0.99))


def _count_slots(job: Job, stamps: Column, step: float) -> tuple[Column, int, float]:
    """Number the rows by whole steps. Also count the jumps, and find the worst misfit of one."""
    spool = job.spool(np.float64)
    spool.append(np.zeros(1))
    reached, jumps, misfit = 0.0, 0, 0.0
    for _, chunk in stamps.chunks(overlap=1):
        steps = np.diff(chunk.astype(np.float64))
        whole = np.rint(steps / step)
        jumps += int(np.count_nonzero(whole > 1))
        misfit = max(misfit, np.abs(steps - whole * step)[whole != 1].max(initial=0))
        spool.append(reached + np.cumsum(whole))
        reached += whole.sum()
    return spool.column(), jumps, misfit


def _last_digit(stamps: Column) -> float:
    """Return the unit to which the largest stamps were rounded."""
    ends = np.concatenate([stamps.read(0, CHUNK), stamps.read(stamps.length - CHUNK, stamps.length)])
    largest = np.abs(ends).max()
    decade = int(np.floor(np.log10(largest * (1 - 1e-12))))
    top = ends[np.abs(ends) >= 10.0**decade].astype(np.float64)
    powers = (10.0**power for power in range(decade, decade - 15, -1))
    digit = next((p for p in powers if np.all(np.abs(top - np.rint(top / p) * p) <= 1e-15 * largest)), 0.0)
    # Many instruments compute their stamps in single precision, then print more digits than that has.
    single = 2.0 ** (np.floor(np.log2(largest)) - 23)
    top = top[np.abs(top) >= single * 2**23]
    was_single = np.all(np.abs(top - np.rint(top / single) * single) <= 0.51 * digit)
    return float(digit + (single if was_single else np.spacing(largest)))


def _too_uneven(line: Axis) -> OszfmError:
    return OszfmError(
        f"the time stamps are too uneven for a sampled signal (their mean step is {line.step:.6g}); "
        "give --rate HZ if the samples are evenly spaced, or --edges if the file lists edge times"
    )
