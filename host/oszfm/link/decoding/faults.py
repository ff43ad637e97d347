"""A board's fault counts in words, each with its real cause."""

from dataclasses import dataclass

from oszfm.link.decoding.payloads import STATES, Input, Status
from oszfm_kernel import wire

FULL_LINK = 250_000  # bytes a second; a computer that takes this many is not what holds the stream up
BUSY_LINK = 100_000  # nor is one that takes this many through status period after status period of losses
STEADY_LOSS = 5  # periods

TOO_FAST = {
    None: "it outran the board; give its range with --band, or raise -M",
    "input": "it is beyond what the input can follow",
    "core": "the core cannot keep up; raise -M, or use fewer channels",
    "usb": "USB cannot carry it; raise -M, or leave out --timestamps",
}


@dataclass
class Losses:
    """How much the link carried while the board had to drop estimates, and what signals were too fast for."""

    received_bytes: int = 0  # since the last status
    limit: str | None = None
    _periods: int = 0
    _bytes: int = 0
    _seconds: float = 0.0

    def account(self, before: Status, now: Status) -> None:
        if any("unsent" in faults for faults in active_faults(before, now)):
            self._periods += 1
            self._bytes += self.received_bytes
            self._seconds += now.time_s - before.time_s
        self.received_bytes = 0
        self.limit = next((told.limit for told in now.inputs if told.limit), self.limit)

    def cause(self) -> str:
        rate = self._bytes / self._seconds if self._seconds else 0
        if rate >= (BUSY_LINK if self._periods >= STEADY_LOSS else FULL_LINK):
            return f"USB carried no more than {rate / 1000:.0f} kB/s; raise -M"
        return "the computer did not read them in time"


def describe_faults(status: Status, losses: Losses | None = None) -> list[str]:
    lines = []
    for number, (counts, told) in enumerate(zip(status.faults, status.inputs, strict=True), 1):
        if told.edges and counts["no_signal"] * wire.STATUS_PERIOD_MS < 1500 * status.time_s / told.edges:
            counts = counts | {"no_signal": 0}  # no more than the wait for a slow signal's next edge
        texts = [_describe(name, count, told, losses or Losses()) for name, count in counts.items() if count]
        if told.held_off:
            texts.append(f"the hold-off removed {told.held_off} edges that came soon after another")
        lines += [f"channel {number}: {text}" for text in texts]
    return lines


def explain_no_estimate(status: Status) -> str:
    """Why the first channel gave nothing, and what to do about it."""
    told, faults = status.inputs[0], status.faults[0]
    if told.edges is None:
        cause = "check its signal and wiring, or raise --seconds or lower -N"
    elif faults["too_fast"]:
        cause = f"the signal was too fast: {TOO_FAST[told.limit]}"
    elif not told.edges:
        cause = (
            f"no edge came in {status.time_s:.3g} s, so check the wiring, or raise --seconds if it is slow"
        )
    elif faults["no_lock"]:
        cause = (
            "its edges kept no steady period; lower -N if it is modulated, or set --hold-off if it bounces"
        )
    elif status.source == "adc" and told.searching:
        cause = "its period did not hold from rate to rate; filter out noise, or raise --seconds"
    else:
        shorter = " or lower -N" if told.range.n > 4 and told.edges > 4 else ""
        cause = f"only {told.edges} edges came in {status.time_s:.3g} s, so raise --seconds{shorter}"
    return f"channel 1 gave no estimate; {cause}"


def active_faults(before: Status, now: Status) -> list[list[str]]:
    """For each channel, the faults that were counted between two statuses."""
    return [
        [name for name in new if new[name] != old[name]]
        for old, new in zip(before.faults, now.faults, strict=True)
    ]


def present_states(before: Status, now: Status) -> list[str]:
    states = []
    for active, old, new in zip(active_faults(before, now), before.inputs, now.inputs, strict=True):
        otherwise = "searching" if new.searching != old.searching else "measuring"
        states.append(next((name for name in STATES if name in active), otherwise))
    return states


def describe_overspeed(number: int, zero_s: float | None) -> str:
    what = "went beyond the board's limit" if zero_s is None else f"ran through zero at {zero_s:.3f} s"
    return f"channel {number}: the target was too fast: its beat {what}; move it more slowly"


def _describe(name: str, count: int, told: Input, losses: Losses) -> str:
    span = f"{count * wire.STATUS_PERIOD_MS / 1000:.1f} s"
    return {
        "unsent": f"{count} estimates were dropped because {losses.cause()}",
        "lapped": f"the ring was lapped {count} times; the board stalled, or the signal outran its memory",
        "overrun": f"the capture was interrupted {count} times",
        "no_signal": f"no edge came for {span}" + ("" if told.edges else "; check the wiring"),
        "no_lock": f"edges but no steady period for {span}; it is noisy, or changes too fast for this N",
        "too_fast": f"the signal was too fast for {span}: {TOO_FAST[losses.limit]}",
        "clipped": f"the signal clipped for {span}; keep it between 0 and 3.3 V",
        "weak": f"the signal was absent or too weak for {span}; it needs 60 mV peak to peak",
    }[name]
