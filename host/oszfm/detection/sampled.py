"""A waveform on its way to a series: which detector, and how long a window."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from oszfm.detection.base import DETECTORS, Edges, Input
from oszfm.detection.check.choice import CLEARLY, explained_share, filter_helps, find_signal
from oszfm.detection.check.rebuild import Record
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.onsets import Onsets
from oszfm.detection.detectors.tracking import Target
from oszfm.detection.edges import Timing
from oszfm.detection.edges.bounce import each_held_off, find_hold_off
from oszfm.detection.edges.lengths import USUAL_N, reverses, suitable_n
from oszfm.detection.edges.rhythm import Rhythm
from oszfm.detection.samples import Band, excerpt, median, start_about
from oszfm.detection.search.notes import bursts_note
from oszfm.detection.search.pairing import in_quadrature
from oszfm.detection.trial import MOST_SAMPLES, Trial, detector_for, excerpt_bounds, in_ticks
from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm_kernel.settings import MAX_N

CLEAN_SNR = 100  # a logic signal this clean gains nothing from a filter, which would not time its edges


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
        self._shortest_n = min(Target.of(found).shortest_n, MAX_N)
        self._trial, self._share = cache(self._run_trial), cache(self._explained_share)
        self.rhythm = Rhythm(hold_off_s=hold_off_s or 0.0)
        if found.two_level and detector != "tracking":
            trial = self._trial("plain", USUAL_N)
            self.rhythm = Rhythm.of(trial.edges, trial.timing, hold_off_s)
            if self.rhythm != Rhythm():
                self._trial.cache_clear()
        elif found.pulsed and hold_off_s is None:
            self._note_bursts()
        self.notes += [] if self._counts_bursts(self.rhythm.hold_off_s) else found.notes
        self._candidates = self._promising() if detector == "auto" else [detector]
        self.detector = self._candidates[0]
        if "plain" not in self._candidates:
            self.shortest_n = self._shortest_n
        elif reverses(cycles := self._trial("plain", USUAL_N).cycles):
            self._note_reversals()
            stroke = sum(map(len, cycles)) / sum(len(each.runs()[0]) for each in cycles)
            self._survey = replace(found, slowest=found.fastest / stroke, reverses=True)
            self._candidates, self.detector = ["plain"], "plain"
            self._trial.cache_clear()

    def settle(self, n: int, m: int) -> None:
        if len(self._candidates) > 1:
            keys = [self._key(name, n) for name in self._candidates]
            plain, tracking = ((self._trial(*key), self._explained_s(*key, n)) for key in keys)
            self.detector = "tracking" if filter_helps(plain, tracking, n, m) else "plain"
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

    def _suitable_n(self) -> int:
        """By the detector that explains clearly more of the record, or else the longer of theirs."""
        n = max(self._shortest_n, min(USUAL_N, int(self.cycles / 4)), 2)
        keys = [self._key(name, n) for name in self._candidates]
        if len(keys) > 1:
            scores = [self._explained_s(*key, 2) for key in keys]
            keys = [key for key, score in zip(keys, scores, strict=True) if CLEARLY * score >= max(scores)]
        rounding = self._survey.fastest * self._survey.sharp / math.sqrt(12)
        trials = [self._trial(*key) for key in keys]
        return self._long_enough(max(suitable_n(each.cycles, max(each.jitter, rounding)) for each in trials))

    def _edges(self, n: int) -> tuple[Timing, Edges]:
        detector = self._make(str(self.detector), self.waveform, n)
        timing, edges = in_ticks(detector, self.waveform, self._survey.frequency)
        return self.rhythm.timing(timing), edges

    def _promising(self) -> list[str]:
        """The detectors worth a try. Only the tracking filter can keep out a line that is close by."""
        found = self._survey
        if self.rhythm != Rhythm() or (found.two_level and found.snr > CLEAN_SNR and found.crossed):
            return ["plain"]
        buried = found.snr < 2 and not found.crossed
        return ["tracking"] if found.undivided or found.crowded or buried else ["plain", "tracking"]

    def _note_bursts(self) -> None:
        size = min(MOST_SAMPLES, self.waveform.length)
        start = start_about(self.waveform, int(median(self._survey.moments)), size)
        part = excerpt(self.waveform, start, start + size)
        trial = Trial.run([self._onsets(part)], part, self._survey.frequency)
        hold_off = find_hold_off(trial.edges, trial.timing.grid)
        if self._counts_bursts(hold_off / trial.timing.tick_hz):
            period = median(np.diff(each_held_off(trial.edges, hold_off)[0]))
            self.notes.append(bursts_note(self.name, trial.timing.tick_hz / period))

    def _onsets(self, waveform: Waveform) -> Onsets:
        """Well above what is left of a tick's ringing when the next one comes."""
        return Onsets(waveform, self._survey.middle + self._survey.pulsed / 3, self._survey.pulsed / 12)

    def _make(self, name: str, waveform: Waveform, n: int) -> Detector:
        if name == "plain" and self._counts_bursts(self.rhythm.hold_off_s):
            return self._onsets(waveform)
        return detector_for(name, waveform, self._survey, n)

    def _counts_bursts(self, hold_off_s: float) -> bool:
        return bool(self._survey.pulsed) and hold_off_s * self._plausible_hz[0] > 1

    def _key(self, name: str, n: int) -> tuple[str, int]:
        """The plain detector is the same for any window."""
        return name, max(n, USUAL_N) if name == "plain" else n

    def _excerpts(self, n: int) -> list[Waveform]:
        found, whole = self._survey, self.waveform
        period = max(1 / found.frequency, self.rhythm.hold_off_s * whole.rate_hz)
        return [
            excerpt(whole, *each)
            for each in excerpt_bounds(whole.length, found.moments, period, max(n, USUAL_N))
        ]

    def _run_trial(self, name: str, n: int) -> Trial:
        detectors = [self._make(name, part, n) for part in self._excerpts(n)]
        trial = Trial.run(detectors, self.waveform, self._survey.frequency)
        timing = self.rhythm.timing(trial.timing)
        return replace(trial, timing=timing, edges=self.rhythm.held_off(trial.edges, timing))

    def _explained_share(self, name: str, n: int) -> float:
        band = self._survey.band if self._survey.confined else None
        return explained_share(self._trial(name, n), [Record((part,), band) for part in self._excerpts(n)])

    def _explained_s(self, name: str, n: int, shortest_run: int) -> float:
        return self._share(name, n) * self._trial(name, n).duration(shortest_run, self._plausible_hz)
