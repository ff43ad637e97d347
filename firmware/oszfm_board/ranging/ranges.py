"""A channel's plan, which follows its signal, and the fixed range that some estimates were made with."""

import struct

from micropython import const

from oszfm_kernel import wire
from oszfm_kernel.settings import Settings

INPUT = const(1)  # what a signal can be too fast for
CORE = const(2)
LINK = const(3)
UNSEEN = const(1 << 29)  # longer than any period in ticks, or any ring in milliseconds


class Plan:
    def __init__(self, slots: int = 0, confirmed: bool = True) -> None:
        self.slots = slots  # in the channel's ring

        # What is known of the signal.
        self.period = 0  # as last seen; 0 while unknown
        self.shortest = self.longest = 0  # the periods to have room for
        self.recent = UNSEEN  # the gate's shortest period since the room was last reviewed, in ticks
        self.rising = False  # it has sped up quickly
        self.confirmed = confirmed  # it is known to be no alias

        # What was chosen for it.
        self.limit = 0  # what it is too fast for, if anything
        self.thinning = self.trial = 1  # the divider, times the factor on N once that is at its largest
        self.divider = 1
        self.n = 0
        self.shift = 0  # a tick is 2**shift clocks
        self.interval = self.timeout = 0  # of the ADC: clocks between samples, and samples without an edge
        self.low, self.high = 1, 0  # the gate's periods for which all this holds


class Range:
    def __init__(self, plan: Plan, m: int) -> None:
        self.settings = Settings(plan.n, m or plan.n >> 1, plan.divider)
        self.shift, self.interval, self.timeout = plan.shift, plan.interval, plan.timeout
        step = plan.interval >> plan.shift
        self.packed = struct.pack(wire.RANGE, plan.n, self.settings.m, step, plan.divider, plan.shift)

    def serves(self, plan: Plan) -> bool:
        return self.settings.n == plan.n and self.settings.divider == plan.divider and self.samples_as(plan)

    def samples_as(self, other: "Plan | Range") -> bool:
        return self.shift == other.shift and self.interval == other.interval and self.timeout == other.timeout
