"""From a board's captured edges to displacement: the count of fringes is right, or the row says it is not."""

import numpy as np
import pytest

from oszfm.flags import Flag
from oszfm.link.decoding.estimates import as_fixed
from oszfm.motion import Optics, measure
from oszfm.series import Series, SeriesBuilder
from oszfm.twin import Twin

WAVELENGTH_M = 632.8e-9
FRINGE_M = WAVELENGTH_M / 2


class Beat:
    """A frequency that is given at some times and changes evenly between them."""

    def __init__(self, times_s, hz):
        self.rest_hz = hz[0]
        self._time_s = np.linspace(0, times_s[-1], 100_001)
        rate = np.interp(self._time_s, times_s, hz)
        self._cycles = np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2) * self._time_s[1])

    def edges(self, random, jitter_s=0.0, extra=0, missing=0):
        times = np.interp(np.arange(1, self._cycles[-1]), self._cycles, self._time_s)
        times = np.delete(
            times + random.normal(0, jitter_s, len(times)), random.integers(0, len(times), missing)
        )
        return np.sort(np.append(times, random.uniform(0, times[-1], extra)))

    def errors(self, series):
        """Of each row's displacement, in metres; and which rows say that it is counted."""
        rows = measure(series, optics=Optics(wavelength_m=WAVELENGTH_M, rest_hz=self.rest_hz))
        known = np.isfinite(rows.displacement_m)
        time_s = rows.time_s[known]
        error = rows.displacement_m[known] + FRINGE_M * (
            np.interp(time_s, self._time_s, self._cycles) - self.rest_hz * time_s
        )
        return error - error[:1], rows.flags[known] & Flag.UNCOUNTED == 0


def vibrating(random, hz, seconds, fastest_hz_per_s):
    times_s, vibration = np.linspace(0, seconds, 2000), 2 * np.pi * random.uniform(30, 120)
    return Beat(times_s, hz + min(fastest_hz_per_s / vibration, hz / 4) * np.sin(vibration * times_s))


def through_board(edges_s, n, m, divider, tick_hz=84e6, firmware="compact"):
    """`old` firmware has a gate that does not know the divider."""
    ticks = (edges_s[::divider] * tick_hz).astype(np.int64)
    records = Twin(n, m, 1 if firmware == "old" else divider).feed(ticks)
    return SeriesBuilder(n, m, tick_hz, divider=divider).push(
        as_fixed(records) if firmware == "fixed" else records
    )


def any_board(random):
    """Divider, ticks per second, and a frequency from 0.5 to 20 MHz that the board could capture so."""
    divider, tick_hz = int(random.choice([1, 2, 4, 8])), random.choice([84e6, 75e6, 48e6])
    lowest, highest = max(0.5e6, 0.3e6 * divider), min(20e6, divider * tick_hz / 19)
    return divider, tick_hz, lowest * (highest / lowest) ** random.uniform(0, 1)


@pytest.mark.parametrize("seed", range(60))
def test_no_slip_is_silent(seed):
    random = np.random.default_rng(seed)
    divider, tick_hz, hz = any_board(random)
    n, m = [(180, 90), (500, 80), (100, 100), (40, 20)][random.integers(4)]
    beat = vibrating(random, hz, 8000 * divider / hz, random.choice([0, 1e7, 4e7]))
    glitches = random.choice([0, 2, 8 * divider, 40 * divider], 2)
    edges_s = beat.edges(random, random.uniform(0, 0.2) / hz, *glitches)
    firmware = random.choice(["compact", "compact", "fixed", "old"])
    error, counted = beat.errors(through_board(edges_s, n, m, divider, tick_hz, firmware))
    assert np.abs(error[counted]).max(initial=0) < FRINGE_M / 2


@pytest.mark.parametrize("seed", range(40))
def test_with_moderate_jitter_the_count_is_right_through_one_glitch_in_a_hundred(seed):
    random = np.random.default_rng(seed)
    divider, tick_hz, hz = any_board(random)
    hz = min(hz, tick_hz / 3.5)
    beat = vibrating(random, hz, 8000 * divider / hz, 2e7)
    extra = int(random.choice([0, 40, 80])) * divider
    edges_s = beat.edges(random, random.uniform(0, 0.06) / hz, extra, 80 * divider - extra)
    error, counted = beat.errors(through_board(edges_s, 180, 90, divider, tick_hz))
    assert counted.all()
    assert len(error) > 75
    assert np.abs(error).max() < FRINGE_M / 2


