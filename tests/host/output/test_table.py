import csv
import json
import os

import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.output import CsvWriter, Summary, write_csv
from oszfm.pipeline.summary import to_json
from tests.host.output.tables import in_batches, table

FLAGS = np.array([0, Flag.GAP, Flag.RESTARTED | Flag.LOST, Flag.NO_REFERENCE | Flag.LOST], np.uint16)


def test_times_and_frequencies_keep_every_bit(tmp_path):
    random = np.random.default_rng(0)
    rows = table(1e7 * (1 + 1e-14 * random.normal(size=20_000)), time_s=86_400 + random.random(20_000))
    with CsvWriter(tmp_path / "out.csv") as writer:
        for batch in in_batches(rows, 9000):
            writer.push(batch)
    time_s, hz = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    assert np.array_equal(time_s, rows.time_s)
    assert np.array_equal(hz, rows.frequency_hz)


def test_flags_have_names_and_unknown_values_are_empty(tmp_path):
    write_csv(
        table([5, np.nan, 6, 7], flags=FLAGS, reference_hz=np.array([1, np.nan, 2, np.nan])), tmp_path / "o"
    )
    assert list(csv.reader((tmp_path / "o").read_text().splitlines())) == [
        ["time_s", "frequency_hz", "u_frequency_hz", "flags", "reference_hz"],
        ["0.0", "5.0", "0.5", "", "1.0"],
        ["0.001", "", "0.5", "gap", ""],
        ["0.002", "6.0", "0.5", "restarted|lost", "2.0"],
        ["0.003", "7.0", "0.5", "lost|no_reference", ""],
    ]


def test_an_old_file_survives_until_there_is_a_row(tmp_path):
    (tmp_path / "old.csv").write_text("precious")
    write_csv(table([]), tmp_path / "old.csv")
    assert (tmp_path / "old.csv").read_text() == "precious"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_one_line():
    with pytest.raises(OszfmError, match="no space left"):
        write_csv(table([1, 2]), "/dev/full")


def test_the_summary_counts_rows_and_flags():
    summary = Summary()
    for batch in in_batches(table([30, np.nan, 60, 60], flags=FLAGS, lost=np.array([0, 4, 4, 9])), 3):
        summary.push(batch)
    result = summary.result()
    assert (result["estimates"], result["flagged"], result["lost"]) == (3, 3, 9)
    assert result["flags"] == {"restarted": 1, "lost": 2, "gap": 1, "no_reference": 1}
    assert (result["mean_frequency_hz"], result["time_mean_frequency_hz"]) == pytest.approx((50, 45))


def test_the_summary_keeps_a_tiny_scatter():
    offsets = 1e-6 * np.random.default_rng(1).normal(size=5000)
    summary = Summary()
    for batch in in_batches(table(1e7 + offsets), 700):
        summary.push(batch)
    assert summary.result()["std_frequency_hz"] == pytest.approx(offsets.std(ddof=1), rel=1e-4)
    assert summary.result()["mean_frequency_hz"] - 1e7 == pytest.approx(offsets.mean(), abs=2e-9)


def test_json_has_null_for_what_is_unknown():
    result = json.loads(to_json(Summary().result() | {"more": [np.float32("inf"), np.int64(3)]}))
    assert (result["mean_frequency_hz"], result["estimates"], result["more"]) == (None, 0, [None, 3])
