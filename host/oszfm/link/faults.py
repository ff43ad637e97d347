"""A board's fault counts, in words."""

from oszfm.link.payloads import Status
from oszfm_kernel import wire

EVENTS = {
    "unsent": "{} estimates were dropped because the computer did not read them in time",
    "lapped": "the capture ring was lapped {} times; the board stalled or could not keep up",
    "overrun": "the timer or ADC overran {} times",
}
STATES = {
    "no_signal": "no signal for {:.1f} s; check the wiring",
    "no_lock": "edges but no steady period for {:.1f} s; the input is noisy, or far slower than at the start",
    "too_fast": "the signal was too fast for {:.1f} s; start again, so that it is divided down",
    "clipped": "the signal clipped for {:.1f} s; keep it between 0 and 3.3 V",
    "weak": "the signal was absent or too weak for {:.1f} s; it needs 60 mV peak to peak",
}


def describe_faults(status: Status) -> list[str]:
    lines = []
    for channel, counts in enumerate(status.faults, 1):
        for name, count in counts.items():
            if count and name in EVENTS:
                lines.append(f"channel {channel}: {EVENTS[name].format(count)}")
            elif count:
                lines.append(
                    f"channel {channel}: {STATES[name].format(count * wire.STATUS_PERIOD_MS / 1000)}"
                )
    return lines


def active_faults(before: Status, now: Status) -> list[list[str]]:
    """For each channel, the faults that were counted between two statuses."""
    return [
        [name for name in new if new[name] != old[name]]
        for old, new in zip(before.faults, now.faults, strict=True)
    ]
