"""What a host gets that does not ask for ranges: STATUS and ESTIMATES frames, and one range throughout."""

import struct

from oszfm_board.link.protocol import Protocol
from oszfm_board.measuring.channel import Channel
from oszfm_board.measuring.ranger import Ranger
from oszfm_board.measuring.ring import MAX_SPAN, MIN_SPAN, SURGE
from oszfm_board.ranging.planner import resolves
from oszfm_board.ranging.ranges import CORE
from oszfm_kernel import wire


class OneRange(Ranger):
    """It ranges only until measuring begins."""

    awaited = wire.MAX_CHANNELS

    def conclude_survey(self) -> None:
        Ranger.conclude_survey(self)
        planner, plans = self.planner, self.planner.plans
        slowest = max(plan.period for plan in plans)
        fastest = min(plan.shortest or slowest for plan in plans)
        for plan in plans:
            plan.longest, plan.n, plan.confirmed = slowest * (plan.period > 0), 0, True
        planner.choose(True)
        thinning, limit = max(plan.thinning for plan in plans), max(plan.limit for plan in plans)
        divider = max(plan.divider for plan in plans)
        for plan in plans:
            plan.period = plan.longest = slowest
            plan.shortest, plan.thinning, plan.divider, plan.limit = fastest, thinning, divider, limit
            plan.n = plan.shift = 0
            planner.fit_window(plan)
        self.apply(None, False)
        if not resolves(plans[0], plans[0].shift):
            raise ValueError("the frequencies are too far apart for one range; update oszfm on the computer")

    def watch(self) -> None:
        if not self.capture.running:
            Ranger.watch(self)

    def review(self, channel: Channel, present: bool) -> None:
        if self.capture.running:
            channel.plan.limit = CORE * (channel.health.losses > 1)  # so data was lost twice in a row
        else:
            Ranger.review(self, channel, present)

    def relax(self, _elapsed_ms: int) -> None:
        pass

    def doubt(self, _channel: Channel) -> None:
        pass

    def arm(self, channel: Channel) -> None:
        cursor = channel.ring.cursor
        Ranger.arm(self, channel)
        if self.capture.running:
            cursor[SURGE], cursor[MIN_SPAN], cursor[MAX_SPAN] = channel.ring.size, 0, 0


class FirstProtocol(Protocol):
    ranger = OneRange
    estimate_kind, report_kind = wire.ESTIMATES, wire.STATUS
    estimate_bytes = 13
    range_bytes = stamped_hz = 0
    counts = len(wire.FAULTS)

    def send_heartbeat(self) -> None:
        pass

    def put_board(self, load: int, final: bool) -> None:
        """Its time counts the range's ticks."""
        Protocol.put_board(self, load, final)
        chosen = self.capture.channels[0].range
        if chosen.shift:  # only for signals so slow that the heap can be used
            struct.pack_into("<II", self.draft, 4, 1 << chosen.shift, chosen.interval >> chosen.shift)
            struct.pack_into("<Q", self.draft, wire.BOARD_TIME, self.capture.clock.now() >> chosen.shift)

    def put_input(self, _channel: Channel, at: int) -> int:
        return at