@pytest.mark.parametrize("firmware", ["compact", "fixed", "old"])
@pytest.mark.parametrize(
    ("hz", "divider", "tick_hz", "jitter_s"),
    [(1.77e6, 2, 84e6, 5e-9), (3.707e6, 4, 84e6, 20e-9), (19.3e6, 8, 75e6, 2e-9), (19.9e6, 8, 48e6, 0.5e-9)],
)
def test_one_glitch_is_flagged_where_it_is_and_moves_nothing(hz, divider, tick_hz, jitter_s, firmware):
    beat, random = Beat([0, 3000 * divider / hz], [hz, hz]), np.random.default_rng(0)
    clean = beat.edges(random, jitter_s)
    for at in 1500 * divider + np.arange(0, 4 * 45 * divider, 45 * divider + 1):
        for edges_s in np.insert(clean, at + 1, clean[at] + 0.4 / hz), np.delete(clean, at):
            series = through_board(edges_s, 180, 90, divider, tick_hz, firmware)
            error, counted = beat.errors(series)
            assert counted[-10:].all()
            assert abs(error[-10:].mean()) < 20e-9
            flagged_s = series.time_s[series.flags != 0]
            assert len(flagged_s)
            assert np.abs(flagged_s - clean[at]).max() < 100 * divider / hz


@pytest.mark.parametrize(
    "ranges", [[(180, 1)], [(180, 2)], [(180, 1), (180, 2), (360, 4), (100, 1), (500, 2)]]
)
def test_a_fast_move_and_back_through_changes_of_range(ranges):
    rest, swing = 1.75e6, 1.2e6
    times_s = np.cumsum([0, 0.003, 0.03, 0.004, 0.06, 0.004, 0.03, 0.003])
    beat = Beat(times_s, rest + swing * np.array([0, 0, 1, 1, -1, -1, 0, 0]))
    edges_s = beat.edges(np.random.default_rng(1), 20e-9)
    changes_s = [0.012, 0.025, 0.05, 0.07, 0.085, 0.11, 0.12] if len(ranges) > 1 else []
    parts, builder, sequence = [], None, 0
    for turn, piece in enumerate(np.split(edges_s, np.searchsorted(edges_s, changes_s))):
        (n, divider), before = ranges[turn % len(ranges)], builder
        records = Twin(n, n // 2, divider).feed((piece[3::divider] * 84e6).astype(np.int64))
        records["sequence"] += sequence
        builder, sequence = SeriesBuilder(n, n // 2, 84e6, divider=divider), sequence + len(records)
        if before:
            builder.follow(before)
        parts.append(builder.push(records))
    error, counted = beat.errors(Series.concatenate(parts))
    assert counted.all()
    assert abs(error[-1]) < 20e-9


def test_with_jitter_of_half_a_cycle_the_frequency_stands_and_the_count_does_not():
    beat = Beat([0, 0.004], [20e6, 20e6])
    series = through_board(beat.edges(np.random.default_rng(0), 25e-9), 180, 90, 8)
    assert len(series) > 100
    assert np.abs(series.frequency_hz - 20e6).max() < 5 * np.median(series.u_frequency_hz)
    assert not beat.errors(series)[1].any()


@pytest.mark.parametrize("n", [2, 3, 4, 8])
@pytest.mark.parametrize(("space_hz", "baud"), [(2200, 1200), (2400, 300)])
def test_a_keyed_signal_is_never_read_as_half_or_twice_its_frequency(n, space_hz, baud):
    time_s = np.arange(0, 1.5, 4e-6)
    bits = np.random.default_rng(n).integers(0, 2, 2000)
    cycles = np.cumsum(np.where(bits[(time_s * baud).astype(int)], space_hz, 1200)) * 4e-6
    series = through_board(np.interp(np.arange(1, cycles[-1]), cycles, time_s), n, 1, 1)
    known = series[np.isfinite(series.frequency_hz)]
    half_s = n / known.frequency_hz / 2
    late, early = (np.interp(known.time_s + side, time_s, cycles) for side in (half_s, -half_s))
    assert len(known) > 100
    assert late - early == pytest.approx(n, rel=0.15)


def test_how_the_records_are_cut_changes_nothing():
    random = np.random.default_rng(3)
    edges_s = Beat([0, 0.01], [4e6, 4.1e6]).edges(random, 28e-9, 10, 10)
    records = Twin(60, 60, 4).feed((edges_s[::4] * 84e6).astype(np.int64))
    records["checked"][40:90] = 0
    whole, builder = (
        SeriesBuilder(60, 60, 84e6, divider=4).push(records),
        SeriesBuilder(60, 60, 84e6, divider=4),
    )
    pieces = Series.concatenate([builder.push(part) for part in np.array_split(records, 70)])
    assert (whole.flags & Flag.UNCOUNTED).any()
    np.testing.assert_array_equal(pieces.flags, whole.flags)
    np.testing.assert_array_equal(pieces.cycle, whole.cycle)
