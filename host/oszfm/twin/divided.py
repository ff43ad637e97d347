"""Many edges through a divided gate at once, up to the first slip, whose rounding decides all that follows.

`intervals` and the gate are as in `bulk`.
"""

import numpy as np

from oszfm.arrays import Integers, Mask
from oszfm.twin.bulk import NOWHERE, Passed
from oszfm_kernel.divided import AGREEMENT, BLOCK, FINE_BITS, FRACTION_BITS, MAX_ROUGHNESS, DividedGate
from oszfm_kernel.settings import MIN_PERIOD


def pass_divided(gate: DividedGate, intervals: Integers) -> Passed:
    """Also stops short of an edge at which the gate begins or ends following edge by edge."""
    oldest, done = gate.cycle % 4, gate.cycle % BLOCK  # `done` of the first block
    times = gate.time + np.cumsum(intervals[:-1])
    fine = np.concatenate((np.roll(gate.recent, -oldest), times << FINE_BITS))
    anchors = np.append(gate.anchor, times[BLOCK - 1 - done :: BLOCK])
    spans = np.append(gate.span, np.diff(anchors))
    spans[(spans < BLOCK * MIN_PERIOD) | (spans > BLOCK * gate.settings.max_period)] = 0
    slow = spans[1:] >= gate.slow_span
    rested = np.cumsum(np.append(0, slow))

    if gate.local_span:
        around = np.append(fine[3] - fine[2] >> FINE_BITS, intervals)
        passing, turning = _smooth(gate, around), ~slow
    else:
        passing, turning = _regular(gate, fine, spans), slow & (gate.roughness - rested[:-1] < MAX_ROUGHNESS)
    passing[BLOCK - 1 - done :: BLOCK] &= ~turning
    count = int(np.append(passing, False).argmin())
    if not count:
        return Passed(0, NOWHERE)

    blocks = (done + count) // BLOCK
    if gate.local_span:
        gate.local_span = int(around[count - 1 : count + 2] @ [1, 2, 1]) * (BLOCK // 4)
        gate.roughness = max(gate.roughness - count, 0)
    else:
        gate.roughness -= rested.item(blocks)
    gate.anchor, gate.span, gate.time = anchors.item(blocks), spans.item(blocks), times.item(count - 1)
    gate.period = gate.span // BLOCK
    gate.recent = np.roll(fine[count : count + 4], oldest + count).tolist()
    gate.doubt, gate.blind = max(gate.doubt - blocks, 0), max(gate.blind - blocks, 0)
    gate.strikes = max(gate.strikes - count, 0)
    gate.cycle += count
    return Passed(count, times[:count])


def _regular(gate: DividedGate, fine: Integers, spans: Integers) -> Mask:
    """Which edges are in their block's band. `fine` has the four recent times, and then theirs."""
    lead, done = 4 * fine[4:] - (fine[3:-1] + fine[2:-2] + fine[1:-3] + fine[:-4]), gate.cycle % BLOCK
    margin = np.where(np.arange(len(spans)) < gate.blind, 16, 16 // gate.settings.divider)
    low, high = (
        np.repeat(spans * (80 + side) >> FRACTION_BITS - FINE_BITS, BLOCK)[done : done + len(lead)]
        for side in (-margin, margin)
    )
    return np.asarray((low <= lead) & (lead < high))


def _smooth(gate: DividedGate, around: Integers) -> Mask:
    """Which edges are smooth, given that all before them are. `around` has one more interval at each end."""
    later, divider = around[1:], gate.settings.divider
    tolerance = AGREEMENT * later // (32 * divider)
    agree = (later <= gate.settings.max_period) & (np.abs(np.diff(around)) <= tolerance)
    agree[0] &= abs(BLOCK * later.item(0) - gate.local_span) < gate.local_span // (2 * divider)
    return np.asarray(agree[:-1] & agree[1:])
