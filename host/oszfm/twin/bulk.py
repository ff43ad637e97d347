"""Many edges through a locked gate at once, up to the first that needs more than a repair.

The gate's period depends on its verdicts, and they on the period. So the periods are guessed, the edges
judged by them, and the periods worked out again. Where they come out as guessed, all is exact.

`intervals` begins with the held edge's, and has one more than there are edges to judge. The gate is left as
it would be after the last cycle passed, but for its held edge and its counts of repairs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Integers
from oszfm_kernel.gate import DOUBT_STRIKES, MAX_SLOTS, MAX_STRIKES, Gate
from oszfm_kernel.settings import MIN_PERIOD, TOLERANCE_SIXTEENTHS

NOWHERE: Integers = np.empty(0, np.int64)
GUESSES = 8  # three or four mostly do
LONGEST_RUN = 16  # of odd edges; after a longer one the plain gate takes over
FAR = 1 << 30  # ticks; a longer interval is judged the same, so 32 bits are enough


class Passed(NamedTuple):
    edges: int
    times: Integers  # of their cycles
    dropped: Integers = NOWHERE  # indices of `times`
    bridged: Integers = NOWHERE
    doubtful: Integers = NOWHERE


class Repairs(NamedTuple):
    """The edges that make no cycle or several."""

    at: Integers
    slots: Integers  # how many each makes
    intervals: Integers  # from the cycle before each

    def cycles(self) -> Integers:
        """How many there have been after each."""
        return self.at + 1 + np.cumsum(self.slots - 1)

    def before(self, edge: int) -> "Repairs":
        count = np.searchsorted(self.at, edge)
        return Repairs(self.at[:count], self.slots[:count], self.intervals[:count])


def pass_undivided(gate: Gate, intervals: Integers) -> Passed:
    least, most = intervals.min(), intervals[:-1].max()
    if most > (MAX_SLOTS + 1) * gate.period:  # most likely a restart: look no further
        intervals = intervals[: (intervals > (MAX_SLOTS + 1) * gate.period).argmax() + 1]
        least, most = intervals.min(), intervals[:-1].max(initial=0)
    times = np.cumsum(intervals[:-1])
    times += gate.time
    repairs, count, stride = Repairs(NOWHERE, NOWHERE, NOWHERE), len(times), gate.settings.stride
    ends = np.arange(stride - 1 - gate.cycle % stride, count, stride)
    anchors, periods = _periods(gate, times[ends])
    # Most signals are so steady that every interval suits every period.
    shortest, longest = periods.min(), periods.max()
    if not (shortest and longest - _tolerance(longest) <= least and most <= shortest + _tolerance(shortest)):
        near, guess = np.minimum(intervals, FAR).astype(np.int32), _for_each_edge(ends, periods, count)
        for _ in range(GUESSES):
            repairs, count = _judge(near, guess[:count], gate.strikes)
            ends, anchors, periods = _strides(gate, times[:count], repairs)
            judged_by, guess = guess[:count], _for_each_edge(ends, periods, count)
            wrong = guess != judged_by
            if not wrong.any():
                break
        else:
            count = int(wrong.argmax())
        repairs = repairs.before(count)
        while len(repairs.at) and repairs.at[-1] == count - 1 and not repairs.slots[-1]:
            count -= 1  # end with a cycle
            repairs = repairs.before(count)
    if not count:
        return Passed(0, NOWHERE)
    strides = int(np.searchsorted(ends, count))
    gate.anchor, gate.period, gate.time = anchors.item(strides), periods.item(strides), times.item(count - 1)
    passed = _repaired(gate, times[:count], repairs) if len(repairs.at) else Passed(count, times[:count])
    gate.strikes = max(gate.strikes - len(passed.times), 0)
    gate.cycle += len(passed.times)
    return passed


def _strides(gate: Gate, times: Integers, repairs: Repairs) -> tuple[Integers, Integers, Integers]:
    """The edges that end a stride; and the gate's anchor and period now and after each of them."""
    stride, made = gate.settings.stride, repairs.cycles()
    excess = np.append(0, made - repairs.at - 1)  # of cycles over edges, before each repair and after all
    cycles = np.arange(stride - gate.cycle % stride, len(times) + excess[-1] + 1, stride)
    nearest = np.searchsorted(made, cycles)
    ends = cycles - 1 - excess[nearest]
    bridged = np.flatnonzero(ends >= np.append(repairs.at, len(times))[nearest])
    bridge = nearest[bridged]
    ends[bridged] = repairs.at[bridge]
    anchors = times[ends]
    anchors[bridged] -= _lead(repairs, bridge, made[bridge] - cycles[bridged])
    return ends, *_periods(gate, anchors)


