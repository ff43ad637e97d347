"""A lost count, as the terminal and the live plot show it."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from oszfm import Optics, Stream
from oszfm.cli.readout import Readout
from oszfm.output.live import COUNT_LOST, Scroller, envelope
from oszfm.virtual import Edges

HZ = 100e3


def edges(hz_at, hole=(0, 0)):
    """Of a beat whose frequency runs through these points of time and hertz; below zero it is mirrored."""
    time_s = np.arange(0, 0.9, 1e-5)
    cycles = np.cumsum(np.abs(np.interp(time_s, *zip(*hz_at, strict=True)))) * 1e-5
    times = np.interp(np.arange(2, int(cycles[-1])), cycles, time_s)
    return Edges(times[(times < hole[0]) | (times > hole[1])])


STILL, MOVING = [(0, HZ)], [(0, HZ - 1000)]


@pytest.mark.parametrize(
    ("beat", "reference", "cause"),
    [
        ((MOVING,), (STILL,), None),
        ((MOVING, (0.3, 0.36)), (STILL,), "no beat"),
        ((MOVING,), (STILL, (0.3, 0.36)), "no reference"),
        (([(0.2, HZ), (0.5, -HZ / 2)],), (STILL,), "too fast"),
    ],
)
def test_a_lost_count_is_told_with_its_cause(beat, reference, cause, wire_up, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "200")
    scroller = Scroller(figure := Figure())
    board = wire_up(PA1=edges(*beat), PA2=edges(*reference))
    with Stream(board, channels=2, seconds=0.8, optics=Optics(wavelength_m=1e-6)) as stream:
        readout = Readout(stream)
        for batch in stream.batches():
            readout.show(batch)
            if len(batch.rows[0]):
                scroller.add(envelope(batch.rows[0]))
    scroller.draw()
    told = capsys.readouterr().err
    line, title = told.rpartition("\r")[2], figure.get_suptitle()
    time_s, drawn_m = figure.axes[2].lines[0].get_data()
    if cause:
        assert told.count("the count is lost") == 1
        assert f"COUNT LOST ({cause})" in line
        assert title == COUNT_LOST
        assert np.isnan(drawn_m[time_s > 0.42]).all()
    else:
        assert "count" not in told.lower()
        assert float(line.split()[3]) == pytest.approx(400, abs=5) == float(title.removesuffix(" µm"))
        assert "µm, 500" in line
        scroller.draw(now_s=5)
        assert figure.get_suptitle() == "no reading"
