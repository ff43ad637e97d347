"""A pair in quadrature on its way to a series: corrected to a circle, and shifted onto a carrier."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from oszfm.detection import samples
from oszfm.detection.base import Edges, Input
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.detectors.ellipse import Ellipse, fit_ellipse
from oszfm.detection.detectors.fringes import Fringes
from oszfm.detection.detectors.tracking import Target, Tracking
from oszfm.detection.edges import Timing
from oszfm.detection.edges.lengths import USUAL_N, suitable_n
from oszfm.detection.samples import Band, Floats, Samples, averaged, excerpt, read
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.search.survey import MAD, survey
from oszfm.detection.trial import Trial, excerpt_bounds, in_ticks
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm_kernel.settings import MAX_N

POINTS = 1 << 18  # that the ellipse is fitted to, at most
LEAST_ARC = 0.4  # of the ellipse; a shorter arc does not fix it
THIN_RING = 0.2  # radii rms; no other figure lies as close to an ellipse
THICK_RING = 0.42  # a cloud of noise has 0.5
CLEAN = 0.16  # radii rms of noise, which then carries one phasor in 10**8 past the centre
CARRIER = 8  # times the fastest fringe rate, at least, if the samples allow
PACE_BLOCK = 64  # phasors that tell that rate
FEWEST_PHASORS = 2000  # that averaging leaves
MISFIT = 0.002  # fringes rms that a parabola may leave; a vibration of one fringe then loses 2%


class Paired(Input):
    """`quadrature` lags `in_phase` when the frequency is positive. A `corrected` pair may trace any arc."""

    def __init__(
        self,
        in_phase: Waveform,
        quadrature: Waveform,
        detector: str = "auto",
        band_hz: Band | None = None,
        corrected: bool = False,
    ) -> None:
        if (in_phase.length, in_phase.rate_hz, in_phase.start_s) != (
            quadrature.length,
            quadrature.rate_hz,
            quadrature.start_s,
        ):
            raise OszfmError(
                f"channels {in_phase.name} and {quadrature.name} were not sampled together; "
                "give --quadrature a channel with the same times"
            )
        self.name, self.notes, self._pair = in_phase.name, [], (in_phase, quadrature)
        self.rate_hz = in_phase.rate_hz
        self.span_s = in_phase.start_s, in_phase.start_s + in_phase.length / in_phase.rate_hz
        x, y = _points(in_phase, quadrature)
        ring = self._ring(x, y, corrected)
        self.ellipse = ring or self._cloud(x, y)
        if ring and not band_hz:
            self._step, self._scatter = self._averaging()
            self._target = self._carrier(1 / (2 * self._scatter**2 * self._step))
        else:
            self._target, self._scatter = self._surveyed(band_hz), math.inf
        if detector == "plain" and math.isinf(self._scatter):
            self.notes.append("this pair needs the tracking filter, so --detector plain has no effect")
        plain = self._scatter < (math.inf if detector == "plain" else CLEAN) and detector != "tracking"
        self.detector = "plain" if plain else "tracking"
        self.shortest_n = 2 if plain else min(self._target.shortest_n, MAX_N)
        self.carrier_hz, self.cycles = in_phase.rate_hz / self._step, in_phase.length / self._step

    @property
    def settings(self) -> dict[str, Any]:
        ellipse = {
            "offsets": [self.ellipse.x0, self.ellipse.y0],
            "gain": self.ellipse.gain,
            "skew_deg": math.degrees(self.ellipse.skew),
        }
        return {
            "quadrature": self._pair[1].name,
            **super().settings,
            "carrier_hz": self.carrier_hz,
            **{f"quadrature_{key}": value for key, value in ellipse.items()},
        }

    def _suitable_n(self) -> int:
        whole, n = self._pair[0], min(max(USUAL_N, self.shortest_n), MAX_N)
        bounds = excerpt_bounds(whole.length, samples.spread(whole.length, 64), self._step, n)
        trial = Trial.run([self._make(n, *each) for each in bounds], whole, 1 / self._step)
        n = suitable_n(trial.cycles, trial.jitter, MISFIT)
        return min(2 * self.shortest_n, MAX_N) if max(n, 2) < self.shortest_n < self.cycles / 4 else n

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        return in_ticks(self._make(n, 0, self._pair[0].length), self._pair[0], 1 / self._step)

    def _make(self, n: int, start: int, stop: int) -> Detector:
        phasors = self._phasors(self._step, start, stop)
        return (
            Fringes(phasors, self._scatter)
            if self.detector == "plain"
            else Tracking(phasors, self._target, n)
        )

    def _phasors(self, step: int, start: int, stop: int) -> Baseband:
        x, y = (averaged(excerpt(each, start, stop), step) for each in self._pair)

        def read_phasors(first: int, last: int) -> Samples:
            return self.ellipse.phasors(read(x, first, last), read(y, first, last))

        return Baseband(x.length, read_phasors, (step - 1) / 2, step, (-0.5 / step, 0.5 / step))

    def _ring(self, x: Floats, y: Floats, corrected: bool) -> Ellipse | None:
        """The ellipse of an interferometer, whose amplitude is steady."""
        if (fitted := fit_ellipse(x, y)) and fitted[1] >= LEAST_ARC:
            width = _width(fitted[0], x, y)
            if width < THIN_RING or (width < THICK_RING and self._in_quadrature()):
                return fitted[0]
        as_given = Ellipse(radius=float(np.median(np.hypot(x, y))) if len(x) else 0.0)
        if corrected and as_given.radius and _width(as_given, x, y) < THIN_RING:
            self.notes.append(
                "the phase turns too little to fit offsets and gains, so they are taken as right"
            )
            return as_given
        return None

    def _cloud(self, x: Floats, y: Floats) -> Ellipse:
        """That of a signal that comes and goes, as a radar's does, or that is lost in noise."""
        if not self._in_quadrature():
            raise OszfmError(
                f"channels {self._pair[0].name} and {self._pair[1].name} do not trace half a circle, as a "
                "pair in quadrature does; check that they are about 90 degrees apart, and record half a "
                "fringe of travel"
            )
        return Ellipse.from_moments(np.array([x.mean(), y.mean()]), np.cov(x, y))

    def _in_quadrature(self) -> bool:
        try:
            return in_quadrature(*self._pair, survey(self._pair[0]))
        except OszfmError:
            return False

    def _averaging(self) -> tuple[int, float]:
        """How many samples may be taken as one anywhere in the record, and the noise that is then left."""
        step, length = 1, self._pair[0].length
        while True:
            phasors, fastest, noises = self._phasors(step, 0, length), 0.0, []
            for start in range(0, phasors.length, samples.CHUNK // 4):
                values = np.nan_to_num(phasors.read(start, min(start + samples.CHUNK // 4, phasors.length)))
                turned = (
                    np.add.reduceat(
                        values[1:] * values[:-1].conj(),
                        np.arange(0, max(len(values) - PACE_BLOCK, 1), PACE_BLOCK),
                    )
                    if len(values) > 1
                    else np.ones(1)
                )
                strong = np.abs(turned) > PACE_BLOCK / 100
                fastest = max(fastest, np.abs(np.angle(turned[strong])).max(initial=0) / math.tau)
                sizes = np.abs(values[:4096])
                noises.append(np.median(np.abs(np.diff(sizes, append=sizes[0]))) / MAD / math.sqrt(2))
            more = min(1 / (CARRIER * fastest + 1e-9), phasors.length / FEWEST_PHASORS, 16)
            if more < 2:
                return step, max(float(np.median(noises)), 1e-7)
            step *= 1 << int(math.log2(more))

    def _carrier(self, carrier_to_noise: float) -> Target:
        rate = 1 / self._step
        return Target(
            slowest=rate, fastest=rate, shift=rate, carrier_to_noise=carrier_to_noise, allowed=np.isfinite
        )

    def _surveyed(self, band_hz: Band | None) -> Target:
        """The line that the in-phase channel shows, on whichever side of zero it lies."""
        found = survey(self._pair[0], band_hz)
        self.notes += found.notes
        self._step = max(int(1 / (CARRIER * found.fastest)), 1)
        low, high = found.band
        return replace(
            self._carrier(2 * found.carrier_to_noise),
            allowed=lambda frequencies: (np.abs(frequencies) >= low) & (np.abs(frequencies) <= high),
            clearance=min(found.clearance, found.slowest),  # clutter lies at zero
            frame=found.frame,
        )


def _points(in_phase: Waveform, quadrature: Waveform) -> tuple[Floats, Floats]:
    """Samples from all over the record, picked at random lest they keep step with the motion."""
    length, random, parts = in_phase.length, np.random.default_rng(0), [np.empty((2, 0))]
    for start in range(0, length, samples.CHUNK):
        stop = min(start + samples.CHUNK, length)
        picked = (
            random.integers(0, stop - start, POINTS * (stop - start) // length)
            if length > POINTS
            else slice(None)
        )
        parts.append(
            np.array([read(each, start, stop)[picked] for each in (in_phase, quadrature)], np.float64)
        )
    points = np.hstack(parts)
    x, y = points[:, np.isfinite(points).all(axis=0)]
    return x, y


def _width(ellipse: Ellipse, x: Floats, y: Floats) -> float:
    """The points' scatter about the ellipse, in radii rms."""
    return float(np.median(np.abs(np.abs(ellipse.phasors(x, y)) - 1))) / MAD
