"""Finds where a signal's phase jumps or its frequency steps: across a hole, or with no flag to show it."""

import math
from collections.abc import Iterator

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.timing.frequency.blocks import Table

SURE = 4  # standard uncertainties, which noise exceeds at one hole in 16,000
LONE = 5.5  # the same where every block is tried, for one false jump in 50,000 stretches
TICK_STEP = 1.5  # ticks; edges that all round alike move by one at a time


def across_holes(earlier: Table, before: Table, after: Table) -> tuple[Mask, Mask]:
    """Whether the phase jumps, and whether the frequency changes, from `before` to `after`."""
    seconds, change_hz = after["time_s"] - before["time_s"], after["hz"] - before["hz"]
    miss = after["cycles"] - before["cycles"] - (before["hz"] + change_hz / 2) * seconds
    u_hz = np.fmax(before["u_hz"], after["u_hz"])
    u_cycles = np.hypot(u_hz * seconds, np.hypot(before["u_cycles"], after["u_cycles"]))
    # The frequency may have stepped anywhere in the hole, or have turned back from the way it was going.
    trend_hz = np.fmax(np.abs(before["hz"] - earlier["hz"]) - SURE * math.sqrt(2) * u_hz, 0)
    trend_hz *= seconds / np.maximum(before["time_s"] - earlier["time_s"], 1e-300)
    allowed = SURE * u_cycles + (np.abs(change_hz) + trend_hz) * seconds / 2
    return np.abs(miss) > allowed, np.abs(change_hz) > SURE * math.sqrt(2) * u_hz + trend_hz


def within(blocks: Table) -> Iterator[tuple[int, int, bool]]:
    """The blocks that each change spoils, from and up to, and whether it is a jump.

    A change must stand out from the noise, and from what the signal usually does nearby.
    """
    time_s, cycles = blocks["time_s"], blocks["cycles"]
    lag = 1 + math.ceil(blocks["length_s"].mean() / max(blocks["step_s"].mean(), 1e-300) - 1e-3)
    if len(blocks) < 6 * lag:
        return
    seconds = time_s[lag:] - time_s[:-lag]
    hz = (cycles[lag:] - cycles[:-lag]) / seconds
    smooth_hz = running_median(hz, 4 * lag)  # which follows ramps and steps, and no lone excursion
    usual_hz = np.pad(
        running_median(np.abs(hz[lag:] - hz[:-lag]), 8 * lag), (lag // 2, lag - lag // 2), "edge"
    )
    variance = blocks["density"] / np.maximum(np.maximum(blocks["step_s"], blocks["length_s"]), 1e-300)
    tick_cycles = TICK_STEP * (blocks["tick_s"] * blocks["depth"]).sum(axis=1) * np.abs(blocks["hz"])
    limit_cycles = np.maximum(LONE * np.sqrt(variance[lag:] + variance[:-lag]), tick_cycles[lag:])
    shared_hz = (blocks["u_rate"] * np.abs(blocks["hz"]))[lag:]  # the time base's, which does not average out
    limit_hz = np.maximum(limit_cycles / seconds, LONE * usual_hz) + LONE * shared_hz

    edged = np.pad(smooth_hz, lag, "edge")
    stepping = np.abs(edged[2 * lag :] - edged[: -2 * lag]) > 2 * limit_hz
    marked = np.convolve(stepping | (np.abs(hz - smooth_hz) > limit_hz), np.ones(lag + 1)) > 0
    for start, stop in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist():
        near = slice(start, stop - lag)
        first, last = max(start - 1, 0), min(stop, len(blocks) - 1)
        span_s = time_s[last] - time_s[first]
        miss = cycles[last] - cycles[first] - smooth_hz[near].mean() * span_s
        if stepping[near].any():
            yield start, stop, False
        elif abs(miss) > (limit_hz * seconds)[near].min() / 2:  # and it did not come back
            yield start, stop, True


def running_median(values: Floats, reach: int) -> Floats:
    padded = np.pad(values, reach, "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1)
    return np.partition(around, reach, axis=1)[:, reach]
