import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import measure
from oszfm.output import Summary
from oszfm.series import Series
from oszfm.timing.pps import Discipline, discipline, pps_doubts
from tests.host.timing.made import fitted, stamped, tone

HZ, SECONDS = 200.0, 60


def crystal(true_s):
    """17.3 ppm fast, and warming."""
    return true_s * (1 + 17.3e-6) + 2e-10 * true_s**2


EDGES = stamped(crystal(tone(HZ, int(HZ * SECONDS), 2e-9)))
BEAT = fitted(EDGES, 40, 20)
PULSES = np.arange(SECONDS) + 0.2 + np.random.default_rng(3).normal(0, 10e-9, SECONDS)
FAULTS = {
    "clean": (PULSES, 0, 0),
    "missed": (np.delete(PULSES, [1, 20, 21, 22, 40]), 5, 0),
    "false": (np.r_[PULSES, 0.05, 0.7, 1.3, 10.19995, 30.2001, 41.5], 0, 6),
    "false in place of true": (np.r_[np.delete(PULSES, 30), 30.2003], 1, 1),
    "ringing": (np.r_[PULSES, PULSES + 2e-7], 0, 60),
    "an outage": (np.delete(PULSES, range(15, 40)), 25, 0),
    "a late fix": (PULSES[30:], 0, 0),
    "a fix that is lost": (PULSES[:20], 0, 0),
    "a step": (PULSES + 0.3 * (PULSES > 30), 0, 0),
}


@pytest.mark.parametrize(("pulses", "missed", "false"), FAULTS.values(), ids=FAULTS)
def test_the_crystals_error_is_taken_out(pulses, missed, false):
    (beat,), _, report = discipline([BEAT], stamped(crystal(pulses)))
    summary = Summary()
    summary.push(measure(beat))
    result = summary.result(pps=report)
    assert abs(result["frequency_hz"] - HZ) < 3 * result["u_frequency_hz"] < 1e-8 * HZ
    assert np.mean(np.abs(beat.frequency_hz - HZ) < 2 * beat.u_frequency_hz) > 0.92
    assert (report["missed"], report["false"]) == (missed, false)
    assert (np.diff(beat.time_s) > 0).all()

    away_s = np.abs(BEAT.time_s[:, None] - pulses).min(axis=1)
    held_over = beat.flags & Flag.HOLDOVER.value > 0
    assert held_over[away_s > 6].all()
    assert not held_over[away_s < 1].any()


@pytest.mark.parametrize("name", FAULTS)
def test_a_stream_gives_the_rows_of_its_recording(name):
    pulses = stamped(crystal(FAULTS[name][0]))
    live, parts = Discipline(), []
    for start_s in np.arange(0, SECONDS + 1, 0.5):
        beat, new, edges = (
            each[slice(*np.searchsorted(each.time_s, (start_s, start_s + 0.5)))]
            for each in (BEAT, pulses, EDGES)
        )
        parts.append(live.push([beat], new, [edges], final=start_s > SECONDS))
    (whole,), (edges,), report = discipline([BEAT], pulses, [EDGES])
    streamed = Series.concatenate([series for (series,), _ in parts])
    assert np.array_equal(streamed.frequency_hz, whole.frequency_hz)
    assert np.array_equal(streamed.flags, whole.flags)
    assert np.array_equal(np.concatenate([stamps.ticks for _, (stamps,) in parts]), edges.ticks)
    assert live.time_base.report() == report
    assert len(parts[-1][0][0]) < len(whole) / 4  # the rows did not wait for the end


def test_noisier_pulses_give_a_larger_uncertainty():
    noisy = PULSES + np.random.default_rng(0).normal(0, 1e-5, SECONDS)
    (beat,), _, report = discipline([BEAT], stamped(crystal(noisy)))
    assert report["jitter_s"] == pytest.approx(1e-5, rel=0.3)
    assert 0.5 < np.sqrt(np.mean(((beat.frequency_hz - HZ) / beat.u_frequency_hz) ** 2)) < 1.3


@pytest.mark.parametrize("pulses", [[], [0.2, 1.2], tone(50, 3000), tone(0.7, 40)], ids=len)
def test_another_signal_is_not_taken_for_seconds(pulses):
    with pytest.raises(OszfmError, match="three pulses"):
        discipline([BEAT], stamped(np.array(pulses)))


@pytest.mark.parametrize("hz", [5, 1.001])
def test_a_doubtful_signal_is_questioned(hz):
    assert "really 1 PPS" in next(pps_doubts(discipline([BEAT], stamped(tone(hz, int(50 * hz))))[2]))
