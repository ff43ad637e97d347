"""A pair in quadrature on its way to a series: corrected to a circle, and shifted onto a carrier."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from oszfm.detection.base import Edges, Input
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.detectors.tracking import Target, Tracking
from oszfm.detection.edges import Timing
from oszfm.detection.edges.lengths import MISFIT, USUAL_N, suitable_n
from oszfm.detection.quadrature.fringes import Fringes, pace_and_scatter
from oszfm.detection.quadrature.lissajous import figure
from oszfm.detection.samples import Band, Samples, averaged, excerpt, read, spread
from oszfm.detection.search.survey import Survey, survey
from oszfm.detection.trial import Trial, excerpt_bounds, in_ticks
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm_kernel.settings import MAX_N

CLEAN = 0.16  # radii rms of noise, which then carries one phasor in 10**8 past the centre
UNEVEN = 0.1  # radii rms; a wider ring may hold a second signal, or be no true ellipse
CARRIER = 8  # times the fastest fringe rate, at least, if the samples allow
FEWEST_PHASORS = 2000  # that averaging leaves
LEAST_MISFIT = 0.002  # fringes rms that a parabola may leave; a vibration of one fringe then loses 2%


class Paired(Input):
    """The frequency, which is added to the carrier's, is positive when `quadrature` lags `in_phase`."""

    def __init__(
        self, in_phase: Waveform, quadrature: Waveform, detector: str = "auto", band_hz: Band | None = None
    ) -> None:
        apart = abs(in_phase.start_s - quadrature.start_s) * in_phase.rate_hz  # in samples
        if (in_phase.length, in_phase.rate_hz) != (quadrature.length, quadrature.rate_hz) or apart > 0.01:
            raise OszfmError(
                f"channels {in_phase.name} and {quadrature.name} were not sampled together; "
                "give --quadrature a channel with the same times"
            )
        super().__init__(in_phase, in_phase.rate_hz, None)  # the band does not hold for rows on a carrier
        self._pair = in_phase, quadrature
        self.waveforms, self.sought_hz = self._pair, band_hz
        self._figure = figure(in_phase, quadrature, corrected=in_phase.quadrature is not None)
        self._step, self._scatter = 1, math.inf  # samples to a phasor, and its noise in radii rms
        if not self._figure.fitted:
            self.notes.append(
                "the pair covers too little of a circle to fit offsets and gains, so they are taken as right"
            )
        if math.isinf(self._figure.width) or band_hz:
            self._follow_line(survey(in_phase, band_hz))
        else:
            self._follow_ring()

        if detector == "plain" and math.isinf(self._scatter):
            self.notes.append("this pair needs the tracking filter, so --detector plain has no effect")
        plain = self._scatter < (math.inf if detector == "plain" else CLEAN) and detector != "tracking"
        self.detector = "plain" if plain else "tracking"
        self.shortest_n = 2 if plain else min(self._target.shortest_n, MAX_N)
        self.carrier_hz, self.cycles = in_phase.rate_hz / self._step, in_phase.length / self._step

    @property
    def settings(self) -> dict[str, Any]:
        ellipse = self._figure.ellipse
        return {
            "quadrature": self._pair[1].name,
            **super().settings,
            "carrier_hz": self.carrier_hz,
            "quadrature_offsets": [ellipse.x0, ellipse.y0],
            "quadrature_gain": ellipse.gain,
            "quadrature_skew_deg": math.degrees(ellipse.skew),
        }

    def _follow_ring(self) -> None:
        """Average as many samples as the fastest fringes anywhere in the record allow."""
        while True:
            phasors = self._phasors(0, self._pair[0].length)
            fastest, self._scatter = pace_and_scatter(phasors)
            more = min(1 / (CARRIER * fastest + 1e-9), phasors.length / FEWEST_PHASORS, 16)
            if more < 2:
                break
            self._step <<= int(math.log2(more))
        self._target = self._on_carrier(1 / (2 * self._scatter**2 * self._step))

        if self._figure.width > UNEVEN:
            with suppress(OszfmError):
                if (found := survey(self._pair[0])).second:
                    self._follow_line(found)
                    return
        if self._figure.width > max(UNEVEN, 2 * self._scatter * math.sqrt(self._step)):
            self.notes.append(
                f"the pair strays {self._figure.width:.0%} from its ellipse; unless only its amplitude "
                f"changes, the count errs by some {self._figure.width / math.tau:.1g} fringes in each fringe"
            )

    def _follow_line(self, found: Survey) -> None:
        """The one that the in-phase channel shows, on whichever side of zero it lies."""
        self.notes += found.notes
        self._step, self._scatter = max(int(1 / (CARRIER * found.fastest)), 1), math.inf
        self._target = replace(
            self._on_carrier(2 * found.carrier_to_noise),
            allowed=found.band,
            clearance=min(found.clearance, found.slowest),  # clutter lies at zero
            frame=found.frame,
        )

    def _on_carrier(self, carrier_to_noise: float) -> Target:
        rate = 1 / self._step
        return Target(slowest=rate, fastest=rate, shift=rate, carrier_to_noise=carrier_to_noise)

    def _suitable_n(self) -> int:
        whole, n = self._pair[0], max(USUAL_N, self.shortest_n)
        bounds = excerpt_bounds(whole.length, spread(whole.length, 64), self._step, n)
        trial = Trial.run([self._make(n, *each) for each in bounds], whole, 1 / self._step)
        # What strays from the ring strays as far along it, and that is no motion to follow.
        misfit = min(max(1.5 * self._figure.width / math.tau, LEAST_MISFIT), MISFIT)
        return self._long_enough(suitable_n(trial.cycles, trial.jitter, misfit))

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        return in_ticks(self._make(n, 0, self._pair[0].length), self._pair[0], 1 / self._step)

    def _make(self, n: int, start: int, stop: int) -> Detector:
        phasors = self._phasors(start, stop)
        return (
            Fringes(phasors, self._scatter)
            if self.detector == "plain"
            else Tracking(phasors, self._target, n)
        )

    def _phasors(self, start: int, stop: int) -> Baseband:
        step = self._step
        x, y = (averaged(excerpt(each, start, stop), step) for each in self._pair)

        def read_phasors(first: int, last: int) -> Samples:
            return self._figure.ellipse.phasors(read(x, first, last), read(y, first, last))

        return Baseband(x.length, read_phasors, (step - 1) / 2, step, (-0.5 / step, 0.5 / step))
