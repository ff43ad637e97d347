"""Why a row is not plainly good."""

import enum

from oszfm_kernel import estimate


class Flag(enum.IntFlag):
    """The first four come from the kernel; the host adds the rest."""

    DROPPED = estimate.DROPPED  # an extra edge was left out; the values stand
    BRIDGED = estimate.BRIDGED  # a missing edge was interpolated; the values stand
    RESTARTED = estimate.RESTARTED  # the first window since the cycle count was lost; the values stand
    UNSETTLED = estimate.UNSETTLED  # the edges cannot be trusted; no frequency
    UNSTEADY = 1 << 4  # the edges stray from the fit, as across a small frequency step
    LOST = 1 << 5  # estimates just before this one never reached the host; the values stand
    GAP = 1 << 6  # marks a stretch without estimates; no frequency
    NO_REFERENCE = 1 << 7  # the reference has no estimate here; no motion
    UNCOUNTED = 1 << 8  # no sure count ties this displacement to the origin; the other values stand
    HOLDOVER = 1 << 9  # no pulse disciplined the time base here; the values stand, less surely
    UNEXPLAINED = 1 << 10  # the signal at this frequency is not most of what the record holds here

    def __str__(self) -> str:
        return "|".join(str(flag.name).lower() for flag in self)
