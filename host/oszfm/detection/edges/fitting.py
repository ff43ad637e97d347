"""Takes a detector's edges through the twin."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from oszfm.detection.bursts import BurstTwin
from oszfm.detection.detectors import Detector
from oszfm.detection.edges.scatter import Scatter
from oszfm.detection.samples import Floats
from oszfm.detection.search.survey import Survey
from oszfm.flags import Flag
from oszfm.readers.channels import Waveform
from oszfm.series import Fits, Series, SeriesBuilder
from oszfm.twin import Twin
from oszfm.twin.kernel import BATCH
from oszfm_kernel.settings import MIN_PERIOD, Settings

Progress = Callable[[int, int], None]

HEADROOM = 16  # how many times longer than expected a period may become
CHANCE_CYCLES = 64  # noise alone never gets this many in a row past the gate
CHAOS = 0.07  # periods rms: edges as scattered as this are noise; in a brief run, half as much
ORDER = 0.005  # periods rms: a window as regular as this is no accident
FEW = 4  # periods: a window this short proves nothing by itself
PEERS = 4  # windows on each side that speak for it; one side alone is not enough


def ticks_per_unit(settings: Settings, longest_period: float) -> float:
    """The finest ticks that leave the period room to grow. A power of two keeps any grid exact."""
    headroom = min(HEADROOM, (settings.max_period / MIN_PERIOD) ** 0.25)
    return math.ldexp(1, math.floor(math.log2(settings.max_period / headroom / longest_period)))


def count(
    waveform: Waveform, survey: Survey, detector: Detector, lengths: Sequence[int], m: int, progress: Progress
) -> list[Series]:
    """A series for each window length, from one pass of the detector."""
    counters = [_Counter(waveform, survey, detector, n, m) for n in lengths]
    scatter = Scatter(max(lengths), detector.noise)
    for edges in _gathered(detector, lambda reached: progress(reached, waveform.length)):
        scatter.feed(edges)
        for counter in counters:
            counter.feed(edges)
    return [counter.finish(scatter) for counter in counters]


def _gathered(detector: Detector, report: Callable[[int], None]) -> Iterator[Floats]:
    """The edges in batches large enough to be worth a call to the twin."""
    waiting = np.empty(0)
    for edges, reached in detector.edges():
        report(reached)
        waiting = np.concatenate((waiting, edges))
        while len(waiting) >= BATCH:
            yield waiting[:BATCH]
            waiting = waiting[BATCH:]
    yield waiting


class _Counter:
    def __init__(self, waveform: Waveform, survey: Survey, detector: Detector, n: int, m: int) -> None:
        self._scale = scale = ticks_per_unit(Settings(n, m), survey.longest)
        self._twin = BurstTwin(n, m, detector.grid * scale) if detector.pauses else Twin(n, m)
        self._on_grid = detector.grid * scale > 1
        self._builder = SeriesBuilder(
            n,
            m,
            waveform.rate_hz * scale,
            start_s=waveform.start_s,
            quantum=max(detector.grid * scale, 1),
            sample_ticks=detector.interpolation * scale,
            noise=detector.noise,
        )
        self._records = [self._twin.flush()]

    def feed(self, edges: Floats) -> None:
        ticks = edges * self._scale
        ticks += 0.5
        self._records.append(self._twin.feed_times(ticks.astype(np.int64)))

    def finish(self, scatter: Scatter) -> Series:
        fits = self._builder.decode(np.concatenate([*self._records, self._twin.flush()]))
        self._records.clear()
        variance, rough_variance = (v * self._scale**2 for v in scatter.around(fits["centre"] / self._scale))
        if isinstance(self._twin, BurstTwin):
            self._twin.vouch(fits)
        self._disown_noise(fits, rough_variance, scatter)
        self._builder.rehearse(fits)
        return self._builder.judge(fits, None if self._on_grid else variance + 1 / 12)

    def _disown_noise(self, fits: Fits, variance: Floats, scatter: Scatter) -> None:
        """Among the edges of noise, a few in a row are regular now and then."""
        n, period = self._builder.n, fits["period"]
        if n >= CHANCE_CYCLES or not len(period):
            return
        run_ends = np.searchsorted(fits["run"], fits["run"], "right") - 1
        brief = fits["cycle"][run_ends] + n < CHANCE_CYCLES
        chaos = np.where(brief, CHAOS / 2, CHAOS)
        orderly = fits["squares"] < (n - 2) * (ORDER * period + self._builder.quantum / 2) ** 2
        if n <= FEW:
            votes = np.convolve(np.pad(orderly, PEERS, "reflect"), np.ones(2 * PEERS + 1), "valid")
            orderly &= (votes > PEERS + 1) & isinstance(self._twin, BurstTwin)
            for side in -scatter.reach, scatter.reach:
                _, beside = scatter.around((fits["centre"] + side * period) / self._scale)
                variance = np.where(brief, np.fmax(variance, beside * self._scale**2), variance)
        fits["flags"][(variance > (chaos * period) ** 2) & ~orderly] |= Flag.UNSETTLED.value
