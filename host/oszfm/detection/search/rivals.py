"""Lines beside the signal's that are not its harmonics. The check tells whether they are another signal."""

import math

import numpy as np

from oszfm.detection.samples import Indices, median
from oszfm.detection.search.lines import BIN_ERROR, DRIFT, IN_TUNE, LINE, Lines

LIKE_STRENGTH = 1 / 16  # of the signal's power: a quarter of its amplitude
HARMONIC_WIDTH = 0.04  # of the fundamental: room for a harmonic's own sidebands
FAR = 8  # times the frequency, either way; no sideband lies so far off, and no frame may hold both

# A line, the frequency of the signal `beside` it, and how many more `lines` of like strength its frame has.
RIVAL = np.dtype([*LINE.descr, ("beside", "f8"), ("lines", "i8"), ("spacing", "f8")])


def find_rivals(signal: Lines, lines: Lines) -> Lines:
    """The strongest at each moment that has one; none unless they last."""
    found = (_strongest_rival(own, lines[lines["moment"] == own["moment"]]) for own in signal)
    rivals = np.array([rival for rival in found if rival], RIVAL)
    shared = rivals["lines"] > 0  # the others were too far off to share a frame with the signal
    if 2 * np.count_nonzero(~shared) > len(signal):
        return rivals.compress(~shared)
    return rivals.compress(shared & (shared.sum() > 1))


def parted(signal: Lines, others: Lines) -> tuple[Lines, Lines]:
    """Two signals may lead in turn. Keep to one, and give it no line that is more like the other's."""
    if median(others["lines"]) > 1:  # of a comb, the line that leads most often
        near = np.abs(signal["frequency"] - others["beside"][:, None]) < others["spacing"].min() / 2
        signal = signal[near[near.sum(axis=1).argmax()]] if near.any() else signal
        swapped = np.abs(others["frequency"] - median(signal["frequency"])) < others["spacing"] / 2
        others["frequency"][swapped] = others["beside"][swapped]
        return signal, others
    other, own = np.log(others["frequency"]), np.log(others["beside"])
    above = other > own
    if np.ptp(other + own) < np.abs(other - own).min():  # the same two tones throughout
        usual = above == (2 * above.sum() >= len(above))
        others, other, own = others[usual], other[usual], own[usual]
    to_other, to_own = (
        np.abs(np.log(signal["frequency"])[:, None] - each).min(axis=1) for each in (other, own)
    )
    kept = to_other >= np.minimum(to_own, 0.25)
    return signal[kept] if kept.any() else signal, others


def strong_overtone(signal: Lines, lines: Lines) -> int:
    """The order of a harmonic that is mostly about as strong as the signal, or stronger; or 0."""
    orders = []
    for own in signal:
        beside = lines[(lines["moment"] == own["moment"]) & (lines["frame"] == own["frame"])]
        order = _near_harmonic(beside, own) * (beside["power"] > 0.6 * own["power"])
        orders.append(order[(beside["power"] * (order > 0)).argmax()] if order.any() else 0)
    return int(np.sort(orders)[(len(orders) - 1) // 2])


def _near_harmonic(lines: Lines, own: np.void) -> Indices:
    """The order of the harmonic that each line is, or is a sideband of; or 0."""
    ratio = lines["frequency"] / own["frequency"]
    order = np.rint(ratio)
    slack = HARMONIC_WIDTH + order * (IN_TUNE + BIN_ERROR / (own["frame"] * own["frequency"]))
    near = (order > 1) & (np.abs(ratio - order) < slack) & (slack < 0.25)
    return np.where(near, order, 0).astype(np.intp)


def _strongest_rival(own: np.void, lines: Lines) -> tuple[object, ...] | None:
    lines = lines[~lines["crossed"]]
    bins = np.abs(lines["frequency"] - own["frequency"]) * lines["frame"]
    strong = lines["power"] > LIKE_STRENGTH * own["power"]
    others = lines[(bins > 2 * DRIFT) & strong & (_near_harmonic(lines, own) == 0)]

    # Of frames of several lengths, one that shows a line clearly counts for a little more.
    for other in others[np.argsort(-np.log(others["power"]) - others["height"] / 8)]:
        together = lines["frame"] == other["frame"]
        if not (together & (bins < DRIFT)).any():
            if abs(math.log(other["frequency"] / own["frequency"])) > math.log(FAR):
                return *other.item(), own["frequency"], 0, math.inf
            continue
        version = np.sort(lines[together & (bins < DRIFT)], order="power")[-1]
        like = lines[together & (lines["power"] > LIKE_STRENGTH * version["power"])]
        like = like[_near_harmonic(like, version) == 0]
        image = np.abs(like["frequency"] + other["frequency"] - 2 * version["frequency"]) * like["frame"] < 1
        sideband = (
            image.any() and len(like) == 3 and other["power"] < version["power"] / 3
        )  # of the amplitude
        if other["frequency"] in like["frequency"] and len(like) > 1 and not sideband:
            return *other.item(), version["frequency"], len(like) - 1, np.diff(like["frequency"]).min()
    return None
