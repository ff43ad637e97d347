from fractions import Fraction

import numpy as np
import pytest

from oszfm import analyze
from oszfm.output.timestamps import StampWriter
from oszfm.timing.stamps import Stamps
from tests.host.timing.made import stamped, tone


def written(path, *batches):
    writer = StampWriter(path)
    for batch in batches:
        writer.push(batch)
    writer.close()
    return path.read_text().splitlines()


@pytest.mark.parametrize("start_s", [0, -5.25, 1.7e9])
@pytest.mark.parametrize("tick_hz", [84e6, 84e6 * (1 + 17.3e-6), 1e12])
def test_every_stamp_keeps_its_picosecond(tmp_path, start_s, tick_hz):
    seconds = np.sort(np.r_[0, 5, 5.25, 6, 10 ** np.random.default_rng(0).uniform(-6, 6, 200)])
    ticks = np.rint(seconds * tick_hz).astype(np.int64)
    lines = written(tmp_path / "t.txt", [Stamps(ticks, tick_hz, start_s)])[1:]
    for line, tick in zip(lines, ticks.tolist(), strict=True):
        assert line.endswith(" chA")
        assert abs(Fraction(line[:-4]) - Fraction(start_s) - tick / Fraction(tick_hz)) < 0.6e-12


def test_channels_that_arrive_apart_are_written_in_order_and_read_back(tmp_path):
    fast, slow = stamped(tone(1000, 3000)), stamped(tone(70, 210))
    batches = [
        [fast[100 * k : 100 * k + 100], slow[max(7 * k - 35, 0) : max(7 * k - 28, 0)]] for k in range(35)
    ]
    lines = written(tmp_path / "t.txt", *batches)[1:]
    assert (np.diff([float(line[:-4]) for line in lines]) >= 0).all()
    assert len(lines) == 3210
    assert analyze(tmp_path / "t.txt", channel="chB").beat.frequency_hz == pytest.approx(70)


def test_losses_and_a_divider_are_told_where_they_are(tmp_path):
    batches = [Stamps(np.array([1]), 1)], [Stamps(np.array([9]), 1, lost=2, divider=4)]
    assert written(tmp_path / "t.txt", *batches)[1:] == [
        "1.000000000000 chA",
        "# channel A has one edge in 4 from here on",
        "# channel A lost 2 stamps near here",
        "9.000000000000 chA",
    ]
