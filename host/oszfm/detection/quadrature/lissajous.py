"""The figure that a pair in quadrature draws: an interferometer's ring, or a radar's cloud."""

from dataclasses import dataclass

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection import samples
from oszfm.detection.quadrature.ellipse import Ellipse, fit_ellipse
from oszfm.detection.samples import MAD, read
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.search.survey import survey
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform

POINTS = 1 << 18  # that the ellipse is fitted to, at most
LEAST_ARC = 0.4  # of the ellipse; a shorter arc does not fix it
THIN = 0.2  # radii rms; no other figure lies as close to an ellipse
THICK = 0.42  # a cloud of noise has 0.5
HOLE = 0.25  # radii; a ring that fades keeps out of this, and a cloud does not


@dataclass(frozen=True)
class Figure:
    ellipse: Ellipse
    width: float = np.inf  # of a ring, in radii rms; infinite for a cloud
    fitted: bool = True


def figure(in_phase: Waveform, quadrature: Waveform, corrected: bool) -> Figure:
    """Refuses channels that are no pair. One that may be `corrected` already can do with any arc."""
    x, y = _points(in_phase, quadrature)
    if len(x) < samples.FEWEST:
        raise OszfmError(f"channel {in_phase.name} is too short, at {len(x)} pairs of samples; record more")
    ring, hollow = None, False
    if (fitted := fit_ellipse(x, y)) and fitted[1] >= LEAST_ARC:
        radii = np.abs(fitted[0].phasors(x, y))
        ring, hollow = Figure(fitted[0], _width(radii)), bool(np.mean(radii < HOLE) < 0.002)
    if ring and ring.width < THIN:
        return ring
    radii = np.hypot(x, y)
    if corrected and (radius := float(np.median(radii))) and (width := _width(radii / radius)) < THIN:
        return Figure(Ellipse(radius=radius), width, fitted=False)
    if not _in_quadrature(in_phase, quadrature):
        pair = f"channels {in_phase.name} and {quadrature.name}"
        pair = f"the two parts of channel {in_phase.name}" if corrected else pair
        raise OszfmError(
            f"{pair} do not trace half a circle, as a pair in quadrature does; check that they are about "
            "90 degrees apart, and record half a fringe of travel"
        )
    if ring and (ring.width < THICK or hollow):
        return ring
    return Figure(Ellipse.from_moments(np.array([x.mean(), y.mean()]), np.cov(x, y)))


def _points(in_phase: Waveform, quadrature: Waveform) -> tuple[Floats, Floats]:
    """Samples from all over the record, picked at random lest they keep step with the motion."""
    length, random, parts = in_phase.length, np.random.default_rng(0), [np.empty((2, 0))]
    for start in range(0, length, samples.CHUNK):
        size = min(samples.CHUNK, length - start)
        picked = random.integers(0, size, POINTS * size // length) if length > POINTS else slice(None)
        parts.append(
            np.array([read(each, start, start + size)[picked] for each in (in_phase, quadrature)], float)
        )
    points = np.hstack(parts)
    x, y = points[:, np.isfinite(points).all(axis=0)]
    return x, y


def _width(radii: Floats) -> float:
    return float(np.median(np.abs(radii - 1))) / MAD


def _in_quadrature(in_phase: Waveform, quadrature: Waveform) -> bool:
    try:
        return in_quadrature(in_phase, quadrature, survey(in_phase))
    except OszfmError:
        return False
