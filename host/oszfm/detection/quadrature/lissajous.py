"""The figure that a pair in quadrature draws: an interferometer's ring, or a radar's cloud."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.check.choice import find_signal
from oszfm.detection.quadrature import drift
from oszfm.detection.quadrature.ellipse import ASTRAY, THIN, Ellipse, evenly, fit_ellipse, is_arc, width
from oszfm.detection.samples import Samples, read
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.search.survey import survey
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

POINTS = 1 << 17  # that the ellipse is fitted to, at most
CLOUD = 0.42  # radii rms; a ring in as much noise as can be tracked is thinner, and a Gaussian cloud has 0.5
CORE, HOLLOW = 0.25, 0.002  # radii, and the share of a fading ring's points within; a cloud has 0.06
FADED = 0.1  # radii; less is as good as dark
FREE = 0.08, 0.99  # of the points, unclipped: fewer give no ellipse, and more are merely the ring's extremes
FITS = 0.6, 0.98  # of the figure that lies on a ring: less makes it none, and more leaves nothing to gain


@dataclass
class Lissajous:
    knots: Floats  # the ellipse through the record, as `drift` has it
    doubt: Floats | Sequence[float] = (0.0,)  # of the phase in radians, at even steps through the record
    width: float = math.inf  # of a ring, in radii rms; infinite if a line must be tracked instead
    sizes: tuple[float, float] = (FADED, 2.0)  # in typical radii; outside these there is no signal
    limits: Floats | None = None  # both channels' lowest and highest values, if the one restores the other
    clipped: bool = False
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.typical = Ellipse(*np.median(self.knots, axis=0).tolist())

    @classmethod
    def ring(cls, found: Floats, knots: Floats, variance: Floats | float = 0.0) -> "Lissajous":
        """Tests the ellipse against the points. `variance` is what its fit left the phase."""
        ellipse, typical = drift.at(knots, found[0]), np.median(knots[:, 2])
        phasors = ellipse.phasors(*found[1:])
        on = np.abs(np.abs(phasors) - 1) < ASTRAY
        thickness, size = width(phasors[on]) if on.any() else 1, np.abs(phasors) * ellipse.radius / typical
        least = min(max(5 * float(np.median(np.abs(np.diff(size)))), FADED), 1 - ASTRAY)  # clear of noise
        most = knots[:, 2].max() / typical + max(ASTRAY / 2, 6 * thickness)
        lit = (size > least) & (size < most)
        grain = np.diff(np.unique(found[1])).min(initial=typical) / typical  # the converter's step
        return cls(knots, drift.doubt(found[0, lit], phasors[lit], variance, grain), thickness, (least, most))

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
    figure, radii = fitted_ring(found), np.hypot(*found[1:])
    if not figure and in_phase.quadrature and (radius := np.median(radii)) and width(radii / radius) < THIN:
        note = "the pair covers too little of a circle to fit offsets and gains, so they are taken as right"
        figure = replace(Lissajous.ring(found, np.array([Ellipse(radius=radius)])), notes=[note])
    with suppress(OszfmError):
        if not figure and in_quadrature(in_phase, quadrature, survey(in_phase)):
            figure = _thick(found)
        if figure and THIN / 2 < figure.width < math.inf and find_signal(in_phase).second:
            figure.width = math.inf  # a second target widens the ring, and only a filter parts the two
    if not figure:
        raise OszfmError(
            f"channel {in_phase.name} and its quadrature do not trace half a circle; check that they are 90 "
            "degrees apart, clear of their noise and not clipped, and for a smaller motion give "
            "--ellipse-from a record with more, or --ellipse"
        )
    return figure


def fitted_ring(found: Floats) -> Lissajous | None:
    """A thin ring, if the points draw one. Those that are clipped have no say, if the others will do."""
    limits = np.array([found[1:].min(axis=1), found[1:].max(axis=1)])
    free = ((limits[0] < found[1:].T) & (limits[1] > found[1:].T)).all(axis=1)
    note = f"a channel of the pair is clipped in {1 - free.mean():.0%} of the samples, "
    if free.mean() > FREE[0] and (ring := _followed(found[:, free])):
        radii = np.abs(drift.at(ring.knots, found[0, ~free]).phasors(*found[1:, ~free]))
        if free.mean() < FREE[1] and np.quantile(radii, 0.1) < 0.99 - ring.width:  # cut well into the ring
            return replace(ring, limits=limits, clipped=True, notes=[note + "which the other mends"])
        return ring
    if free.mean() < 1 - FREE[0] and (ring := _followed(found)):
        return replace(ring, clipped=True, notes=[note + "which bends the phase; lower the gain"])
    return None


def _followed(found: Floats) -> Lissajous | None:
    """Starts from one ellipse for the record, or else from one for each of its parts."""
    # A carrier keyed off or a blocked beam leaves a spot: little of the figure, however long it lasts.
    figure, best, most = found[:, evenly(*found[1:])], None, FITS[0]
    for count in (each for each in (1, 4, 16, 64) if each == 1 or found.shape[1] > 100 * each):
        parts = [part[:, evenly(*part[1:])] for part in np.array_split(found, count, axis=1)]
        fits = ((part, fit_ellipse(*part[1:])) for part in parts)
        known = np.array([(part[0].mean(), *fit) for part, fit in fits if fit and is_arc(fit, *part[1:])])
        if 2 * len(known) < count:
            continue
        knots = np.array([np.interp(drift.KNOTS, known[:, 0], each) for each in known.T[1:]]).T
        ring = Lissajous.ring(found, *drift.follow(knots, *found))
        phasors = drift.at(ring.knots, figure[0]).phasors(*figure[1:])
        share = np.mean(np.abs(np.abs(phasors) - 1) < max(ASTRAY / 2, 4 * ring.width))
        if ring.width < THIN and share > most + 1 - FITS[1]:
            best, most = ring, share
        if most > FITS[1]:
            break
    return best


def _thick(found: Floats) -> Lissajous:
    """A ring in heavy noise, or one that fades; or else a cloud."""
    if ellipse := fit_ellipse(*found[1:, evenly(*found[1:])]):
        phasors = ellipse.phasors(*found[1:])
        if width(phasors) < CLOUD or np.mean(np.abs(phasors) < CORE) < HOLLOW:
            return replace(Lissajous.ring(found, np.array([ellipse])), width=width(phasors))
    return Lissajous(np.array([Ellipse.from_moments(found[1:].mean(axis=1), np.cov(found[1:]))]))
