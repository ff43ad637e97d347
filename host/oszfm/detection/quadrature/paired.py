"""A pair in quadrature on its way to a series: corrected to a circle, and shifted onto a carrier."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oszfm.detection.base import Edges, Input
from oszfm.detection.check.choice import find_signal
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.baseband import Baseband
from oszfm.detection.detectors.tracking import Target, Tracking
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.lengths import USUAL_N, suitable_n
from oszfm.detection.quadrature.bandwidth import longest_window
from oszfm.detection.quadrature.fringes import Fringes, speed_and_scatter
from oszfm.detection.quadrature.lissajous import Lissajous
from oszfm.detection.samples import FEWEST, Band, Samples, averaged, excerpt, read, spread
from oszfm.detection.trial import Trial, excerpt_bounds, in_ticks
from oszfm.flags import Flag
from oszfm.readers.channels import Waveform
from oszfm.series import Series
from oszfm_kernel.settings import MAX_N

CLEAN = 0.16  # radii rms of noise, which then carries one phasor in 10**8 past the centre
DOUBTFUL = 0.15  # radians rms that the ellipse may be off; the speed then errs by a third
NOTED = 0.03  # radians rms, or 1.5 nm, that get a note
CARRIER = 8  # times the fastest fringe rate, at least, if the samples allow


class Paired(Input):
    """The frequency, which is added to the carrier's, is positive when `quadrature` lags `in_phase`."""

    finest = 1e-4  # radians rms, or 5 pm; smaller motion does not shorten the window

    def __init__(
        self, pair: tuple[Waveform, Waveform], figure: Lissajous, detector: str, band_hz: Band | None
    ) -> None:
        in_phase = pair[0]
        super().__init__(in_phase, in_phase.rate_hz, None)  # the band does not hold for rows on a carrier
        self._pair, self._figure, self.waveforms, self.sought_hz = pair, figure, pair, band_hz
        self.notes += figure.notes
        self._step, self._scatter = 1, math.inf  # samples to a phasor, and its noise in radii rms
        self._window, self._moving = math.inf, False  # in phasors, and whether a longer one would smooth
        self._target = self._follow_line() if band_hz or math.isinf(figure.width) else self._follow_ring()

        if detector == "plain" and math.isinf(self._scatter):
            self.notes.append("this pair needs the tracking filter, so --detector plain has no effect")
        plain = self._scatter < (math.inf if detector == "plain" else CLEAN) and detector != "tracking"
        self.detector = "plain" if plain else "tracking"
        self.shortest_n = 2 if plain else min(self._target.shortest_n, MAX_N)
        self._cycles = round(2 / min(self._window, 2)) if plain else 1  # to a phasor; a window needs two
        self._carrier = self._cycles / self._step  # in cycles to a sample
        self.carrier_hz, self.cycles = in_phase.rate_hz * self._carrier, in_phase.length * self._carrier

    @property
    def settings(self) -> dict[str, Any]:
        ellipse = self._figure.typical
        return {
            "quadrature": self._pair[1].name,
            **super().settings,
            "carrier_hz": self.carrier_hz,
            "quadrature_offsets": [ellipse.x0, ellipse.y0],
            "quadrature_gain": ellipse.gain,
            "quadrature_skew_deg": math.degrees(ellipse.skew),
        }

    def settle(self, n: int, m: int) -> None:
        if self._moving and n > 2 * self.suitable_n:
            self.notes.append(
                f"windows of {n / self.carrier_hz:.3g} s smooth away some of the motion of channel "
                f"{self.name}; -N {self.suitable_n} follows it"
            )

    def _follow_line(self) -> Target:
        """The one that the in-phase channel shows, on whichever side of zero it lies."""
        line = find_signal(self._pair[0], self.sought_hz)
        self.notes += line.notes
        self._step = max(int(1 / (CARRIER * line.fastest)), 1)
        clearance = min(line.clearance, line.slowest)  # clutter lies at zero
        return self._aim(2 * line.carrier_to_noise, allowed=line.band, clearance=clearance, frame=line.frame)

    def _aim(self, carrier_to_noise: float, **more: Any) -> Target:
        rate = 1 / self._step
        return Target(slowest=rate, fastest=rate, shift=rate, carrier_to_noise=carrier_to_noise, **more)

    def _follow_ring(self) -> Target:
        """Average samples as far as noise needs it, and then as far as the motion and the fringes allow."""
        figure, length = self._figure, self._pair[0].length
        while True:
            fastest, self._scatter = speed_and_scatter(self._phasors(0, length))
            most = min(self._step / (CARRIER * fastest + 1e-9), length / FEWEST)
            if self._scatter < CLEAN or most < 2 * self._step:
                break
            self._step *= 2
        noise = self._scatter * math.sqrt(self._step)
        if self._scatter < CLEAN:
            fringes = Fringes(self._phasors(0, length), self._scatter, figure.sizes)
            self._window, self._moving = longest_window(fringes, figure, self.finest)
            while 2 * self._step <= most and self._window > USUAL_N:
                self._step, self._window = 2 * self._step, self._window // 2
            self._scatter = noise / math.sqrt(self._step)
        if (worst := np.max(figure.doubt)) > max(NOTED, self.finest, noise / 2):
            time_s = np.interp(np.argmax(figure.doubt), (0, len(figure.doubt)), self.span_s)
            self.notes.append(
                f"the pair strays from its ellipse, or travels too little to fix it: near {time_s:.3g} s it "
                f"may err by {worst / math.tau:.1g} fringes, or by whole ones if the beam was blocked"
            )
        return self._aim(1 / (2 * noise**2))

    def _suitable_n(self) -> int:
        if self._window < math.inf:
            return self._long_enough(min(max(int(self._window), 2), USUAL_N))
        whole, n = self._pair[0], max(USUAL_N, self.shortest_n)
        bounds = excerpt_bounds(whole.length, spread(whole.length, 64), self._step, n)
        trial = Trial.run([self._make(n, *each) for each in bounds], whole, self._carrier)
        return self._long_enough(suitable_n(trial.cycles, trial.jitter))

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        return in_ticks(self._make(n, 0, self._pair[0].length), self._pair[0], self._carrier)

    def _fit(
        self, edges: Iterable[Ticks], timing: Timing, lengths: Sequence[int], m: int
    ) -> Iterator[list[Series]]:
        return (list(map(self._doubted, series)) for series in super()._fit(edges, timing, lengths, m))

    def _doubted(self, series: Series) -> Series:
        """An error of the ellipse comes round once or twice a fringe; a window over many averages it out."""
        doubt = self._figure.doubt
        doubt = np.interp(series.time_s, np.linspace(*self.span_s, len(doubt)), doubt)
        fringe_hz = np.abs(series.frequency_hz - self.carrier_hz)
        doubt /= 1 + (math.pi * fringe_hz * series.n / self.carrier_hz) ** 2 / 3
        u_hz = np.hypot(series.u_frequency_hz, 2 * doubt * fringe_hz)
        doubtful = doubt > max(DOUBTFUL, self.finest)
        # This may be the spot of a blocked beam. But a run needs some rows that join it to the one before.
        uncounted = doubtful & (series.cycle > 4 * series.n)
        flags = series.flags | doubtful * np.uint16(Flag.UNEXPLAINED) | uncounted * np.uint16(Flag.UNCOUNTED)
        return replace(series, u_frequency_hz=u_hz, u_cycle=doubt / math.tau, flags=flags)

    def _make(self, n: int, start: int, stop: int) -> Detector:
        phasors = self._phasors(start, stop)
        if self.detector == "plain":
            return Fringes(phasors, self._scatter, self._figure.sizes, self._window, self._cycles)
        return Tracking(phasors, self._target, n)

    def _phasors(self, start: int, stop: int) -> Baseband:
        step, whole = self._step, self._pair[0]
        early = step if self._figure.limits is None else 1  # clipping is undone before averaging
        x, y = (averaged(excerpt(each, start, stop), early) for each in self._pair)

        def read_phasors(first: int, last: int) -> Samples:
            first, last = first * step // early, last * step // early
            when = (start + early * (np.arange(first, last) + 0.5)) / whole.length
            phasors = self._figure.phasors(when, read(x, first, last), read(y, first, last))
            return phasors if step == early else np.asarray(phasors.reshape(-1, step).mean(axis=1))

        return Baseband((stop - start) // step, read_phasors, (step - 1) / 2, step, (-0.5 / step, 0.5 / step))
