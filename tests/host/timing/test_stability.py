import re
from dataclasses import replace

import allantools
import numpy as np
import pytest

from oszfm import analyze
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.timing import disk_table, stability
from oszfm.timing.spectrum import spectrum
from tests.host.timing.made import curves, measured, stamped, tone


def white(jitter_s, tau_s, tau0_s):
    """The three deviations of white phase noise."""
    m = tau_s / tau0_s
    return jitter_s / tau_s * np.sqrt([3 + 0 * m, 3 / m, np.where(m < 1.5, 3, 12 / m * (1 - m**-2))])


def test_allantools_gives_the_same_however_the_sums_are_cut(monkeypatch):
    monkeypatch.setattr(disk_table, "CHUNK", 97)
    monkeypatch.setattr(stability, "RESTART", 300)
    edges = stamped(tone(1000, 1001, 1e-7, wander_s=3e-8), 1e10)
    result = curves([edges], 20, 10)
    tau0_s = result.tau_s[0]
    phase = edges.time_s[:991] - np.arange(991) * tau0_s  # the edges of whole windows
    for ours, theirs in zip(
        result.deviation, (allantools.oadev, allantools.mdev, allantools.pdev), strict=True
    ):
        assert ours == pytest.approx(theirs(phase, 1 / tau0_s, taus=result.tau_s * 1.000001)[1], rel=1e-6)


@pytest.mark.parametrize("exponent", [2, 1, 0, -1, -2])
@pytest.mark.parametrize("m", [16, 500])
def test_the_degrees_of_freedom_are_greenhalls(exponent, m):
    for kind, terms in (0, 20_000 - 2 * m), (1, 20_001 - 3 * m):
        theirs = allantools.ci.edf_greenhall(exponent, 2, m, 20_000, overlapping=True, modified=bool(kind))
        assert 0.65 < stability._freedom(kind, m, terms, exponent) / theirs < 1.2


@pytest.mark.parametrize(("n", "m"), [(2, 1), (8, 4), (60, 30)])
@pytest.mark.parametrize("raw", [True, False])
def test_white_phase_noise_comes_out_at_its_level(n, m, raw):
    result = curves([stamped(tone(1000, 60_000, 2e-7), 1e9)], n, m, raw)
    true = white(2e-7, result.tau_s, 1e-3)
    assert result.tau_s[0] == pytest.approx(1e-3 if raw else 1e-2 * n, rel=1e-4)
    assert result.deviation[0] == pytest.approx(true[0], rel=0.06)
    assert (np.abs(result.deviation - true) < 0.04 * true + 2 * (result.high - result.low)).all()


def test_missing_extra_and_lost_edges_leave_the_level_alone():
    times, random = tone(1, 5000, 2e-8), np.random.default_rng(1)
    whole = stamped(np.r_[times[random.random(5000) > 0.03], random.uniform(0, 5000, 50)], 1e8)
    lossy = replace(whole, ticks=np.delete(whole.ticks, range(2000, 2200)))
    result = stability.stability(measured([whole], 8, 4), [lossy])
    assert result.raw
    assert result.deviation[:, :3] == pytest.approx(white(2e-8, result.tau_s, 1)[:, :3], rel=0.07)


@pytest.mark.parametrize("raw", [True, False])
def test_against_a_reference_the_time_base_drops_out(raw):
    pair = [tone(hz, 30 * hz, 1e-7, hz) for hz in (1000, 1300)]
    result = curves([stamped(t + 1e-5 * np.sin(t), 1e9) for t in pair], 20, 10, raw)
    assert result.deviation[0] == pytest.approx(white(np.sqrt(2) * 1e-7, result.tau_s, 1e-3)[0], rel=0.06)


def test_too_short_a_record_is_refused():
    with pytest.raises(OszfmError, match="longer record"):
        curves([stamped(tone(1000, 400))], 20, 10, raw=False)


@pytest.mark.parametrize("n", [8, 60])
def test_the_windows_that_a_refusal_offers_are_short_enough(n):
    edges = [stamped(tone(1000, 250, 1e-7))]
    for job in lambda *size: curves(edges, *size, raw=False), lambda *size: spectrum(measured(edges, *size)):
        with pytest.raises(OszfmError) as refusal:
            job(n, n)
        assert job(*map(int, re.search(r"-N (\d+) -M (\d+)", refusal.value.message).groups()))


def test_holdover_is_left_out():
    times = tone(100, 30_000, 1e-8)
    times[20_000:] += 1e-6
    rows = measured([edges := stamped(times, 1e9)], 20, 10)
    rows.flags[(rows.time_s > 190) & (rows.time_s < 210)] |= Flag.HOLDOVER.value
    result = stability.stability(rows, [edges])
    assert result.deviation[0] == pytest.approx(white(1e-8, result.tau_s, 1e-2)[0], rel=0.05)
    assert "200 rows in holdover are left out" in str(result.notes)


@pytest.mark.parametrize("raw", [True, False])
def test_lone_outliers_are_named_and_left_out_but_a_step_is_not(raw):
    def of_a_list(times):
        result = analyze(times, edges=True, n=4, m=2)
        return stability.stability(result.measurement, result.stamps * raw)

    times = tone(1, 5000, 1e-9)
    stepped = of_a_list(times + 1e-4 * (times > 900))
    times[[1200, 3700]] += 1e-4
    result = of_a_list(times)
    places = re.search(r"2 lone outliers .* at (\S+) s and (\S+) s", str(result.notes)).groups()
    assert np.array(places, float) == pytest.approx(times[[1200, 3700]], abs=0.01 if raw else 3)
    assert result.deviation[1, :3] == pytest.approx(white(1e-9, result.tau_s, 1)[1, :3], rel=0.2)
    assert "outlier" not in str(stepped.notes)


def test_a_coherent_clock_gets_the_floor_of_the_ticks():
    result = curves([stamped(tone(1000, 5000), 75e6)], 20, 10)
    assert np.array_equal(result.deviation, result.floor)
    assert result.floor[0] == pytest.approx(0.5 / 75e6 / result.tau_s)
    assert (result.floor[1:] > result.floor[0] / 3).all()
    assert "floor" in result.notes[-1]


def test_a_noisy_signal_stands_clear_of_the_floor():
    result = curves([stamped(tone(1000.123, 20_000, 3e-8), 75e6)], 20, 10)
    assert result.floor == pytest.approx(white(1 / 75e6 / np.sqrt(12), result.tau_s, 1e-3), rel=0.01)
