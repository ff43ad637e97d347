"""Counts the chosen channels, in windows that suit them."""

from typing import Any

import numpy as np

from oszfm.analysis.request import Request
from oszfm.analysis.result import Counted
from oszfm.analysis.selection import Channels, select
from oszfm.detection import Input
from oszfm.detection.edges.fitting import Progress
from oszfm.detection.edges.lengths import suitable_m
from oszfm.detection.sampled import Sampled
from oszfm.errors import OszfmError
from oszfm.series import Series


def count_channels(source: Channels, request: Request, progress: Progress) -> Counted:
    inputs = select(source, request)
    n = request.n or _suitable_n(inputs, request.m)
    lengths, m = [n], request.m or suitable_m(n)
    results = _count(inputs, lengths, m, progress)
    if request.adaptive:
        from oszfm.motion.adaptive import window_plan

        lengths, m = window_plan(n, request.m)
        shortest = min(max(each.shortest_n for each in inputs.values()), lengths[-1])
        lengths = [length for length in lengths if length >= shortest]
        results = _count(inputs, lengths, m, progress)

    settings: dict[str, Any] = {"format": source.format}
    for (name, each), (role, prefix) in zip(inputs.items(), _ROLES, strict=False):
        settings |= {role: name, f"{prefix}detector": each.detector}
    beat = next(iter(inputs.values()))
    settings |= {"rate_hz": beat.waveform.rate_hz if isinstance(beat, Sampled) else request.rate_hz}
    settings |= {"n": n, "m": m, "adaptive": request.adaptive and lengths}
    notes = [*source.notes, *(note for each in inputs.values() for note in each.notes)]
    if request.detector != "auto" and beat.detector is None:
        notes.append("the file lists edges, so --detector has no effect")
    return Counted(results[0], results[1] if len(results) > 1 else None, settings, notes)


_ROLES = ("channel", ""), ("reference", "reference_")


def _suitable_n(inputs: dict[str, Input], m: int | None) -> int:
    """Short enough for both channels, unless one is too noisy for that."""
    lengths = {name: each.suitable_n() for name, each in inputs.items()}
    for name, n in lengths.items():
        if not n:
            raise OszfmError(_no_windows(name, inputs[name], 2))
    needed = (min(each.shortest_n, lengths[name]) for name, each in inputs.items())
    return max(min(lengths.values()), *needed, m or 0)


def _count(inputs: dict[str, Input], lengths: list[int], m: int, progress: Progress) -> list[list[Series]]:
    results = []
    for number, (name, each) in enumerate(inputs.items()):

        def report(done: int, total: int, number: int = number) -> None:
            progress(number * total + done, len(inputs) * total)

        results.append(each.count(lengths, m, report))
        if np.isnan(results[-1][0].frequency_hz).all():
            raise OszfmError(_no_windows(name, each, lengths[0]))
    return results


def _no_windows(name: str, channel: Input, n: int) -> str:
    """Why not one window of this length could be trusted."""
    if isinstance(channel, Sampled) and channel.asked == "plain" and not channel.survey.crossed:
        return f"the crossings of channel {name} are too irregular to count; try --detector tracking"
    if n < channel.shortest_n < channel.cycles:
        return f"channel {name} is too noisy for windows of {n} periods; try -N {channel.shortest_n} or more"
    if (fitting := channel.suitable_n()) and fitting < n:
        if 0 < channel.cycles < n + 20:
            held = f"channel {name} is too short for N={n}, at about {channel.cycles:.0f} periods"
        else:
            held = f"channel {name} never has {n} regular periods in a row"
        return f"{held}; try -N {fitting}, or leave out -N and -M"
    if isinstance(channel, Sampled) and channel.asked == "tracking" and channel.cycles < 20:
        return f"channel {name} is too short for the tracking filter; record more, or try --detector plain"
    return (
        f"channel {name} has no periodic signal that lasts; choose another with --channel, or the right "
        "stretch with --from and --to"
    )
