"""What a case's frames show, set against the signal that the board was told to make."""

import math
from dataclasses import replace

import numpy as np

from oszfm.flags import Flag
from oszfm.link.decoding.decoder import Decoder
from oszfm.link.decoding.frames import FrameFinder
from oszfm.selftest.cases import STEP_PARTS, Case
from oszfm.selftest.report import Outcome
from oszfm.series import Series

PHASE_CYCLES = 0.4  # an edge is dated to a tick, which is a quarter of the shortest period
WINDOW_TICKS = 2  # so a window's length is right to this
BUSY = 0.8  # of a core; more leaves little for a slower computer or a busier bus
# Rows with only these flags have the values that they would have had anyway.
HARMLESS = Flag.RESTARTED | Flag.LOST


def judge(case: Case, data: bytes, timer_hz: int, stall_us: int) -> Outcome:
    decoder, finder = Decoder(ppm=0, verify=not case.at_limit), FrameFinder()
    frames = finder.feed(data)
    channels = decoder.feed(frames)
    outcome = Outcome(case.name, [timer_hz / period for period in case.periods], stall_ms=stall_us / 1000)
    if not decoder.status:
        return replace(outcome, faults=["no frame came through USB"])

    start_s, stop_s = decoder.span_s()
    faults, shortfalls, advice, counted, true = [], [], [], 0, 0
    for number, (series, period) in enumerate(zip(channels, case.periods, strict=True), 1):
        good = series[np.isfinite(series.frequency_hz) & (series.flags & ~np.uint16(HARMLESS) == 0)]
        runs = [good[good.run == run] for run in np.unique(good.run)]
        if not decoder.status.inputs[number - 1].edges:
            faults.append(f"no edge reached channel {number}")
        elif len(good) < 2 or good.time_s[-1] - good.time_s[0] < (stop_s - start_s) / 3:
            shortfalls.append(f"channel {number} gave no frequency for most of the time")
        elif len(runs) > 1:
            shortfalls.append(f"channel {number} lost its count {len(runs) - 1} times")
        for run in runs:
            cycles, excess, complaint = _count(run, period, case.step_to, timer_hz)
            counted, true = counted + cycles, true + cycles - excess
            faults += [f"channel {number}: {complaint}"] * bool(complaint)
        flagged = np.count_nonzero(series.flags & ~np.uint16(HARMLESS))
        if case.glitch and not flagged:
            faults.append("no row is flagged for the glitch")
        elif flagged and not (case.glitch or case.step_to):
            advice.append(f"channel {number} has {flagged} flagged rows, though its signal is clean")
    if decoder.lost:
        damaged = finder.skipped >= len(min(frames, key=len))
        shortfalls.append(f"{decoder.lost} estimates were " + ("damaged on USB" if damaged else "lost"))
    if decoder.checker and (decoder.checker.difference or not decoder.checker.compared):
        faults.append(f"the twin differs at {decoder.checker.difference or 'nothing, for want of raw ticks'}")
    if shortfalls:
        shortfalls += decoder.notes()[:1]
    load = decoder.cpu_load()
    return replace(
        outcome,
        counted=counted,
        true=true,
        divider=max(told.range.divider for told in decoder.status.inputs),
        lost=decoder.lost,
        cpu_load=round(load, 3),
        ring_fill=max(decoder.status.ring_fill, default=None),
        usb_bytes_per_s=round(len(data) / max(stop_s - start_s, 1e-3)),
        verified=decoder.checker.compared if decoder.checker else 0,
        faults=list(dict.fromkeys(faults + shortfalls * (not case.at_limit))),
        advice=shortfalls * case.at_limit + advice + [f"it takes {load:.0%} of a core"] * (load > BUSY),
    )


def _count(run: Series, period: int, step_to: int, timer_hz: int) -> tuple[int, int, str]:
    """The cycles counted in an unbroken run, how many too many those are, and what is wrong."""
    ticks, cycles = (run.time_s - run.time_s[0]) * timer_hz, run.cycle - run.cycle[0]
    settings = run.row_settings()
    tolerance = WINDOW_TICKS / (settings["n"].astype(float) * settings["divider"])  # ticks in a period
    periods = timer_hz / run.frequency_hz
    before, after = (np.abs(periods - true) <= tolerance for true in (period, step_to))
    drift = cycles - ticks / np.where(after, step_to, period)  # the same in all rows on one side of the step
    slips = np.concatenate([side - side[:1] for side in (drift[~after], drift[after])])
    excess = slips[np.abs(slips).argmax()]
    if step_to and before[0] and after[-1]:
        excess += _excess_over_step(run.cycle[0], ticks[-1], cycles[-1], period, step_to)
    complaint = ""
    if abs(excess) > PHASE_CYCLES:
        complaint = f"the count is off by {excess:+.1f}"
    elif step_to and not (before[0] and after[-1]):
        complaint = "no unbroken count spans the step"
    elif (wrong := ~before & ~after).any():
        complaint = f"a row with no flag reads {run.frequency_hz[wrong][0]:.9g} Hz"
    return round(cycles[-1]), round(excess), complaint


def _excess_over_step(first_cycle: float, ticks: float, cycles: float, before: int, after: int) -> int:
    """The period changed at an edge. Of the counts near the board's, only the true one has it so."""
    reach = (STEP_PARTS[0] - STEP_PARTS[1]) // 2

    def misfit(excess: int) -> float:
        return abs(math.remainder(first_cycle + (ticks - (cycles - excess) * after) / (before - after), 1))

    return min(range(-reach, reach + 1), key=misfit)
