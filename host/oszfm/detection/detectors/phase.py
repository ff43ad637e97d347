"""From a signal's phase to its edges, a segment of the record at a time and on several cores."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.samples import Samples, keep_freed_memory

MOST_THREADS = 2  # to a channel; more would only queue for the interpreter's lock


def turns(phasors: Samples) -> Floats:
    """Their angles in cycles, unwrapped."""
    angles = np.angle(phasors).astype(np.float64)
    angles[np.isnan(angles)] = 0
    angles /= math.tau
    steps = np.rint(np.diff(angles))
    if steps.any():
        angles[1:] -= np.cumsum(steps)
    return angles


def turned_back(phasors: Samples, cycles: Floats) -> Samples:
    """Each phasor, turned back by so many cycles."""
    angle = (np.rint(cycles) - cycles).astype(np.float32)
    angle *= math.tau
    turn = np.empty(len(angle), np.complex64)
    turn.real, turn.imag = np.cos(angle), np.sin(angle)
    turn *= phasors
    return turn


def whole_cycles(phase: Floats, sound: Mask, reach: int) -> Floats:
    """The fractional indices at which the phase is whole, but for those within `reach` of an unsound one."""
    if len(phase) < 2:
        return np.empty(0)
    sound = sound & np.append(phase[1:] > phase[:-1], True)
    if not (all_sound := sound.all()):
        phase = np.maximum.accumulate(phase)
    whole = np.arange(math.ceil(phase[0]), math.floor(phase[-1]) + 1, dtype=np.float64)
    places: Floats = np.interp(whole, phase, np.arange(len(phase), dtype=np.float64))
    if all_sound:
        return places
    faults = np.cumsum(np.pad(~sound, (reach + 1, reach + 1)))
    clear = faults[2 * reach + 2 :] == faults[: len(sound)]
    return places.compress(clear[places.astype(np.intp)])


def in_segments(
    edges_from: Callable[[int], Floats], starts: range, closest: float
) -> Iterator[tuple[Floats, float]]:
    """Join the edges of segments that overlap a little. Two that are less than `closest` apart are one."""
    newest = -math.inf
    for number, edges in enumerate(_in_threads(edges_from, starts), 1):
        edges = edges[np.searchsorted(edges, newest + closest) :]
        newest = edges[-1] if len(edges) else newest
        yield edges, number / len(starts)


def _in_threads(work: Callable[[int], Floats], items: range) -> Iterator[Floats]:
    """Like `map`, a few items ahead. NumPy lets other threads run while it computes."""
    cores = os.cpu_count() or 1
    if len(items) < 2 or cores < 2:
        yield from map(work, items)
        return
    threads = min(cores // 2, MOST_THREADS)  # another channel, the gate and the fit want the other cores
    with ThreadPoolExecutor(threads, initializer=keep_freed_memory) as pool:
        started: deque[Future[Floats]] = deque()
        for item in items:
            started.append(pool.submit(work, item))
            if len(started) > 2 * MOST_THREADS:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
