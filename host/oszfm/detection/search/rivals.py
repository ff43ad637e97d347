"""A second signal of like strength, as opposed to the harmonics and sidebands of the first."""

import math

import numpy as np

from oszfm.detection.samples import Indices, averaged, excerpt, read, spread, start_about
from oszfm.detection.search.lines import BIN_ERROR, DRIFT, HANN_BINS, IN_TUNE, LINE, THRESHOLD, Lines, taper
from oszfm.readers.channels import Waveform

LIKE_STRENGTH = 1 / 16  # of the signal's power: a quarter of its amplitude
HIGHEST_HARMONIC = 40  # beyond it, any frequency is near some multiple
HARMONIC_WIDTH = 0.04  # of the fundamental: room for a harmonic's own sidebands
STRONG_OVERTONE = 0.6  # of the signal's power
FAR = 8  # times the frequency, either way; no sideband lies so far off
SIDEBAND = 0.1  # of the weaker line's power; a third line as strong beside the two shows modulation
CLOSE = 0.25  # of the frequency; lines farther apart are not taken for sidebands
RESOLVED = 4  # bins between two lines; closer ones may be the ripple of a single burst
TESTS = 7  # moments at which a suspected pair is examined


def second_signal(waveform: Waveform, signal: Lines, lines: Lines) -> tuple[Lines, Lines]:
    """The second signal's lines and the first one's at the same moments; both are empty if there is none."""
    pairs = [
        pair for own in signal if (pair := _strongest_other(own, lines[lines["moment"] == own["moment"]]))
    ]
    others, owns = (np.array([pair[side] for pair in pairs], LINE) for side in (0, 1))
    # Lines in one frame are put to a test. Those too far apart to share one need only last.
    together = others["frame"] == owns["frame"]
    suspects = np.flatnonzero(together)[spread(int(together.sum()), TESTS)]
    passed = sum(_at_once(waveform, others[index], owns[index]) for index in suspects)
    lasting = 2 * np.count_nonzero(~together) > len(signal)
    found = together if 2 * passed > max(len(suspects), 2) else ~together & lasting
    return others[found], owns[found]


def parted(signal: Lines, others: Lines, owns: Lines) -> tuple[Lines, Lines]:
    """Two signals may lead in turn. Keep to one, and give it no line that is more like the other's."""
    other, own = np.log(others["frequency"]), np.log(owns["frequency"])
    above = other > own
    if np.ptp(other + own) < np.abs(other - own).min():  # the same two tones throughout
        usual = above == (2 * above.sum() >= len(above))
        others, other, own = others[usual], other[usual], own[usual]
    to_other, to_own = (
        np.abs(np.log(signal["frequency"])[:, None] - each).min(axis=1) for each in (other, own)
    )
    kept = to_other >= np.minimum(to_own, CLOSE)
    return signal[kept] if kept.any() else signal, others


def strong_overtone(signal: Lines, lines: Lines) -> int:
    """The order of a harmonic that is mostly about as strong as the signal, or stronger; or 0."""
    orders = []
    for own in signal:
        beside = lines[(lines["moment"] == own["moment"]) & (lines["frame"] == own["frame"])]
        order = _near_harmonic(beside, own) * (beside["power"] > STRONG_OVERTONE * own["power"])
        orders.append(order[(beside["power"] * (order > 0)).argmax()] if order.any() else 0)
    return int(np.sort(orders)[(len(orders) - 1) // 2])


def _near_harmonic(lines: Lines, own: np.void) -> Indices:
    """The order of the harmonic that each line is, or is a sideband of; or 0."""
    ratio = lines["frequency"] / own["frequency"]
    order = np.rint(ratio)
    slack = HARMONIC_WIDTH + order * (IN_TUNE + BIN_ERROR / (own["frame"] * own["frequency"]))
    near = (order > 1) & (order <= HIGHEST_HARMONIC) & (np.abs(ratio - order) < slack)
    return np.where(near, order, 0).astype(np.intp)


def _strongest_other(own: np.void, lines: Lines) -> tuple[np.void, np.void] | None:
    """The strongest line that is no harmonic, and the signal's line in the same frames if they show it."""
    lines = lines[~lines["crossed"]]
    bins = np.abs(lines["frequency"] - own["frequency"]) * lines["frame"]
    multiples = own["frequency"] * np.arange(2, 9)
    aliases = np.abs(multiples - np.rint(multiples))[multiples > 0.5]
    folded = (np.abs(lines["frequency"][:, None] - aliases) < 1 / lines["frame"][:, None]).any(axis=1)
    related = (_near_harmonic(lines, own) > 0) | folded & (lines["power"] < own["power"] / 3)
    others = lines[(bins > RESOLVED) & ~related & (lines["power"] > LIKE_STRENGTH * own["power"])]

    # Of frames of several lengths, one that shows a line clearly counts for a little more.
    for other in others[np.argsort(-np.log(others["power"]) - others["height"] / 8)][:TESTS]:
        versions = lines[(bins < DRIFT) & (lines["frame"] == other["frame"])]
        if len(versions):
            version = versions[versions["power"].argmax()]
            if other["power"] > LIKE_STRENGTH * version["power"] and not _near_harmonic(other, version):
                return other, version
        elif abs(math.log(other["frequency"] / own["frequency"])) > math.log(FAR):
            return other, own
    return None


def _at_once(waveform: Waveform, other: np.void, own: np.void) -> bool:
    """Two tones at once beat, unlike tones in turn; and they have no like neighbours, unlike sidebands."""
    low, high = sorted((float(other["frequency"]), float(own["frequency"])))
    close, frames = high - low < CLOSE * low, 2 * int(own["frame"])
    start, factor = start_about(waveform, int(own["moment"]), frames), max(int(1 / (32 * high)), 1)
    # One frame cannot tell close lines from the ripple of a pause, so they must last through all three.
    start, size = (start, frames) if close else (start + frames // 4, frames // 2)
    frame = averaged(excerpt(waveform, start, start + size), factor)
    values = read(frame, 0, frame.length).astype(np.float64)
    values = np.nan_to_num(values - np.nanmean(values))

    weights = taper(len(values))
    power = np.abs(np.fft.rfft(values * weights, norm="forward")) ** 2
    bins, low, high = np.arange(len(power)), low * factor * len(values), high * factor * len(values)
    gap = high - low
    lobes = [np.abs(bins - line) < max(gap / 4, 2) for line in (low, high)]
    weaker, stronger = sorted(power[lobe].sum() / HANN_BINS for lobe in lobes)

    squares = np.abs(np.fft.rfft((values**2 - np.mean(values**2)) * weights, norm="forward")) ** 2
    beats = squares[np.abs(bins - gap) < 2.5].sum() / HANN_BINS > weaker * stronger
    beside = power[(np.abs(bins - (low + high) / 2) < 2 * gap) & ~lobes[0] & ~lobes[1]]
    alone = not close or beside.max(initial=0) < SIDEBAND * weaker + THRESHOLD * np.median(power)
    return bool(beats and alone)
