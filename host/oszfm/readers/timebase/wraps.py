"""Undoes the wraps of a binary timer in a column of time stamps."""

import math
from dataclasses import replace

import numpy as np

from oszfm.arrays import Floats
from oszfm.readers.job import Job
from oszfm.readers.timebase.evidence import Trace
from oszfm.readers.timebase.roles import first_values

_WIDEST = 48
"""Bits. A wider timer does not wrap in anybody's record, and a float would not hold its counts."""
_SCALES = (1, 10**3, 10**6, 10**9)
"""Counts per printed unit: a timer of microseconds is often printed in seconds."""
_SIGMAS = 5
"""A true wrap is taken for a restart less than once in a million files."""
_PAUSE = 0.01
"""Of a 32-bit range. A restart seldom comes this near the top, so a step this short may be a pause."""


def without_wraps(job: Job, trace: Trace, fewest_bits: int = 8) -> Trace:
    """Return the stamps as a wider timer would have given them, or as they are if no wrap explains them."""
    if trace.tags or trace.residual or trace.values.is_complex or not (span := _span_if_falling(trace)):
        return trace
    first = first_values(trace.values)
    scale = next((s for s in _SCALES if np.all(np.abs(first * s - np.rint(first * s)) < 1e-3)), 0)
    bits = round(span * scale).bit_length()
    if not fewest_bits <= bits <= _WIDEST or not len(first):
        return trace

    is_float = trace.values.read(0, 0).dtype.kind == "f"
    spool, modulus = job.spool(np.float64 if is_float else np.int64), 2.0**bits
    last = origin = np.rint(first[:1] * scale)
    wraps, starts_again, judged = 0, True, False
    for _, chunk in trace.values.chunks():
        counts = np.rint(chunk.astype(np.float64) * scale)
        known = np.flatnonzero(~np.isnan(counts))
        steps = np.diff(counts[known], prepend=last)
        turns = -np.rint(steps / modulus)
        if turns.sum() > 0:
            steps += turns * modulus
            is_near = bits == 32 and steps[turns > 0].max() < _PAUSE * modulus
            if not (judged or is_near or _keeps_rhythm(steps, turns)):
                return trace
            judged, starts_again = True, starts_again and bool(np.all(counts[known][turns > 0] == origin))
        last = counts[known[-1:]] if len(known) else last
        counts[known] += (wraps + np.cumsum(turns)) * modulus
        wraps += int(turns.sum())
        spool.append(counts / scale)
    if wraps < 1 or starts_again:  # frames of 1,024 samples, each with its own time, look like a timer
        return trace
    job.note(
        f"the times were taken for those of a {bits}-bit timer that wraps {wraps} time(s); "
        "a pause longer than its whole range would not show"
    )
    return replace(trace, values=spool.column())


def _span_if_falling(trace: Trace) -> float:
    """Return the range of a column that falls by over half of it somewhere, or else 0."""
    low, high, fall = math.inf, -math.inf, 0.0
    last = np.empty(0)
    for _, chunk in trace.values.chunks():
        values = np.concatenate([last, chunk[~np.isnan(chunk)].astype(np.float64)])
        if not np.isfinite(values).all():
            return 0.0
        low, high, last = values.min(initial=low), values.max(initial=high), values[-1:]
        fall = max(fall, -np.diff(values).min(initial=0))
    return high - low if fall > max(high - low, 0) / 2 else 0.0


def _keeps_rhythm(steps: Floats, turns: Floats) -> bool:
    """Tell whether the steps across wraps are like their neighbours, which those of a restart are not."""
    plain, across = np.flatnonzero(turns[1:] == 0) + 1, np.flatnonzero(turns > 0)
    if len(plain) < 3 or np.mean(steps < 0) > 0.1 or (usual := steps[plain].mean()) <= 0:
        return False
    # The very next steps share an edge with it, and so its jitter.
    nearby = np.interp(across[:, None] + np.array([-3, -2, 2, 3]), plain, steps[plain]).mean(axis=1)
    excess = np.median(steps[across] - nearby)
    scatter = np.quantile(np.abs(np.diff(steps[plain])), 0.9) / 2.5 + 0.5  # at least a count's rounding
    # A long step is likelier than a short one to hold a wrap.
    return bool(abs(excess) <= _SIGMAS * scatter * math.sqrt(1 / len(across)) + 4 * scatter**2 / usual)
