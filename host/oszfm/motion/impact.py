"""Finds an impact: one push, far above the noise, that stops a gliding mass or sends it back."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion.measurement import Measurement
from oszfm.motion.optics import angle_rad

# As shares of the peak acceleration:
FLANK = 0.2  # where the pulse is first measured, clear of any noise
FLOOR = 0.02  # the lowest threshold, so that the window's smoothing does not pass for an early onset
MAX_GLIDE = 0.125  # the rms before and after: noise, friction and gravity
MAX_RIVAL = 0.6  # any other push

MIN_PULSE_ROWS = 3
MIN_GLIDE_ROWS = 5
MIN_GLIDE = 0.1  # pulse widths
MAX_RESTITUTION = 1.05  # a mass that leaves faster than it came was driven
MIN_RESTITUTION = -0.25  # one that goes on at more than a quarter of its speed was only braked
REACH = 1 << 17  # rows kept on either side of a long record's strongest push
MAX_BATCHES = 4096  # nor more batches than this before it: over three minutes of a stream


@dataclass(frozen=True)
class Collision:
    """Velocities and peaks have the signs of the measurement. Force and energy need the mass."""

    onset_s: float
    contact_s: float
    impact_velocity_m_s: float
    rebound_velocity_m_s: float
    peak_acceleration_m_s2: float
    peak_force_n: float | None
    dissipated_energy_j: float | None

    def origin(self, measurement: Measurement) -> tuple[float, int]:
        """The displacement and the segment at the onset."""
        displacement = measurement.columns()["displacement_m"]
        known = np.isfinite(displacement)
        time_s = measurement.time_s[known]
        segment = measurement.segment[known][np.searchsorted(time_s, self.onset_s)]
        return float(np.interp(self.onset_s, time_s, displacement[known])), int(segment)

    def as_origin(self, measurement: Measurement) -> Measurement:
        """The same measurement, with displacement counted from the onset."""
        displacement = measurement.displacement_m
        if displacement is None:
            return measurement
        origin_m, segment = self.origin(measurement)
        flags = measurement.flags & ~np.uint16(Flag.UNCOUNTED)
        flags[np.isfinite(displacement) & (measurement.segment != segment)] |= Flag.UNCOUNTED.value
        if measurement.may_have_slipped is not None:
            flags[measurement.may_have_slipped] |= Flag.UNCOUNTED.value
        displacement = displacement - origin_m
        angle = angle_rad(displacement, measurement.angle_spacing_m)
        return replace(measurement, displacement_m=displacement, angle_rad=angle, flags=flags)


def find_impact(measurement: Measurement, mass_kg: float | None = None) -> Collision | None:
    """The impact, if the record holds just one, with free motion before and after it."""
    if measurement.acceleration_m_s2 is None or measurement.velocity_m_s is None:
        return None
    known = np.isfinite(measurement.acceleration_m_s2)
    time, velocity = measurement.time_s[known], measurement.velocity_m_s[known]
    acceleration = measurement.acceleration_m_s2[known]
    if len(time) < MIN_PULSE_ROWS + 2 * MIN_GLIDE_ROWS:
        return None
    peak = int(np.abs(acceleration).argmax())
    if not acceleration[peak] or not (glides := _glides(acceleration / acceleration[peak], peak)):
        return None
    before, after = glides
    if not (contact := _contact(time, acceleration / acceleration[peak], peak, before, after)):
        return None

    onset_s, end_s = contact
    incoming = float(np.polyfit(time[before] - onset_s, velocity[before], 1)[1])
    outgoing = float(np.polyfit(time[after] - end_s, velocity[after], 1)[1])
    if incoming * acceleration[peak] >= 0 or not MIN_RESTITUTION <= -outgoing / incoming <= MAX_RESTITUTION:
        return None
    return Collision(
        onset_s=onset_s,
        contact_s=end_s - onset_s,
        impact_velocity_m_s=incoming,
        rebound_velocity_m_s=outgoing,
        peak_acceleration_m_s2=float(acceleration[peak]),
        peak_force_n=None if mass_kg is None else mass_kg * float(acceleration[peak]),
        dissipated_energy_j=None if mass_kg is None else mass_kg * (incoming**2 - outgoing**2) / 2,
    )


@dataclass
class Origin:
    """A new zero of displacement, and the rows that a sure count ties to it."""

    bounds_s: list[float] = field(default_factory=list)  # the first and last time of each run of such rows
    rows: int = 0
    unflagged: int = 0  # those of them with no flag but `uncounted`
    displacement_m: float = 0.0

    def ties(self, time_s: float) -> bool:
        place = bisect_left(self.bounds_s, time_s)
        return place % 2 == 1 or self.bounds_s[place : place + 1] == [time_s]


class ImpactWatch:
    """`find_impact` for a record in batches, in constant memory: it keeps the rows around the peak."""

    def __init__(self) -> None:
        self._recent: deque[Measurement] = deque()
        self._recent_rows = 0
        self._kept: list[Measurement] = []
        self._wanted = 0  # more rows for `_kept`
        self._peak = self._rival = self._forgotten = 0.0  # in `_kept`, outside it, and before `_recent`
        self._segments: dict[int, Origin] = {}
        self._tied = -1  # the segment that the newest row is tied to, if any

    def push(self, rows: Measurement) -> None:
        if not len(rows):
            return
        self._tally(rows)
        if (peak := _peak(rows)) > self._peak:
            self._kept, self._wanted = [*self._recent, rows], REACH
            self._peak, self._rival = peak, self._forgotten
        elif self._wanted > 0:
            self._kept.append(rows)
            self._wanted -= len(rows)
        else:
            self._rival = max(self._rival, peak)

        self._recent.append(rows)
        self._recent_rows += len(rows)
        while self._recent_rows - len(self._recent[0]) >= REACH or len(self._recent) > MAX_BATCHES:
            self._recent_rows -= len(self._recent[0])
            self._forgotten = max(self._forgotten, _peak(self._recent.popleft()))
        if len(self._kept) > 2 * MAX_BATCHES:
            self._kept = [Measurement.concatenate(self._kept)]

    def finish(self, mass_kg: float | None) -> tuple[Collision, Measurement, Origin] | None:
        """The impact, the rows around it, and the origin at its onset."""
        if not self._kept or self._rival > MAX_RIVAL * self._peak:
            return None
        self._recent.clear()
        rows = Measurement.concatenate(self._kept)
        if not (impact := find_impact(rows, mass_kg)):
            return None
        displacement_m, segment = impact.origin(rows)
        return impact, rows, replace(self._segments.get(segment, Origin()), displacement_m=displacement_m)

    def _tally(self, rows: Measurement) -> None:
        known = np.isfinite(rows.columns()["displacement_m"])
        time_s, unflagged = rows.time_s[known], rows.flags[known] & ~np.uint16(Flag.UNCOUNTED) == 0
        tied = np.where(rows.columns().get("may_have_slipped", False), -1, rows.segment)[known]
        for start, stop in pairwise((*np.flatnonzero(np.diff(tied, prepend=-2)).tolist(), len(tied))):
            if (number := int(tied[start])) >= 0:
                tally = self._segments.setdefault(number, Origin())
                first_s = tally.bounds_s[-2] if number == self._tied else time_s[start]
                kept = len(tally.bounds_s) - 2 * (number == self._tied)
                tally.bounds_s[kept:] = first_s, time_s[stop - 1]
                tally.rows += stop - start
                tally.unflagged += int(unflagged[start:stop].sum())
            self._tied = number
        if self._kept and len(self._segments) > 4 * REACH:
            first, last, recent = (
                self._kept[0].segment[0],
                self._kept[-1].segment[-1],
                self._recent[0].segment[0],
            )
            self._segments = {k: v for k, v in self._segments.items() if first <= k <= last or k >= recent}


def _peak(rows: Measurement) -> float:
    return float(np.fmax.reduce(np.abs(rows.columns()["acceleration_m_s2"]), initial=0))


def _glides(push: Floats, peak: int) -> tuple[slice, slice] | None:
    """The quiet rows on either side of a pulse whose peak is 1, if there are enough and it is alone."""
    first, last = _stretch(push > FLANK, peak)
    width = last - first + 1
    foot, length = width // 3 + 1, max(2 * width, MIN_GLIDE_ROWS)
    before = slice(max(first - foot - length, 0), max(first - foot, 0))
    after = slice(last + foot + 1, last + foot + 1 + length)
    for glide in push[before], push[after]:
        if len(glide) < max(MIN_GLIDE_ROWS, MIN_GLIDE * width) or np.mean(glide**2) > MAX_GLIDE**2:
            return None
    alone = np.abs(np.delete(push, slice(first, last + 1))).max() <= MAX_RIVAL
    return (before, after) if alone and width >= MIN_PULSE_ROWS else None


def _contact(
    time: Floats, push: Floats, peak: int, before: slice, after: slice
) -> tuple[float, float] | None:
    """When the pulse rises above the noise before it to stay there, and when it has gone again."""
    noise = push[before].std()
    threshold = max(noise, FLOOR)
    push = push - push[before].mean()  # less gravity or friction
    first, last = _stretch(push > threshold, peak)
    if first == 0 or last + 1 == len(push):
        return None
    onset_s, end_s = (_passes(time, push, row, threshold) for row in (first - 1, last))

    # Viscoelastic rubber pulls for a moment before it lets go. That is contact too.
    dip = last + 1 + int(push[last + 1 : max(after.start, last + 2)].argmin())
    if push[dip] < -max(3 * noise, FLOOR):
        last = _stretch(push < -threshold, dip)[1]
        if last + 1 < len(push):
            end_s = _passes(time, push, last, -threshold)
    return onset_s, end_s


def _stretch(inside: NDArray[np.bool_], row: int) -> tuple[int, int]:
    """The first and last of the rows around `row` that are all inside."""
    outside = np.concatenate(([-1], np.flatnonzero(~inside), [len(inside)]))
    place = int(np.searchsorted(outside, row))
    return int(outside[place - 1]) + 1, int(outside[place]) - 1


def _passes(time: Floats, values: Floats, row: int, level: float) -> float:
    """When the values pass `level` between `row` and the next."""
    share = (level - values[row]) / (values[row + 1] - values[row])
    return float(time[row] + share * (time[row + 1] - time[row]))
