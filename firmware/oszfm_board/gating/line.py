"""The least-squares line through all the edges of a gate, in whole numbers.

Phases are in cycles of the input and times in clocks. They, their moments and periods have 64 fraction bits.
A line takes longer than a ring may last, so `keep_up` is called between the steps.
"""

import struct

from micropython import const

from oszfm_board.measuring.reading import UNSTEADY, Jitter, staircase_variance
from oszfm_kernel import segments
from oszfm_kernel.estimate import BRIDGED, CHECKED, DROPPED, RESTARTED, expand
from oszfm_kernel.segments import signed, sum_at
from oszfm_kernel.settings import isqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

BITS = const(64)
ONE = 1 << BITS
GAP = const(32)  # flags, after those of `measuring.reading`
UNCOUNTED = const(64)

_STEP_SHARE = const(50)  # a miscounted cycle adds 1/26 square cycles or more to some window's variance
_SHORT = const(8)  # periods: too few for the residuals to show a wrong repair,
_CALM = const(256)  # unless so many have passed without a restart
_EUCLID_BITS = const(29)  # of a period's fraction, so that its search allocates nothing
_LAST_HARMONIC = const(4096)  # of the ticks' rounding; a thousandth of a tick of jitter blurs it away
_ENDLESS = const(1 << 17)  # a quotient that ends the search
_BLUR = const(57)  # jitter of variance v leaves a harmonic h with 2**(-57 v h**2) of its power


class Window:
    """One at the end of a segment."""

    def __init__(self, segment: bytearray, at: int, line: "Line") -> None:
        time_sum, self.slope, _, self.slips, self.cycle = struct.unpack_from(segments.RECORD, segment, at)
        n, shift = line.n, line.shift
        end = (line.end >> shift) * (n + 1)  # as a `time_sum`, but one that has not wrapped
        self.time = (end + signed(time_sum - end, 64) << BITS + shift) // (n + 1)
        self.period = (6 * self.slope << BITS + shift) // (n * (n + 1) * (n + 2) * line.divider)
        self.phase = n * line.divider << BITS - 1  # of its centre, from the segment's first edge


