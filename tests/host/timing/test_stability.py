from dataclasses import replace

import allantools
import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.timing import spool, stability
from tests.host.timing.made import curves, measured, stamped, tone


def white(jitter_s, tau_s, tau0_s):
    """The three deviations of white phase noise."""
    m = tau_s / tau0_s
    return jitter_s / tau_s * np.sqrt([3 + 0 * m, 3 / m, np.where(m < 1.5, 3, 12 / m * (1 - m**-2))])


def test_allantools_gives_the_same_however_the_sums_are_cut(monkeypatch):
    monkeypatch.setattr(spool, "CHUNK", 97)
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
