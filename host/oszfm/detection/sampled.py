"""A waveform on its way to a series: which detector, and how long a window."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from oszfm.detection.bursts import has_silences
from oszfm.detection.detectors import Detector
from oszfm.detection.detectors.plain import Plain
from oszfm.detection.detectors.ridge import REACH
from oszfm.detection.detectors.tracking import Tracking, shortest_window
from oszfm.detection.edges.fitting import Progress, count
from oszfm.detection.edges.lengths import SHORT_N, USUAL_N, suitable_n
from oszfm.detection.samples import Floats, excerpt
from oszfm.detection.search.survey import survey
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.readers.channels import Waveform
from oszfm.series import Series
from oszfm_kernel.settings import MAX_N

DETECTORS = ("auto", "plain", "tracking")
CLEAN_SNR = 100  # a logic signal this clean gains nothing from a filter
HOPELESS_CLARITY = 15  # below this, crossings are noise unless many samples can be averaged
WORTHWHILE = 0.9  # the filter must bring the uncertainty down to this share


class Sampled:
    """Surveys the waveform when made, and refuses one without a signal."""

    def __init__(self, waveform: Waveform, detector: str = "auto") -> None:
        if detector not in DETECTORS:
            raise OszfmError(f"there is no detector {detector!r}; choose {', '.join(DETECTORS)}")
        self.waveform, self.asked = waveform, detector
        self.survey = survey(waveform)
        self.cycles = self.survey.cycles
        self.notes: list[str] = []
        self._candidates = self._promising() if detector == "auto" else [detector]

    @property
    def detector(self) -> str:
        """With "auto", this is settled by the first count."""
        return self._candidates[0]

    @property
    def shortest_n(self) -> int:
        """The least N at which the noise is no obstacle."""
        return 2 if "plain" in self._candidates else min(max(shortest_window(self.survey), 2), MAX_N)

    def suitable_n(self) -> int:
        n = 0
        for name in self._candidates:
            fitting = suitable_n(self._some_edges(name), float(self.survey.sharp))
            if name == "tracking" or self.survey.crossed or fitting > SHORT_N:  # else it is chance
                n = max(n, fitting)
            if n == USUAL_N:
                break
        if max(n, 2) < self.shortest_n < self.cycles / 2:
            return min(2 * self.shortest_n, int(self.cycles / 2), MAX_N)  # the least is barely enough
        return n

    def edges(self, n: int) -> Floats:
        """In samples."""
        return _all_edges(self._make(self.detector, n))

    def count(self, lengths: Sequence[int], m: int, progress: Progress) -> list[Series]:
        """A series for each of these lengths, shortest first, by the detector that does best."""
        results, passes = {}, len(self._candidates)
        for number, name in enumerate(self._candidates):

            def report(done: int, total: int, number: int = number) -> None:
                progress(number * total + done, passes * total)

            results[name] = count(
                self.waveform, self.survey, self._make(name, lengths[0]), lengths, m, report
            )
        if passes > 1:
            filter_helps = self._filter_helps(results["plain"][0], results["tracking"][0])
            self._candidates = ["tracking" if filter_helps else "plain"]
        return results[self.detector]

    @cached_property
    def _plain(self) -> Plain:
        return Plain(self.waveform, self.survey)

    def _make(self, name: str, n: int) -> Detector:
        return self._plain if name == "plain" else Tracking(self.waveform, self.survey, n)

    def _promising(self) -> list[str]:
        """The detectors worth a try. A filter would blur bursts, and might carry on through their pauses."""
        found = self.survey
        if found.two_level and found.crossed and found.snr > CLEAN_SNR:
            return ["plain"]
        if not found.crossed and (found.clarity < HOPELESS_CLARITY or found.overtone > 1 or found.snr < 2):
            return ["tracking"]
        if found.crossed and (self._plain.pauses or has_silences(self._plain.sample)):
            return ["plain"]
        return ["plain", "tracking"]

    def _some_edges(self, name: str) -> Floats:
        """From where the survey saw the signal."""
        if name == "plain":
            return self._plain.sample
        n = max(shortest_window(self.survey), min(USUAL_N, int(self.cycles)))
        return _all_edges(Tracking(excerpt(self.waveform, *self.survey.example), self.survey, n))

    def _filter_helps(self, plain: Series, tracking: Series) -> bool:
        """If it yields clearly more of the record; or less noise, and loses no more than its own length."""
        plain, tracking = self._credible(plain), self._credible(tracking)
        if not len(plain) or not len(tracking) or len(tracking) > 1.1 * len(plain):
            return len(tracking) > len(plain)
        plain_runs, tracking_runs = (1 + np.count_nonzero(np.diff(s.run)) for s in (plain, tracking))
        excusable = min(2 * plain_runs * (plain.n + 8) / plain.m, len(plain) / 3)
        quieter = np.median(tracking.u_frequency_hz) < WORTHWHILE * np.median(plain.u_frequency_hz)
        return bool(quieter and tracking_runs <= plain_runs and len(plain) - len(tracking) <= excusable)

    def _credible(self, series: Series) -> Series:
        period = self.waveform.rate_hz / series.frequency_hz
        plausible = (period > self.survey.shortest / REACH) & (period < self.survey.longest * REACH)
        return series[plausible & (series.flags & Flag.UNSTEADY.value == 0)]


def _all_edges(detector: Detector) -> Floats:
    return np.concatenate([edges for edges, _ in detector.edges()] or [np.empty(0)])
