import allantools
import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.motion import measure
from oszfm.output import PhaseWriter
from oszfm.timing import disk_table
from tests.host.motion.made import edges, series
from tests.host.output.tables import in_batches, table


def exported(path, measurement, batch=1000):
    writer = PhaseWriter(path)
    for rows in in_batches(measurement, batch):
        writer.push(rows)
    return writer.finish(), np.loadtxt(path)


def test_allantools_finds_the_deviation_of_the_edges_themselves(tmp_path):
    periods = (1 + 1e-3 * np.random.default_rng(0).normal(size=200_000)) / 1e6  # white frequency noise
    times = np.cumsum(periods)
    written, errors = exported(tmp_path / "x.txt", measure(series(times, 20, 10)))
    assert written.tau0_s == pytest.approx(1e-5, rel=1e-4)
    ours = allantools.oadev(errors, rate=1e5, data_type="phase", taus=[1e-3, 4e-3])[1]
    theirs = allantools.oadev(times - np.arange(len(times)) / 1e6, rate=1e6, taus=[1e-3, 4e-3])[1]
    assert ours == pytest.approx(theirs, rel=0.02)
    assert ours[0] == pytest.approx(1e-3 / np.sqrt(1000), rel=0.1)


def test_samples_are_even_in_time_when_the_rows_are_not(tmp_path, monkeypatch):
    def cycles(t):
        return 1e6 * t + 200 * np.sin(600 * t)

    monkeypatch.setattr(disk_table, "CHUNK", 97)
    written, errors = exported(tmp_path / "x.txt", measure(series(edges(cycles, 0.02), 20, 20)), batch=41)
    elapsed_s = written.tau0_s * np.arange(written.samples)
    true_s = (cycles(written.start_s + elapsed_s) - cycles(written.start_s)) / written.carrier_hz - elapsed_s
    assert errors == pytest.approx(true_s, abs=1e-8)  # of 2e-4


def test_against_a_reference_the_time_base_drops_out(tmp_path):
    def clock(t):
        return t + 1e-5 * np.sin(300 * t)

    pair = [series(edges(lambda t, hz=hz: hz * clock(t), 0.02)) for hz in (1e6, 1.3e6)]
    assert np.abs(exported(tmp_path / "x.txt", measure(*pair))[1]).max() < 1e-9
    assert np.abs(exported(tmp_path / "x.txt", measure(pair[0]))[1]).max() > 5e-6


def test_the_longest_unbroken_count_is_written_and_its_holes_are_told(tmp_path):
    rows = table(np.full(100, 9e4), segment=np.repeat([0, 1, 2], [20, 50, 30]))[np.r_[0:40, 43:100]]
    written, errors = exported(tmp_path / "x.txt", rows, batch=7)
    assert (written.start_s, len(errors), written.interpolated, written.rows_left_out) == (0.02, 50, 3, 50)
    assert errors.all()  # a plain zero would be a gap to Stable32


def test_too_few_rows_are_refused(tmp_path):
    with pytest.raises(OszfmError, match="three estimates"):
        exported(tmp_path / "x.txt", table([1.0, 1.0]))
