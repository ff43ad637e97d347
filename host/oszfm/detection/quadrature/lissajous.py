"""The figure that a pair in quadrature draws: an interferometer's ring, or a radar's cloud."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.quadrature import drift
from oszfm.detection.quadrature.ellipse import (
    ASTRAY,
    THIN,
    Ellipse,
    evenly,
    fit_ellipse,
    is_determined,
    width,
)
from oszfm.detection.samples import Samples, read
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.search.survey import survey
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

POINTS = 1 << 17  # that the ellipse is fitted to, at most


@dataclass
class Lissajous:
    knots: Floats  # the ellipse through the record, as `drift` has it
    width: float = math.inf  # of a ring, in radii rms; infinite for a cloud
    variance: Floats = field(default_factory=lambda: np.zeros(len(drift.KNOTS)))  # of the phase, in rad²
    limits: Floats | None = None  # both channels' lowest and highest values, if the one restores the other
    clipped: bool = False
    note: str = ""

    def __post_init__(self) -> None:
        self.typical = Ellipse(*np.median(self.knots, axis=0).tolist())

    @classmethod
    def ring(cls, knots: Floats, found: Floats, variance: Floats | float = 0.0) -> "Lissajous":
        """Adds to the ellipse's own `variance` what the points show of its misfit."""
        phasors = drift.at(knots, found[0]).phasors(*found[1:])
        on = np.abs(np.abs(phasors) - 1) < ASTRAY
        thickness = width(phasors[on]) if on.any() else math.inf
        return cls(knots, thickness, variance + drift.misfit(found[0], phasors))

    def phasors(self, when: Floats, x: Samples, y: Samples) -> Samples:
        """In units of the typical radius, so that a signal that fades is seen to."""
        ellipse = drift.at(self.knots, when)
        phasors = ellipse.phasors(x, y) if self.limits is None else ellipse.restored(x, y, self.limits)
        return np.asarray(phasors * np.float32(ellipse.radius / self.typical.radius))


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
    _, x, y = found
    if ring := fitted_ring(found):
        return ring
    radii = np.hypot(x, y)
    if in_phase.quadrature and np.median(radii) and width(radii / np.median(radii)) < THIN:
        note = "the pair covers too little of a circle to fit offsets and gains, so they are taken as right"
        return replace(Lissajous.ring(np.array([Ellipse(radius=np.median(radii))]), found), note=note)
    with suppress(OszfmError):
        if in_quadrature(in_phase, quadrature, survey(in_phase)):
            return _thick(found)
    raise OszfmError(
        f"channel {in_phase.name} and its quadrature do not trace half a circle; check that they are about "
        "90 degrees apart, and for a smaller motion give --ellipse-from a record with more, or --ellipse"
    )


def fitted_ring(found: Floats) -> Lissajous | None:
    """A thin ring, if the points draw one. Those that are clipped have no say, if the others will do."""
    limits = np.array([found[1:].min(axis=1), found[1:].max(axis=1)])
    free = ((limits[0] < found[1:].T) & (limits[1] > found[1:].T)).all(axis=1)
    note = f"the pair is clipped in {1 - free.mean():.0%} of its samples, "
    if free.mean() > 0.08 and (ring := _followed(found[:, free])):
        radii = np.abs(drift.at(ring.knots, found[0, ~free]).phasors(*found[1:, ~free]))
        if free.mean() < 0.99 and np.quantile(radii, 0.1) < 0.99 - ring.width:
            return replace(ring, limits=limits, clipped=True, note=note + "where one channel gives the phase")
        return ring
    if free.mean() < 0.9 and (ring := _followed(found)):
        error = max(math.sqrt(ring.variance.mean()), ring.width) / math.tau
        return replace(ring, clipped=True, note=note + f"so it errs by {error:.1g} fringes; lower the gain")
    return None


def _followed(found: Floats) -> Lissajous | None:
    """Starts from one ellipse for the record, or else from one for each of its parts."""
    # A carrier keyed off or a blocked beam leaves a spot: little of the figure, however long it lasts.
    figure, best, most = found[:, evenly(*found[1:])], None, 0.6
    for count in (each for each in (1, 4, 16, 64) if each == 1 or found.shape[1] > 100 * each):
        parts = [part[:, evenly(*part[1:])] for part in np.array_split(found, count, axis=1)]
        fits = ((part, fit_ellipse(*part[1:])) for part in parts)
        known = np.array(
            [(part[0].mean(), *fit) for part, fit in fits if fit and is_determined(fit, *part[1:])]
        )
        if 2 * len(known) < count:
            continue
        knots = np.array([np.interp(drift.KNOTS, known[:, 0], each) for each in known.T[1:]]).T
        knots, variance = drift.follow(knots, *found)
        ring, phasors = (
            Lissajous.ring(knots, found, variance),
            drift.at(knots, figure[0]).phasors(*figure[1:]),
        )
        share = np.mean(np.abs(np.abs(phasors) - 1) < max(ASTRAY / 2, 4 * ring.width))
        if ring.width < THIN and share > most + 0.02:
            best, most = ring, share
        if most > 0.98:
            break
    return best


def _thick(found: Floats) -> Lissajous:
    """A ring in heavy noise, or one that fades; or else a cloud, which has a width of 0.5 and no hole."""
    _, x, y = found
    if ellipse := fit_ellipse(*found[1:, evenly(x, y)]):
        phasors = ellipse.phasors(x, y)
        if width(phasors) < 0.42 or np.mean(np.abs(phasors) < 0.25) < 0.002:
            return replace(Lissajous.ring(np.array([ellipse]), found), width=width(phasors))
    return Lissajous(np.array([Ellipse.from_moments(found[1:].mean(axis=1), np.cov(x, y))]))
