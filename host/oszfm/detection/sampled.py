"""A waveform on its way to a series: which detector, and how long a window."""

import math
from dataclasses import replace

import numpy as np

from oszfm.detection.base import DETECTORS, Edges, Input
from oszfm.detection.check.choice import filter_helps, find_signal
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.plain import Onsets
from oszfm.detection.detectors.tracking import Target
from oszfm.detection.edges import Timing
from oszfm.detection.edges.lengths import SHORT_N, USUAL_N, suitable_n
from oszfm.detection.edges.rhythm import Rhythm, reversal_notes
from oszfm.detection.edges.uneven import find_hold_off, held_off
from oszfm.detection.samples import CLEARLY, Band, excerpt, median, start_about
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.trial import MOST_SAMPLES, Trial, detector_for, excerpt_bounds, in_ticks
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm_kernel.settings import MAX_N

CLEAN_SNR = 100  # a logic signal this clean gains nothing from a filter, which would not time its edges
TOO_FAST = 0.3  # cycles per sample; a faster sine is no straight line between samples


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
        self.waveform, self.waveforms, self._asked = waveform, (waveform,), detector
        self._survey = found = find_signal(waveform, band_hz)
        self.cycles, self.prominence = found.cycles, found.share
        self._plausible_hz = found.band[0] * waveform.rate_hz, found.band[1] * waveform.rate_hz
        self._trials: dict[tuple[str, int, Rhythm, bool], Trial] = {}
        self.rhythm = Rhythm(hold_off_s=hold_off_s or 0.0)
        if found.two_level and detector != "tracking":
            self.rhythm = Rhythm.of((trial := self._trial("plain")).edges, trial.timing, hold_off_s)
        elif found.pulsed and hold_off_s is None:
            self._note_bursts()
        self.notes += [] if self._counts_bursts(self.rhythm.hold_off_s) else found.notes
        self._candidates = self._promising(detector)
        if "plain" not in self._candidates:
            self.shortest_n = min(Target.of(found).shortest_n, MAX_N)
        else:
            trial = self._trial("plain")
            notes = reversal_notes(self.name, trial.edges, trial.cycles, trial.timing)
            if notes and "plain" in self._best_trials(SHORT_N):
                stroke = sum(map(len, trial.cycles)) / trial.runs()
                self._survey = replace(found, slowest=found.fastest / stroke, reverses=True)
                self._candidates, self.notes = ["plain"], self.notes + notes
        self.detector = self._candidates[0]

    def settle(self, n: int, m: int) -> None:
        if len(self._candidates) > 1:
            helps = filter_helps(
                self._trial("plain", n), self._trial("tracking", n), n, m, self._plausible_hz
            )
            self.detector = "tracking" if helps else "plain"
            self._candidates = [self.detector]

    def in_quadrature_with(self, other: Waveform) -> bool:
        return in_quadrature(self.waveform, other, self._survey)

    def refusal(self, n: int) -> OszfmError:
        name = f"channel {self.name}"
        if self._asked == "plain" and not self._survey.crossed:
            return OszfmError(f"the crossings of {name} are too irregular to count; try --detector tracking")
        if self._asked == "tracking" and self.cycles < 30:
            return OszfmError(
                f"{name} is too short for the tracking filter; record more, or try --detector plain"
            )
        return super().refusal(n)

    def _promising(self, asked: str) -> list[str]:
        """The detectors worth a try."""
        found = self._survey
        too_fast = found.fastest > TOO_FAST and not found.two_level
        if asked == "plain" and (too_fast or (self.band_hz and not found.crossed)):
            self.notes.append(f"channel {self.name} needs the filter, so --detector plain has no effect")
            return ["tracking"]
        if asked != "auto":
            return [asked]
        if self.rhythm != Rhythm():
            return ["plain"]
        if found.two_level and found.snr > CLEAN_SNR:  # a band may hold its mean level, and none of its edges
            unreached = self.band_hz and not self._trial("plain").duration(2, self._plausible_hz)
            return ["tracking" if unreached else "plain"]
        buried = found.snr < 2 and not found.crossed
        return ["tracking"] if found.crowded or buried or too_fast else ["plain", "tracking"]

    def _best_trials(self, n: int) -> dict[str, Trial]:
        """Those of the detectors than which none explains clearly more of the record."""
        if len(trials := {name: self._trial(name, n) for name in self._candidates}) == 1:
            return trials
        scores = {
            name: each.explained * each.duration(2, self._plausible_hz) for name, each in trials.items()
        }
        return {
            name: trials[name] for name, score in scores.items() if CLEARLY * score >= max(scores.values())
        }

    def _suitable_n(self) -> int:
        n = min(max(Target.of(self._survey).shortest_n, min(USUAL_N, int(self.cycles / 4)), 2), MAX_N)
        trials = self._best_trials(n).values()
        rounding = self._survey.fastest * Target.of(self._survey).grid / math.sqrt(12)
        n = max(suitable_n(each.cycles, max(each.jitter, rounding)) for each in trials)
        # A decay lasts some four time constants, and its windows should not outlast half of one.
        return self._long_enough(min(n, max(int(self.cycles / 10), SHORT_N)) if self._survey.decays else n)

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        detector = self._make(str(self.detector), self.waveform, n, self.rhythm.hold_off_s)
        timing, edges = in_ticks(detector, self.waveform, self._survey.frequency)
        return self.rhythm.timing(timing), edges

    def _note_bursts(self) -> None:
        size = min(MOST_SAMPLES, self.waveform.length)
        start = start_about(self.waveform, int(median(self._survey.moments)), size)
        part = excerpt(self.waveform, start, start + size)
        trial = Trial.run([self._make("plain", part, 0, math.inf)], part, self._survey.frequency)
        hold_off = find_hold_off(trial.edges, trial.timing.grid)
        if self._counts_bursts(hold_off / trial.timing.tick_hz):
            period_s = median(np.diff(next(held_off(trial.edges, hold_off))[0])) / trial.timing.tick_hz
            self.notes.append(
                f"channel {self.name} comes in bursts, {1 / period_s:.3g} a second, and the frequency is "
                f"that within them; to count the bursts, give --hold-off {0.7 * period_s:.2g}"
            )

    def _counts_bursts(self, hold_off_s: float) -> bool:
        return bool(self._survey.pulsed) and hold_off_s * self._plausible_hz[0] > 1

    def _make(self, name: str, waveform: Waveform, n: int, hold_off_s: float) -> Detector:
        found = self._survey
        if name == "plain" and self._counts_bursts(hold_off_s):  # well above what rings on until the next
            return Onsets(waveform, found.middle + found.pulsed / 3, found.pulsed / 12)
        return detector_for(name, waveform, found, n)

    def _trial(self, name: str, n: int = USUAL_N) -> Trial:
        found, whole, rhythm = self._survey, self.waveform, self.rhythm
        key = name, max(n, USUAL_N) if name == "plain" else n, rhythm, found.reverses
        if key not in self._trials:
            period = max(1 / found.frequency, rhythm.hold_off_s * whole.rate_hz)
            bounds = excerpt_bounds(whole.length, found.moments, period, max(n, USUAL_N))
            parts = [excerpt(whole, *each) for each in bounds]
            detectors = [self._make(name, part, n, rhythm.hold_off_s) for part in parts]
            trial = Trial.run(detectors, whole, found.frequency, parts)
            timing = rhythm.timing(trial.timing)
            self._trials[key] = replace(trial, timing=timing, edges=rhythm.held_off(trial.edges, timing))
        return self._trials[key]
