"""With a gate, a Pico leaves a clock with which every edge would be rounded alike."""

import numpy as np
import pytest

from oszfm.link.repl import connect
from oszfm.link.stream import Stream
from oszfm.virtual import Oscillator, VirtualPico


@pytest.mark.parametrize(("hz", "tick_hz"), [(10e6 * (1 + 2e-8), 74e6), (9_876_543.2, 75e6), (1e6, 75e6)])
def test_the_clock_changes_only_where_that_helps_and_is_put_back(hz, tick_hz):
    board = VirtualPico({"GP2": Oscillator(hz)})
    try:
        with Stream(board, seconds=0.1, gate_s=0.05) as stream:
            (series,) = stream.read_all()
        with connect(board) as repl:
            assert repl.evaluate("machine.freq()", "import machine") == 150_000_000
    finally:
        board.unplug()
    assert (stream.settings["tick_hz"], stream.lost) == (tick_hz, 0)
    assert np.mean(series.frequency_hz) == pytest.approx(hz, rel=1e-6)