def _periods(gate: Gate, anchors: Integers) -> tuple[Integers, Integers]:
    """The gate's anchor and period now, and after strides that end at these times."""
    stride, anchors = gate.settings.stride, np.concatenate(([gate.anchor], anchors))
    periods = np.concatenate(([gate.period], (anchors[1:] - anchors[:-1] + stride // 2) // stride))
    periods[(periods < MIN_PERIOD) | (periods > gate.settings.max_period)] = 0
    return anchors, periods


def _lead(repairs: Repairs, bridge: Integers, back: Integers) -> Integers:
    """By how many ticks a bridge's cycle that is so many from its last comes before the edge."""
    step, longer = np.divmod(repairs.intervals[bridge], repairs.slots[bridge])
    return np.asarray(back * step + np.minimum(back, longer))


def _for_each_edge(ends: Integers, periods: Integers, count: int) -> NDArray[np.int32]:
    return np.repeat(periods.astype(np.int32), np.diff(np.concatenate(([-1], ends, [count - 1]))))


def _judge(intervals: NDArray[np.int32], period: NDArray[np.int32], strikes: int) -> tuple[Repairs, int]:
    """The repairs among the edges that come before a restart, and how many such edges there are."""
    count = len(period) if period.all() else int(period.argmin())
    late = intervals[:count] - period[:count]
    waiting = (np.abs(late) > _tolerance(period[:count])) | (intervals[1 : count + 1] < -2 * late)

    # Judge the first of each run of odd edges, then the second, and so on. An edge that is left out hands
    # its interval on to the next, which must then be judged even if it was regular or judged already.
    odd = np.flatnonzero(waiting)
    odd = odd[~waiting[odd - 1] | (odd == 0)]
    slots, handed = np.ones(count, np.int8), np.zeros(count + 1, np.int32)
    for _ in range(LONGEST_RUN):
        if not len(odd):
            break
        interval, expected = intervals[odd] + handed[odd], period[odd]
        nearest = (interval + (expected >> 1)) // expected
        late = interval - nearest * expected
        taken = (nearest > 0) & (np.abs(late) <= _tolerance(expected)) & (intervals[odd + 1] >= -2 * late)
        lost = interval >= MAX_SLOTS * expected + (expected >> 1)
        slots[odd] = np.where(lost, MAX_STRIKES, nearest * taken)
        interval[taken | lost] = 0
        waiting[odd] = False
        odd += 1
        changed = handed[odd] != interval
        handed[odd] = interval
        odd = odd[(changed | waiting.take(odd, mode="clip")) & (odd < count)]
    count = int(odd.min(initial=count))

    at = np.flatnonzero(slots[:count] != 1)
    repairs = Repairs(at, slots[at].astype(np.int64), (intervals[at] + handed[at]).astype(np.int64))
    before, calm = _strikes(repairs, strikes)
    count = int(at[calm - before > MAX_STRIKES].min(initial=count))
    return repairs.before(count), count


def _strikes(repairs: Repairs, strikes: int) -> tuple[Integers, Integers]:
    """The cycles that came before each repair, and after how many in all its strikes would be gone."""
    before = repairs.cycles() - repairs.slots
    added = np.maximum(repairs.slots + 1, 2)
    total = np.cumsum(added)
    return before, total + np.maximum(np.maximum.accumulate(before - total + added), strikes)


def _repaired(gate: Gate, times: Integers, repairs: Repairs) -> Passed:
    """Leaves the gate with its strikes as if the repairs had all come first."""
    before, calm = _strikes(repairs, gate.strikes)
    gate.strikes = calm.item(-1)
    dropped = repairs.slots == 0
    cycle_times = np.delete(times, repairs.at[dropped])
    bridge, place = _ranges(np.maximum(repairs.slots - 1, 0))
    if len(bridge):
        made_up = times[repairs.at[bridge]] - _lead(repairs, bridge, repairs.slots[bridge] - 1 - place)
        cycle_times = np.insert(cycle_times, (repairs.at - np.cumsum(dropped))[bridge], made_up)
    bridge, place = _ranges(repairs.slots)
    repair, since = _ranges(np.maximum(calm - before - DOUBT_STRIKES - 1, 0))
    doubtful = before[repair] + since
    return Passed(
        len(times),
        cycle_times,
        before[dropped],
        before[bridge] + place,
        doubtful[doubtful < len(cycle_times)],
    )


def _ranges(lengths: Integers) -> tuple[Integers, Integers]:
    """Ranges of these lengths end to end: which range each number is from, and the numbers."""
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]


def _tolerance(period: NDArray[np.signedinteger]) -> NDArray[np.signedinteger]:
    return TOLERANCE_SIXTEENTHS * period >> 4
