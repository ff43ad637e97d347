"""The figure that a pair in quadrature draws: an interferometer's ring, or a radar's cloud."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.quadrature import drift
from oszfm.detection.quadrature.ellipse import ASTRAY, THIN, Ellipse, evenly, fit_ellipse, width
from oszfm.detection.samples import Samples, read
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.search.survey import survey
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

POINTS = 1 << 17  # that the ellipse is fitted to, at most


@dataclass(frozen=True)
class Lissajous:
    knots: Floats  # the ellipse through the record, as `drift` has it
    width: float = math.inf  # of a ring, in radii rms; infinite for a cloud
    variance: Floats = field(default_factory=lambda: np.zeros(len(drift.KNOTS)))  # of the phase, in rad²
    limits: Floats | None = None  # the lowest and highest value of each channel, where the other restores it
    clipped: bool = False
    note: str = ""

    @cached_property
    def typical(self) -> Ellipse:
        return Ellipse(*np.median(self.knots, axis=0).tolist())

    def phasors(self, when: Floats, x: Samples, y: Samples) -> Samples:
        """In units of the typical radius, so that a signal that fades is seen to."""
        ellipse = drift.at(self.knots, when)
        if self.limits is not None:
            x, y = ellipse.restored(x, y, self.limits)
        return ellipse._replace(radius=self.typical.radius).phasors(x, y)


def points(in_phase: Waveform, quadrature: Waveform) -> Floats:
    """Rows of when, x and y from the whole record, picked at random lest they keep step with the motion."""
    length, random, parts = in_phase.length, np.random.default_rng(0), [np.empty((3, 0))]
    for start in range(0, length, samples.CHUNK):
        size = min(samples.CHUNK, length - start)
        picked = np.flatnonzero(random.random(size, np.float32) * length < POINTS)
        values = [read(each, start, start + size)[picked] for each in (in_phase, quadrature)]
        parts.append(np.array([(start + picked) / length, *values]))
    found = np.hstack(parts)
    found = found[:, np.isfinite(found).all(axis=0)]
    if (count := found.shape[1]) < samples.FEWEST:
        raise OszfmError(f"channel {in_phase.name} is too short, at {count} pairs of samples; record more")
    return found


def lissajous(in_phase: Waveform, quadrature: Waveform, found: Floats) -> Lissajous:
    """Refuses channels that are no pair. Complex samples may be corrected, so any arc will do."""
    if fitted := fitted_ring(found):
        return fitted
    _, x, y = found
    if (
        in_phase.quadrature
        and np.median(np.hypot(x, y))
        and (ring := stated_ring(Ellipse(), found)).width < THIN
    ):
        note = "the pair covers too little of a circle to fit offsets and gains, so they are taken as right"
        return replace(ring, note=note)
    if not _in_quadrature(in_phase, quadrature):
        pair = f"channels {in_phase.name} and {quadrature.name}"
        raise OszfmError(
            f"{f'the two parts of channel {in_phase.name}' if in_phase.quadrature else pair} do not trace "
            "half a circle, as a pair in quadrature does; check that they are about 90 degrees apart, and "
            "for a smaller motion give --ellipse-from a record with more, or --ellipse"
        )
    kept = evenly(x, y)
    if ellipse := fit_ellipse(x[kept], y[kept], thin=False):
        phasors = ellipse.phasors(x, y)
        if width(phasors) < 0.42 or np.mean(np.abs(phasors) < 0.25) < 0.002:  # noise has 0.5, and no hole
            return Lissajous(np.array([ellipse]), width(phasors), drift.misfit(found[0], phasors))
    return Lissajous(np.array([Ellipse.from_moments(found[1:].mean(axis=1), np.cov(x, y))]))


def stated_ring(ellipse: Ellipse, found: Floats, variance: float = 0.0) -> Lissajous:
    """With a `variance` the radius is known too, and a ring of another size shows that the offsets moved."""
    when, x, y = found
    if not variance:
        ellipse = ellipse._replace(radius=float(np.median(np.abs(ellipse.phasors(x, y)))) or 1.0)
    phasors = ellipse.phasors(x, y)
    return Lissajous(np.array([ellipse]), width(phasors), variance + drift.misfit(when, phasors))


def fitted_ring(found: Floats) -> Lissajous | None:
    """A thin ring, if the points draw one. Those that are clipped have no say, if the others will do."""
    limits = np.stack((found[1:].min(axis=1), found[1:].max(axis=1)), axis=1)
    free = ((found[1:] > limits[:, :1]) & (found[1:] < limits[:, 1:])).all(axis=0)
    ring = _followed(found[:, free]) if free.mean() > 0.08 else None
    clipped = f"the pair is clipped in {1 - free.mean():.0%} of its samples"
    if ring is None and free.mean() < 0.9 and (ring := _followed(found)):
        error = max(math.sqrt(ring.variance.mean()), ring.width) / math.tau
        return replace(
            ring,
            clipped=True,
            note=f"{clipped}, so the phase errs by some {error:.1g} fringes; lower the gain",
        )
    if ring and free.mean() < 0.99:
        when, x, y = found[:, ~free]
        if np.quantile(np.abs(drift.at(ring.knots, when).phasors(x, y)), 0.1) < 0.99 - ring.width:
            return replace(
                ring, clipped=True, limits=limits, note=f"{clipped}, where the other channel gives the phase"
            )
    return ring


def _followed(found: Floats) -> Lissajous | None:
    """Starts from one ellipse for the record, or else from one for each of its parts."""
    when, x, y = found
    # A carrier keyed off or a blocked beam leaves a spot: little of the figure, however long it lasts.
    kept, best, most = evenly(x, y), None, 0.6
    for count in 1, 4, 16, 64:
        parts = np.array_split(found, count, axis=1)
        if parts[-1].shape[1] < (samples.FEWEST if count == 1 else 100):
            break
        fits = [(part[0].mean(), fit_ellipse(*part[1:, evenly(*part[1:])])) for part in parts]
        known = np.array([(middle, *ellipse) for middle, ellipse in fits if ellipse])
        if 2 * len(known) < count:
            continue
        knots = np.array([np.interp(drift.KNOTS, known[:, 0], each) for each in known.T[1:]]).T
        knots, variance = drift.follow(knots, when, x, y)
        phasors = drift.at(knots, when).phasors(x, y)
        off = np.abs(np.abs(phasors) - 1)
        thickness = width(phasors[off < ASTRAY]) if np.any(off < ASTRAY) else math.inf
        share = np.mean(off[kept] < max(ASTRAY / 2, 4 * thickness))
        if thickness < THIN and share > most + 0.02:
            best, most = Lissajous(knots, thickness, variance + drift.misfit(when, phasors)), share
        if most > 0.98:
            break
    return best


def _in_quadrature(in_phase: Waveform, quadrature: Waveform) -> bool:
    try:
        return in_quadrature(in_phase, quadrature, survey(in_phase))
    except OszfmError:
        return False