class Line:
    """It begins as one segment's, and `extend` adds the later ones of its gate."""

    def __init__(self, segment: bytearray, keep_up: "Callable[[], object]") -> None:
        head = struct.unpack_from(segments.HEAD, segment)
        self.end, self.gate, windows, worst, self.n, self.m, self.divider, self.shift, flags = head
        n, divider, shift = self.n, self.divider, self.shift
        self.first = first = Window(segment, segments.FIRST, self)
        keep_up()
        self.last = last = Window(segment, segments.LAST, self)
        last.phase += (last.cycle - first.cycle) * divider + signed(last.slips - first.slips, 32) << BITS
        keep_up()
        scatter, slopes, x, y, xx, xy = [
            sum_at(segment, at) for at in range(segments.SUMS, segments.SEGMENT_SIZE, segments.SUM_SIZE)
        ]
        keep_up()

        # The edges spread as the windows' centres do, and within each window about its centre.
        self.edges = (windows - 1) * self.m + n + 1
        self.mean_phase = first.phase + (x << BITS) // windows
        self.mean_time = first.time + (y << BITS + shift) // (windows * (n + 1))
        within = windows * windows * divider * divider * n * (n + 2)
        self.spread = (12 * (windows * xx - x * x) + within << BITS) // (12 * windows * windows)
        keep_up()
        product = 2 * (windows * xy - x * y) + windows * divider * slopes
        self.covariance = (product << BITS + shift) // (2 * windows * windows * (n + 1))
        keep_up()

        self.scatter = self.freedom = 0  # the edges' variance times its freedom, in the units of `Jitter`
        self.doubt = 0  # the variance of the steps in phase that may be hidden in it
        self.flags = flags & (DROPPED | BRIDGED | RESTARTED)
        if n == 2:
            self._add_slope_changes(scatter, windows - 1)
        else:
            variance = (scatter << 2 * shift) // (windows * (n - 2))
            self.freedom = 16 * (n - 2) * self.edges // (n + 1)
            self.scatter = variance * self.freedom
            self._check_residuals(variance, (expand(worst) << 2 * shift) // (n - 2), flags & CHECKED)
        if self.flags & (DROPPED | BRIDGED) and n <= _SHORT and first.cycle < _CALM:
            self._lose_count(ONE)
        keep_up()

    def follow(self, n: int, cycle: int, slope: int) -> None:
        """Note the window before the segment, of whichever gate. With N = 2 the slopes show the jitter."""
        if self.n == n == 2 and self.first.cycle == cycle + self.m:
            self._add_slope_changes((self.first.slope - slope) ** 2, 1)

    def extend(self, later: "Line", keep_up: "Callable[[], object]") -> None:
        origin = self._count_across(later)
        keep_up()
        ours, theirs, edges = self.edges, later.edges, self.edges + later.edges
        ahead, after = origin + later.mean_phase - self.mean_phase, later.mean_time - self.mean_time
        leverage = ours * theirs * ahead // edges
        self.spread = (ours * self.spread + theirs * later.spread + (leverage * ahead >> BITS)) // edges
        keep_up()
        together = ours * self.covariance + theirs * later.covariance
        self.covariance = (together + (leverage * after >> BITS)) // edges
        self.mean_phase += theirs * ahead // edges
        self.mean_time += theirs * after // edges
        self.edges, self.last = edges, later.last
        self.last.phase += origin
        self.flags |= later.flags | RESTARTED
        self.scatter, self.freedom = self.scatter + later.scatter, self.freedom + later.freedom
        self.doubt += later.doubt
        self.n, self.m, self.divider, self.shift = later.n, later.m, later.divider, later.shift
        keep_up()

    def finish(self, clocks: int, jitter: Jitter, keep_up: "Callable[[], object]") -> None:
        """The gate, which lasted `clocks`, is over. Set `period`, and `variance` relative to its square.

        That has 128 fraction bits, and is 0 while nothing is known of the jitter.
        """
        first, last, reach = self.first, self.last, (self.n + self.m // 2 + 1) * self.divider
        late = (first.time >> BITS) - (self.end - clocks) > reach * first.period >> BITS
        early = self.end - (last.time >> BITS) > reach * last.period >> BITS
        self.flags |= GAP * (late or early)
        self.period = period = (self.covariance << BITS) // self.spread
        self.gates_apart = (self.m * self.divider * period >> BITS) // clocks + 1  # from its neighbours
        keep_up()
        if self.freedom:
            jitter.pool(self.scatter // self.freedom, self.freedom)
        noise = max(jitter.widened(), (1 << 32 + 2 * self.shift) // 12)
        keep_up()
        white = (noise << 3 * BITS - 32) // (self.edges * self.spread)  # of the period
        rounding = self._rounding(jitter.variance >> 2 * self.shift, keep_up)
        self.coherent = rounding > 10 * white  # the signal is in step with the ticks
        keep_up()
        # A step in the middle tilts the line most: by 3/2 of it over the span, whose square is 12 spreads.
        steps = (3 * self.doubt << 2 * BITS) // (16 * self.spread)
        self.variance = jitter.freedom and (white + rounding << 2 * BITS) // (period * period) + steps + 1
        del self.first, self.last, self.mean_phase, self.mean_time, self.spread, self.covariance  # for room
        keep_up()

    def _add_slope_changes(self, squares: int, count: int) -> None:
        """Each has half a degree of freedom, and 16 times an edge's variance; 24 if the windows share one."""
        self.scatter += (8 * squares << 32 + 2 * self.shift) // (8 + 8 * self.m)
        self.freedom += 8 * count

    def _check_residuals(self, usual: int, worst: int, unchecked: int) -> None:
        """By the variances of the average and the worst window."""
        cycle = (self.first.period >> BITS - 16) ** 2  # squared, in their units
        repaired = self.flags & (DROPPED | BRIDGED)
        unsteady = worst << 6 > cycle * self.divider**2  # an eighth of a captured period
        self.flags |= UNSTEADY * unsteady
        # One window alone has no usual variance to stand out from.
        excess = worst if self.first.cycle == self.last.cycle else worst - usual
        stands_out = self.divider > 1 and (repaired or unchecked) and excess * _STEP_SHARE > cycle
        if stands_out or (repaired and unsteady):
            self._lose_count(ONE)

    def _count_across(self, later: "Line") -> int:
        """The phase of a later segment's first edge, from the frequencies on both sides of the hole."""
        before, after = self.last, later.first
        hole = after.time - before.time << BITS
        one_way, other_way = hole // before.period, hole // after.period
        origin = before.phase + (one_way + other_way >> 1) - after.phase
        whole, doubt = origin + (ONE >> 1) >> BITS << BITS, abs(one_way - other_way) >> 1
        if doubt > ONE >> 2 or abs(origin - whole) > ONE >> 3:
            self._lose_count(max(doubt, ONE >> 1))
            return origin
        if (self.divider, self.shift) != (later.divider, later.shift):  # which may date edges a tick apart
            self.doubt += ((ONE << BITS + max(self.shift, later.shift)) // after.period) ** 2 >> BITS
        return whole

    def _lose_count(self, cycles: int) -> None:
        self.flags |= UNCOUNTED
        self.doubt += cycles * cycles >> BITS

    def _rounding(self, variance: int, keep_up: "Callable[[], object]") -> int:
        """The period's variance from a rounding to ticks that does not average out; `variance` is the edges'.

        That takes a captured period very near to a fraction of ticks, and Euclid's algorithm finds those.
        """
        ticks, root = self.period * self.divider >> self.shift, isqrt(self.edges)
        whole, rest = 1 << _EUCLID_BITS, ticks >> BITS - _EUCLID_BITS & (1 << _EUCLID_BITS) - 1
        total, before, harmonic, last = 0, 0, 1, min(2 * root, _LAST_HARMONIC)
        while harmonic <= last:
            quotient = min(whole // rest, _ENDLESS) if rest else _ENDLESS
            if quotient > root >> 4:  # or its sawtooth is quick enough to pass for white noise
                keep_up()
                square = harmonic * harmonic
                jitter = max(variance - (square + 2 << 32) // (12 * square), 0)  # less rounding's most
                tilt = staircase_variance(harmonic * ticks, self.edges, BITS)
                total += tilt // square >> min(_BLUR * square * jitter >> 32, 2 * BITS)
            whole, rest = rest, whole % rest if rest else 0
            before, harmonic = harmonic, quotient * harmonic + before
        return (total << 2 * self.shift) // self.divider**2
