"""The charts' memory, which must not grow."""

import numpy as np
import pytest

from oszfm.serve.instrument.curves import RECENT_ROWS, SPARSE_RECORDS, SPARSE_ROWS, Phases, live_allan
from oszfm.serve.instrument.history import BINS, SPANS_S, History
from tests.host.output.tables import table


@pytest.mark.parametrize("seed", range(3))
def test_every_span_keeps_its_peaks_however_the_rows_are_cut(seed):
    random = np.random.default_rng(seed)
    time_s = 200_000 - np.geomspace(200_000, 1e-3, 20_000)
    values = np.where(random.random(len(time_s)) < 0.1, np.nan, random.standard_cauchy(len(time_s)))
    history = History(("x",))
    for rows in np.split(np.arange(len(time_s)), np.sort(random.integers(0, len(time_s), 100))):
        history.push(time_s[rows], {"x": values[rows]})
    history.transform("x", -2, 1)
    for span_s in SPANS_S:
        bins_s, extremes = history.read(span_s, 200_000)
        assert len(bins_s) <= BINS
        assert 200_000 - bins_s[0] == pytest.approx(span_s, rel=0.01)
        inside = 1 - 2 * values[time_s >= bins_s[0] - span_s / BINS / 2]
        low, high = extremes["x"]
        assert (np.nanmin(low), np.nanmax(high)) == (np.nanmin(inside), np.nanmax(inside))


def test_the_allan_deviation_reaches_far_beyond_the_rows_that_are_kept():
    random, phases, phase = np.random.default_rng(1), Phases(), np.zeros(1)
    for start in range(0, 1_000_000, 5000):
        number = start + np.arange(5000)
        phase = phase[-1] + np.cumsum(random.normal(0, 1e-3, len(number)))  # white frequency noise
        phases.push(table(np.full(len(number), 90e3), time_s=number * 1e-3, cycles=90.0 * number + phase))
    kept = phases.snapshot()
    assert sum(len(part) for parts in kept for part in parts) < 1.2 * (
        RECENT_ROWS + SPARSE_RECORDS * SPARSE_ROWS
    )
    allan = live_allan(kept)
    assert (allan["tau_s"][0], allan["tau_s"][-1] > 200) == (pytest.approx(1e-3), True)
    assert (np.diff(np.log10(allan["tau_s"])) < 0.6).all()
    true = 1e-3 / 90 * np.sqrt(1e-3 / allan["tau_s"])
    assert (np.abs(allan["deviation"] - true) < 2 * (allan["high"] - allan["low"])).all()
