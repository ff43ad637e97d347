"""The pace of the one-core pump, whose rounds here take time and do nothing else."""

import numpy as np
import pytest

from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace


@pytest.mark.parametrize("share", [0.3, 0.5, 0.65, 0.75])
def test_no_ring_waits_much_over_a_millisecond_wherever_a_turn_begins(share):
    now, rounds = [0], [0]

    def pump(*_):
        """Its work is in proportion to what has come since the last round."""
        rounds.append(now[0])
        now[0] += 30 + int(share * (rounds[-1] - rounds[-2]))
        return 0

    def sleep_ms(_):
        now[0] += 1010 - now[0] % 1000

    routines = Namespace(pump=pump, feed_state=max, pack_state=max, seal_with=max, crc_table=bytes)
    standins = {f"oszfm_board.thumb{name}": routines for name in ("", ".fitter", ".framing", ".pump_code")}
    standins |= {"time": Namespace(ticks_us=lambda: now[0]), "uctypes": Namespace(addressof=len)}
    module = Interpreter(standins | {"micropython": Namespace(const=int)}).load("oszfm_board.measuring.pump")
    outbox = Namespace(write=None, buffer=b"", frames=b"", marks=[0], kind=0, flush=lambda: True)
    runner = module.Pump([], outbox)
    for chore_us in range(0, 1000, 20):
        now[0] += chore_us
        rounds[:] = [now[0] - 1000]
        runner.run(5000, outbox, sleep_ms)
        assert np.diff(rounds).max() <= 1110
