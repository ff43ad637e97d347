import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import measure
from oszfm.output import Overview, plot
from oszfm.output.live import Scroller, envelope
from oszfm.signals import Harmonic
from tests.host.motion.made import OPTICS, channels
from tests.host.output.tables import in_batches, table


def texts(tmp_path, measurement, **options):
    """An SVG file names each text that it draws in a comment."""
    plot(measurement, tmp_path / "plot.svg", **options)
    return set(re.findall("<!-- (.*) -->", (tmp_path / "plot.svg").read_text(encoding="utf-8")))


def test_motion_has_its_panels_with_units(tmp_path):
    scene = Harmonic()
    result = measure(*channels(scene, 0.01, 5e-9, losses=([(0.004, 1e-4)], ())), replace(OPTICS, mass_kg=2))
    axes = {"time (ms)", "frequency (MHz)", "velocity (mm/s)", "displacement (µm)", "force (N)"}
    assert texts(tmp_path, result, truth=scene.truth(result.time_s)) >= axes | {"true", "flagged", "±2u"}


def test_a_steady_frequency_is_drawn_about_a_round_number_and_a_title_as_it_is(tmp_path):
    shown = texts(tmp_path, table(1e7 + np.array([2e-3, -3e-3, 1e-3])), title=r"cost_$\bad{$.csv")
    assert shown >= {"frequency - 10000000 Hz (mHz)", r"cost_$\bad{$.csv"}


@pytest.mark.parametrize("frequency_hz", [[50.0], [np.nan, np.nan]])
def test_next_to_nothing_still_makes_a_picture(tmp_path, frequency_hz):
    assert "frequency (Hz)" in texts(tmp_path, table(frequency_hz))


def test_the_ends_without_rows_are_shown(tmp_path):
    assert texts(tmp_path, table([50.0, 51.0]), span_s=(-5, 5)) >= {"no rows", "time (s)"}


def test_the_live_view_has_a_line_for_each_axis():
    scroller = Scroller(figure := Figure())
    for channel, hz in ("1", 50.0), ("3", 70.0), ("1", 50.0):
        scroller.add(envelope(table([hz] * 20)), channel)
        scroller.draw()
    shown = {line.get_label(): set(line.get_ydata()) for line in figure.axes[0].lines}
    assert shown == {"channel 1": {50.0}, "channel 3": {70.0}}


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(OszfmError, match=r"\.png"):
        plot(table([1.0]), tmp_path / "plot.xyz")


@pytest.mark.parametrize("batch", [3000, 400_000])
def test_the_overview_is_small_and_keeps_every_lone_event(batch):
    rows = table(np.random.default_rng(0).normal(50, 0.01, 400_000))
    rows.frequency_hz[[1234, 200_001, 333_333]] = 51, 49, np.nan
    rows.flags[77_777] = Flag.DROPPED
    overview = Overview(10_000)
    for part in in_batches(rows, batch):
        overview.push(part)
    kept = overview.rows()
    assert not overview.whole
    assert len(kept) < 12_000
    assert set(rows.time_s[[0, 1234, 77_777, 200_001, 333_333, -1]]) <= set(kept.time_s)


def test_a_short_record_stays_whole():
    overview = Overview()
    for part in in_batches(table(np.arange(3000.0)), 1):
        overview.push(part)
    assert overview.whole
    assert overview.rows().frequency_hz.tolist() == list(range(3000))
