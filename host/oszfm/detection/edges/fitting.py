"""Cuts the gate's runs into windows, and takes them through the kernel's fit."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.edges import Ticks, Timing
from oszfm.detection.edges.gate import NO_CYCLES, Cycles, gate_in_blocks
from oszfm.detection.edges.scatter import Scatter
from oszfm.detection.samples import Indices, ranges
from oszfm.series import Fits, Series, SeriesBuilder
from oszfm.series.builder import FIT
from oszfm.twin import ESTIMATE, Twin, fit
from oszfm.twin.records import residual_squares
from oszfm_kernel.estimate import BRIDGED, DROPPED, RESTARTED
from oszfm_kernel.settings import Settings

BLOCK = 1 << 17  # edges at a time, or fewer if each makes a row; each call has its cost
FAINT_JITTER = 10  # of the kernel's ticks, rms; above this, rounding to them loses nothing


def fit_edges(
    batches: Iterable[Ticks],
    timing: Timing,
    lengths: Sequence[int],
    m: int,
    check: Callable[[list[Series], Cycles], list[Series]] = lambda rows, cycles: rows,
) -> Iterator[list[Series]]:
    """Block by block, a series for each of these window lengths, as `check` leaves them."""
    scatter = Scatter(max(lengths), timing.noise) if timing.analogue else None
    memory = max(lengths) + (scatter.reach if scatter else 0)
    fitters = [_Fitter(n, m, timing) for n in lengths]
    earlier, cycle, run = NO_CYCLES, 0, 0  # the numbers are those of `earlier[0]`
    for new in gate_in_blocks(batches, timing.grid, max(BLOCK if m > 16 else BLOCK // 4, 4 * memory)):
        cycles = earlier + new
        profile = scatter.profile(cycles.time) if scatter else None
        yield check([fitter.push(cycles, len(earlier), cycle, run, profile) for fitter in fitters], cycles)

        forgotten = max(len(cycles) - memory, 0)
        starts, _ = cycles[: forgotten + 1].runs()
        cycle = forgotten - int(starts[-1]) + (cycle if len(starts) == 1 else 0)
        earlier, run = cycles[forgotten:], run + len(starts) - 1


def fit_as_a_board(
    batches: Iterable[Ticks], timing: Timing, lengths: Sequence[int], m: int
) -> Iterator[list[Series]]:
    """Like `fit_edges`, but through the board's own gate and on the edges' own ticks."""
    twins = [(Twin(n, m), _Judge(n, m, timing)) for n in lengths]
    for edges in batches:
        yield [judge.push(judge.builder.decode(twin.feed_times(edges))) for twin, judge in twins]
    yield [judge.push(judge.builder.decode(twin.flush())) for twin, judge in twins]


class _Judge:
    """A `SeriesBuilder` that compares the first windows, which have none before them, with those after."""

    def __init__(self, n: int, m: int, timing: Timing) -> None:
        self.builder = SeriesBuilder(
            n,
            m,
            timing.tick_hz,
            start_s=timing.start_s,
            quantum=timing.grid,
            sample_ticks=timing.interpolation,
            steepness=timing.steepness,
            noise=timing.noise,
        )
        self._primed = False

    def push(self, fits: Fits, variance: Floats | None = None) -> Series:
        if len(fits) and not self._primed:
            self.builder.prime(fits)
            self._primed = True
        return self.builder.judge(fits, variance)


class _Fitter:
    def __init__(self, n: int, m: int, timing: Timing) -> None:
        self._settings, self._grid, self._judge = Settings(n, m), timing.grid, _Judge(n, m, timing)
        self._last_run: int | None = None

    def push(
        self, cycles: Cycles, seen: int, cycle: int, run: int, profile: tuple[Floats, Floats] | None
    ) -> Series:
        """The windows that end after the first `seen` cycles. `cycle` and `run` number the very first."""
        n, m = self._settings.n, self._settings.m
        starts, stops = cycles.runs()
        starts[0] = -cycle
        skipped = -(np.minimum(starts + n - max(seen, n), 0) // m)
        counts = np.maximum((stops - starts - n - 1) // m + 1 - skipped, 0)
        fits = np.zeros(counts.sum(), FIT)
        if not len(fits):
            return self._judge.push(fits)

        fits["cycle"] = m * ranges(skipped, counts)
        fits["run"] = np.repeat(run + np.arange(len(counts)), counts)
        first = np.repeat(starts, counts) + fits["cycle"]
        fits["centre"], fits["period"], fits["squares"] = _solve(self._settings, cycles.time, first)
        fits["quantum"] = self._grid
        for repair in DROPPED, BRIDGED:
            at = np.flatnonzero(cycles.flags & repair)
            inside = np.searchsorted(at, first + n, "right") > np.searchsorted(at, first, "right")
            fits["flags"][inside] |= repair
        before = fits["run"][0] if self._last_run is None else self._last_run
        fits["flags"][np.diff(fits["run"], prepend=before) > 0] |= RESTARTED
        self._last_run = int(fits["run"][-1])
        if profile is None:
            return self._judge.push(fits)
        bounds, variance = profile
        return self._judge.push(fits, variance[np.searchsorted(bounds, fits["centre"])] + 1 / 12)


def _solve(settings: Settings, times: Ticks, first: Indices) -> Floats:
    """Each window's centre, period and summed squared residuals, on the finest ticks that fit the kernel."""
    n = settings.n
    longest = 1.5 * (times[first + n] - times[first]).max() / n  # room for a window that is bent
    shift = math.floor(math.log2(settings.max_period / longest))
    ticks = times << shift if shift >= 0 else times + (1 << -shift - 1) >> -shift
    records = np.zeros(len(first), ESTIMATE)
    time_sum, slope, records["residual"] = fit.solve(settings, ticks, first)
    lead = (time_sum - np.uint64(n + 1) * ticks[first].view(np.uint64)) / (n + 1)
    tick, squares = 2.0**-shift, residual_squares(records)
    centre = (times[first] if shift >= 0 else ticks[first] * tick) + lead * tick
    solved = np.stack((centre, slope / (math.perm(n + 2, 3) / 6) * tick, squares * tick**2))

    if shift < 0:
        faint = np.flatnonzero(squares < n * FAINT_JITTER**2)
        for start in range(0, len(faint), step := max((1 << 17) // n, 1)):
            rows = faint[start : start + step]
            solved[:, rows] = _solve_in_floats(times[first[rows, None] + np.arange(n + 1)])
    return solved


def _solve_in_floats(windows: Ticks) -> Floats:
    """The same fit, for edges finer than the kernel's ticks, such as picoseconds on a period of a second."""
    n = windows.shape[1] - 1
    index = np.arange(n + 1)
    nominal = (windows[:, -1] - windows[:, 0]) // n
    left = (windows - windows[:, :1] - np.outer(nominal, index)).astype(np.float64)
    offset, shares = index - n / 2, []
    for shape in np.ones(n + 1), offset, offset**2 - np.mean(offset**2):
        shares.append((left * shape).sum(axis=1) / (shape @ shape))
        left -= np.outer(shares[-1], shape)
    return np.stack(
        (windows[:, 0] + nominal * (n / 2) + shares[0], nominal + shares[1], (left**2).sum(axis=1))
    )
