"""The paper's simulation: a vibration under two kinds of noise, over a range of SNR."""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from oszfm.checks import check_positive
from oszfm.errors import OszfmError
from oszfm.motion import Measurement, Optics
from oszfm.readers import from_samples
from oszfm.signals import Harmonic, Recording
from oszfm.signals.waveforms import NOISES, Noise
from oszfm.study.bounds import cramer_rao_bound, zero_crossing_bound
from oszfm.study.methods import MOST_SAMPLES, Method, lineup, run_methods
from oszfm.twin.kernel import checked_settings

SCENE = Harmonic()
TRUE_RANGE_M_S2 = 2 * SCENE.top_speed_m_s * math.tau * SCENE.vibration_hz
SWEEP_REALISATIONS = 2  # at most, where there is no test
FEWEST_WINDOWS = 10


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The defaults take under a minute. `Plan.full()` has the paper's size, and takes hours."""

    n: int = 180
    m: int = 90
    seconds: float = 0.01
    realisations: int = 12  # the fewest that leave room under p = 0.001
    tested_db: tuple[float, ...] = (10, 26, 44)  # with box plots and the Wilcoxon test
    swept_db: tuple[float, ...] = (0, 5, 18, 35)  # further points of the NRMSD curve
    seed: int = 0

    def __post_init__(self) -> None:
        checked_settings(self.n, self.m)
        check_positive("--realisations", self.realisations)
        check_positive("--seed", self.seed, or_zero=True)
        shortest_s, longest_s = FEWEST_WINDOWS * self.n / SCENE.reference_hz, MOST_SAMPLES / Recording.rate_hz
        if not shortest_s <= self.seconds <= longest_s:
            raise OszfmError(
                f"--seconds is {self.seconds:g}; with N={self.n} choose {shortest_s:.3g} to {longest_s:g}"
            )

    @classmethod
    def full(cls) -> "Plan":
        return cls(seconds=0.25, realisations=1000)


@dataclass(frozen=True)
class Score:
    """One method's acceleration errors at one noise level. NaN where it has no result."""

    noise: Noise
    snr_db: float
    method: str
    median_m_s2: float  # of the absolute error; the median over the realisations
    nrmsd_percent: float  # the rms error over the true range, in all realisations
    covered: float  # the share of the record that has an acceleration
    slipped_cycles: int  # in all realisations
    wilcoxon_p: float  # two-sided, of the realisations' medians against those of OS-ZFM
    box_m_s2: tuple[float, ...]  # whisker, quartile, median, quartile, whisker of the first realisation


@dataclass(frozen=True)
class Bound:
    noise: Noise
    snr_db: float
    zero_crossing_percent: float  # as NRMSD
    cramer_rao_percent: float


@dataclass(frozen=True)
class HarmonicStudy:
    plan: Plan
    scores: list[Score]
    bounds: list[Bound]


@dataclass(frozen=True)
class _Trial:
    """One method on one realisation."""

    box: tuple[float, ...] = (math.nan,) * 5
    squares: float = 0.0
    rows: int = 0
    slips: int = 0


def study_harmonic(
    plan: Plan | None = None,
    *,
    jobs: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> HarmonicStudy:
    """`jobs` processes share the work, which changes no result."""
    plan = plan or Plan()
    check_positive("--jobs", jobs)
    methods = lineup(plan.n, plan.m)
    levels = [
        Recording(scene=SCENE, seconds=plan.seconds, snr_db=snr_db, noise=noise)
        for noise in NOISES
        for snr_db in sorted({*plan.tested_db, *plan.swept_db})
    ]
    recordings = [
        replace(level, seed=plan.seed * plan.realisations + number)
        for level in levels
        for number in range(plan.realisations)
        if level.snr_db in plan.tested_db or number < SWEEP_REALISATIONS
    ]
    trials: dict[Recording, list[list[_Trial]]] = {level: [] for level in levels}
    with ExitStack() as cleanup:
        work = partial(_try_methods, methods)
        if jobs > 1:
            pool = ProcessPoolExecutor(jobs)
            cleanup.callback(pool.shutdown, cancel_futures=True)
        results = pool.map(work, recordings) if jobs > 1 else map(work, recordings)
        for done, (recording, result) in enumerate(zip(recordings, results, strict=True), 1):
            trials[replace(recording, seed=0)].append(result)
            progress(done, len(recordings))
    scores = [score for level in levels for score in _scores(plan, level, methods, trials[level])]
    return HarmonicStudy(plan, scores, [_bound(plan, level) for level in levels])


def _try_methods(methods: list[Method], recording: Recording) -> list[_Trial]:
    channels = [from_samples(column.copy(), recording.rate_hz) for column in recording.samples().T]
    results = run_methods(
        methods, channels, [SCENE.reference_hz] * 2, Optics(wavelength_m=SCENE.wavelength_m)
    )
    return [_trial(result) if result else _Trial() for result in results.values()]


def _trial(result: Measurement) -> _Trial:
    columns = result.columns()
    errors = np.abs(columns["acceleration_m_s2"] - SCENE.acceleration_m_s2(result.time_s))
    errors = errors[np.isfinite(errors)]
    if not len(errors):
        return _Trial()
    low, median, high = np.quantile(errors, (0.25, 0.5, 0.75))
    usual = errors[(errors >= low - 1.5 * (high - low)) & (errors <= high + 1.5 * (high - low))]
    off_cycles = (columns["displacement_m"] - SCENE.displacement_m(result.time_s)) / (SCENE.wavelength_m / 2)
    slips = np.abs(np.rint(np.diff(off_cycles[np.isfinite(off_cycles)]))).sum()
    box = tuple(map(float, (usual.min(), low, median, high, usual.max())))
    return _Trial(box, float(np.square(errors).sum()), len(errors), int(slips))


def _scores(plan: Plan, level: Recording, methods: list[Method], trials: list[list[_Trial]]) -> list[Score]:
    by_method = dict(zip(methods, zip(*trials, strict=True), strict=True))
    medians = {method: np.array([trial.box[2] for trial in own]) for method, own in by_method.items()}
    ours = medians[Method("OS-ZFM", plan.n, plan.m)]
    scores = []
    for method, own in by_method.items():
        rows = sum(trial.rows for trial in own)
        rms = math.sqrt(sum(trial.squares for trial in own) / rows) if rows else math.nan
        score = Score(
            noise=level.noise,
            snr_db=level.snr_db,
            method=method.name,
            median_m_s2=float(np.nanmedian(medians[method])) if rows else math.nan,
            nrmsd_percent=100 * rms / TRUE_RANGE_M_S2,
            covered=rows * method.m / (len(own) * plan.seconds * SCENE.reference_hz),
            slipped_cycles=sum(trial.slips for trial in own),
            wilcoxon_p=_wilcoxon(medians[method] - ours) if level.snr_db in plan.tested_db else math.nan,
            box_m_s2=own[0].box,
        )
        scores.append(score)
    return scores


def _wilcoxon(differences: np.ndarray) -> float:
    from scipy.stats import wilcoxon

    differences = differences[np.isfinite(differences)]
    return float(wilcoxon(differences).pvalue) if np.count_nonzero(differences) > 1 else math.nan


def _bound(plan: Plan, level: Recording) -> Bound:
    rms = zero_crossing_bound(level, plan.n, plan.m), cramer_rao_bound(level, plan.n, plan.m)
    return Bound(level.noise, level.snr_db, *(100 * value / TRUE_RANGE_M_S2 for value in rms))
