"""Which parts of a record are of one signal, and what frequency they have together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from oszfm.timing.frequency.changes import SURE
from oszfm.timing.frequency.parts import Part
from oszfm.timing.moments import moment

WEAKER = 3  # a part with this many times the noise of another, and another frequency, is another signal


def one_signal(parts: Sequence[Part]) -> list[Part]:
    """Without the parts in which the strongest signal has given way to another."""
    lasting = [part for part in parts if part.seconds > 2 * part.window_s]  # so that its noise is known
    if len(parts) < 2 or not lasting:
        return list(parts)
    main = min(lasting, key=lambda part: part.noise_cycles)

    def another(part: Part) -> bool:
        faster = abs(part.fitted_hz) / (abs(main.fitted_hz) or 1)  # equal jitter is then more cycles
        weaker = part.noise_cycles > WEAKER * main.noise_cycles * max(faster, 1)
        left_over = main.fades and not part.fades and part.first.time_s > main.last.time_s
        return (weaker or left_over) and (_distinct(main, part) or (main.steady() and not _agree(main, part)))

    dropped = [False, *map(another, parts)]
    return [
        replace(part, joined=False, jumped=False) if dropped[place] else part
        for place, part in enumerate(parts)
        if not dropped[place + 1]
    ]


def _agree(one: Part, other: Part, u_time_s: float = 0.0) -> bool:
    (hz, u_hz), (other_hz, u_other_hz) = one.best(u_time_s), other.best(u_time_s)
    return abs(hz - other_hz) <= SURE * math.hypot(u_hz, u_other_hz)


def _distinct(one: Part, other: Part) -> bool:
    """Whether even their rows have other frequencies."""
    apart_hz = abs(one.fitted_hz - other.fitted_hz)
    return apart_hz > SURE * math.hypot(one.spread_hz, other.spread_hz) and not _agree(one, other)


def other_frequencies(parts: Sequence[Part]) -> list[Part]:
    """The parts that do not have that of the longest."""
    longest = max(parts, key=lambda part: part.seconds)
    return [part for part in parts if part.seconds and _distinct(longest, part)]


def is_jump(before: Part, after: Part) -> bool:
    """Whether what looked like a change of frequency between them was a jump in phase."""
    gap_s, cycles, _ = np.subtract(after.first, before.last)
    miss = cycles - gap_s * (before.fitted_hz + after.fitted_hz) / 2
    doubt_hz = math.hypot(before.spread_hz, after.spread_hz, before.fitted_hz - after.fitted_hz)
    return bool(abs(miss) > SURE * math.hypot(before.last.u_cycles, after.first.u_cycles, doubt_hz * gap_s))


def combined(parts: Sequence[Part], u_time_s: float) -> tuple[float, float, float]:
    """The frequency, its uncertainty, and the time that it is from."""
    surest = min(parts, key=lambda part: part.best(u_time_s)[1])
    if all(_agree(surest, part, u_time_s) for part in parts):
        hz, u_hz = np.transpose([part.best(u_time_s) for part in parts])
        weights = np.maximum(u_hz, 1e-100) ** -2 + 1e-300
        mean_hz = hz[0] + weights @ (hz - hz[0]) / weights.sum()
        seconds = sum(part.seconds or part.window_s for part in parts)
        return float(mean_hz), float(u_hz.min() * math.sqrt(weights.max() / weights.sum())), seconds
    cycles = seconds = variance = 0.0
    keyed = bool(other_frequencies(parts))  # then what looks like a jump may be a short stay on another one
    starts = [0, *(k for k, part in enumerate(parts) if k and not (part.joined or (keyed and part.jumped)))]
    for start, stop in pairwise([*starts, len(parts)]):
        run = parts[start]
        if stop - start > 1:
            run = replace(run, last=parts[stop - 1].last, u_fitted_hz=math.inf)
        (run_hz, u_run_hz), run_s = run.best(u_time_s), run.seconds or run.window_s
        if run_s:
            cycles, seconds, variance = (
                cycles + run_hz * run_s,
                seconds + run_s,
                variance + (u_run_hz * run_s) ** 2,
            )
    return cycles / seconds, math.sqrt(variance) / seconds, seconds


def change_notes(everything: Sequence[Part], used: Sequence[Part]) -> Iterator[str]:
    """A note, if the record is of more than one frequency."""

    def told(part: Part) -> str:
        return f"{part.best()[0]:.7g} Hz from {moment(part.first.time_s)} to {moment(part.last.time_s)}"

    def seconds(part: Part) -> float:
        return part.seconds

    main, firsts = max(used, key=seconds), {part.first for part in used}
    if left_out := [part for part in everything if part.first not in firsts]:
        yield (
            f"there is also a noisier signal, of {told(max(left_out, key=seconds))}; "
            f"the record's frequency leaves it out, and is that of {told(main)}"
        )
    if others := other_frequencies(used):
        first, second = sorted((main, max(others, key=seconds)), key=lambda part: part.first)
        yield (
            f"the frequency changes: it is {told(first)}, and {told(second)}; "
            "the record's frequency is a mean of all, so analyze one part with --from and --to"
        )
