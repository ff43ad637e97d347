"""A waveform on its way to a series: which detector, and how long a window."""

import math
from dataclasses import replace

from oszfm.detection.base import DETECTORS, Edges, Input
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.baseband import baseband
from oszfm.detection.detectors.plain import Plain
from oszfm.detection.detectors.tracking import Target, Tracking
from oszfm.detection.edges import Timing
from oszfm.detection.edges.bounce import find_hold_off
from oszfm.detection.edges.hidden_clock import hidden_grid
from oszfm.detection.edges.lengths import USUAL_N, suitable_n
from oszfm.detection.samples import Band, excerpt
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.search.survey import survey
from oszfm.detection.trial import CLEARLY, Trial, excerpt_bounds, filter_helps, in_ticks
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm_kernel.settings import MAX_N

NARROW = 0.1  # of the frequency; the plain detector's filter for a narrower band is long and slow
CLEAN_SNR = 100  # a logic signal this clean gains nothing from a filter


class Sampled(Input):
    def __init__(
        self,
        waveform: Waveform,
        detector: str = "auto",
        band_hz: Band | None = None,
        hold_off_s: float | None = None,
    ) -> None:
        if detector not in DETECTORS:
            raise OszfmError(f"there is no detector {detector!r}; choose {', '.join(DETECTORS)}")
        super().__init__(waveform, waveform.rate_hz, band_hz)
        self.waveform, self._asked, self.hold_off_s = waveform, detector, hold_off_s or 0.0
        self._survey = found = survey(waveform, band_hz)
        self.cycles, self.prominence = found.cycles, found.share
        self.notes += found.notes
        self._plausible_hz = found.band[0] * waveform.rate_hz, found.band[1] * waveform.rate_hz
        self._target = Target(
            slowest=found.slowest,
            fastest=found.fastest,
            carrier_to_noise=found.carrier_to_noise,
            allowed=found.band,
            clearance=found.clearance,
            frame=found.frame,
            grid=float(found.sharp),
        )
        self._trials: dict[tuple[str, int], Trial] = {}
        self._grid = 0.0  # of a clock that placed the edges, in ticks
        if found.two_level and detector != "tracking":
            self._look_at_logic(hold_off_s is None)
        self._candidates = self._promising() if detector == "auto" else [detector]
        self.detector, self._settled = self._candidates[0], False
        if "plain" not in self._candidates:
            self.shortest_n = min(self._target.shortest_n, MAX_N)

    def settle(self, n: int, m: int) -> None:
        if len(self._candidates) > 1 and not self._settled:
            plain, tracking = (self._trial(name, n) for name in self._candidates)
            self.detector = "tracking" if filter_helps(plain, tracking, n, m, self._plausible_hz) else "plain"
            self._settled = True

    def in_quadrature_with(self, other: Waveform) -> bool:
        return in_quadrature(self.waveform, other, self._survey)

    def _suitable_n(self) -> int:
        """By the detector that counts clearly more of the signal, or else the longer of theirs."""
        n = max(self._target.shortest_n, min(USUAL_N, int(self.cycles / 4)), 2)
        trials = [self._trial(name, min(n, MAX_N)) for name in self._candidates]
        counts = [trial.count(self._plausible_hz) for trial in trials]
        rounding = self._survey.fastest * self._survey.sharp / math.sqrt(12)
        n = max(
            suitable_n(trial.cycles, max(trial.jitter, rounding))
            for trial, count in zip(trials, counts, strict=True)
            if CLEARLY * count >= max(counts)
        )
        return self._long_enough(n)

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        detector = self._make(str(self.detector), self.waveform, n)
        timing, edges = in_ticks(detector, self.waveform, self._survey.frequency)
        return self._on_grid(timing), edges

    def refusal(self, n: int) -> OszfmError:
        name = f"channel {self.name}"
        if self._asked == "plain" and not self._survey.crossed:
            return OszfmError(f"the crossings of {name} are too irregular to count; try --detector tracking")
        if self._asked == "tracking" and self.cycles < 30:
            return OszfmError(
                f"{name} is too short for the tracking filter; record more, or try --detector plain"
            )
        return super().refusal(n)

    def _look_at_logic(self, find_bounce: bool) -> None:
        """Sharp edges may bounce, or lie on a slow clock's grid."""
        trial = self._trial("plain", USUAL_N)
        if (grid := hidden_grid(trial.edges, trial.timing.grid)) > trial.timing.grid:
            self._grid = grid
            self._trials.clear()
        elif find_bounce and (hold_off := find_hold_off(trial.edges, grid)):
            self.hold_off_s = hold_off / trial.timing.tick_hz
            self._trials.clear()
            self._note_bounce()

    def _on_grid(self, timing: Timing) -> Timing:
        return replace(timing, grid=self._grid, analogue=False) if self._grid else timing

    def _promising(self) -> list[str]:
        """The detectors worth a try. A filter would blur bursts, and might carry on through their pauses."""
        found = self._survey
        narrow = found.band[1] - found.band[0] < NARROW * found.frequency
        if found.second or narrow or (not found.crossed and found.snr < 2):
            return ["tracking"]
        plain = self._trial("plain", USUAL_N)
        logic, bursts = found.two_level and found.snr > CLEAN_SNR, plain.clean() and plain.breaks() > 2
        return (
            ["plain"]
            if (logic or bursts) and plain.mostly_counted(self._plausible_hz)
            else ["plain", "tracking"]
        )

    def _make(self, name: str, waveform: Waveform, n: int) -> Detector:
        if name == "plain":
            return Plain(waveform, self._survey, self.band_hz is not None)
        return Tracking(baseband(waveform, self._survey, n), self._target, n)

    def _trial(self, name: str, n: int) -> Trial:
        found, whole = self._survey, self.waveform
        key = name, max(n, USUAL_N) if name == "plain" else n
        if key not in self._trials:
            bounds = excerpt_bounds(whole.length, found.moments, 1 / found.frequency, max(n, USUAL_N))
            detectors = [self._make(name, excerpt(whole, *each), n) for each in bounds]
            trial = Trial.run(detectors, whole, found.frequency)
            self._trials[key] = replace(trial, timing=self._on_grid(trial.timing)).held_off(self.hold_off_s)
        return self._trials[key]
