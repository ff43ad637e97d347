"""Which of the lines seen are the signal: the leading one at each moment, unless that is another's."""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Indices
from oszfm.detection.search.lines import BIN_ERROR, DRIFT, IN_TUNE, LINE, Lines, same_frequency

SPEED_BONUS = 0.7  # a line's merit is its power times this power of its frequency, so drift and hum lose
FUNDAMENTAL_SHARE = 0.04  # of a line's power, for a weaker one at a whole fraction to be its fundamental
HIGHEST_OVERTONE = 5  # unless the second and the one below it are there too, as in pulses
AMPLE_BIN = 16  # in a frame with this many of its periods, a fundamental must show
NEAR = 0.1  # of a frequency: lines at different moments that are this close are one signal
DILUTED = 4.5  # a frame that shows this much less power than another takes in a pause; a beat explains 4
FAINTEST = 0.01  # of the signal's power; a weaker line at another frequency is a spur that shows in a lull


def signal_lines(lines: Lines) -> tuple[Lines, Lines]:
    """A line for each moment at which the signal was seen, and the spurs that lead in its lulls.

    Its anchor is the frequency at which lines lead with the most merit. A line that leads at another is the
    same signal at another time, unless the two are ever there together.
    """
    moments = [lines[lines["moment"] == moment] for moment in sorted(set(lines["moment"]))]
    leaders = np.concatenate([_leader(each) for each in moments])
    alike = np.abs(np.log(leaders["frequency"] / leaders["frequency"][:, None])) < NEAR
    anchored = alike[(alike @ _merit(leaders)).argmax()]
    anchor = np.sort(leaders[anchored], order="power")[anchored.sum() // 2]
    beside_anchor = np.concatenate([moments[index] for index in np.flatnonzero(anchored)])

    found = list(leaders[anchored])
    for index in np.flatnonzero(~anchored):
        leader = leaders[index]
        if len(led := _repeats(anchor, moments[index], lines)):  # another signal leads, but this one goes on
            found.append(led[led["height"].argmax()])
        else:
            together = set(_repeats(leader, beside_anchor, lines)["moment"])
            if 2 * len(together) <= anchored.sum():
                found.append(leader)
    signal = np.sort(np.array(found, LINE), order="moment")

    faint = signal["power"] < FAINTEST * np.sort(signal["power"])[-2:][0]
    seen, blur = signal["frequency"][~faint], DRIFT / signal["frame"]
    astray = faint & ((signal["frequency"] < seen.min() - blur) | (signal["frequency"] > seen.max() + blur))
    steady = [same_frequency(signal[astray], line, BIN_ERROR).sum() > 2 for line in signal[astray]]
    return signal[~astray], signal[astray][np.array(steady, bool)]


def _merit(lines: Lines) -> Floats:
    return np.asarray(lines["power"] * lines["frequency"] ** SPEED_BONUS)


def _leader(lines: Lines) -> Lines:
    """One of the lines at a moment: the fundamental of the best, as the frame that suits it best saw it."""
    best = lines[np.lexsort((_merit(lines), lines["centred"]))[-1]]
    # The harmonics of logic, and their aliases, are all over the spectrum; its crossings know better.
    logic = lines[lines["two_level"] & (lines["power"] > best["power"] / 2.5)]
    best = logic[_merit(logic).argmax()] if len(logic) else _fundamental(best, lines)

    versions = lines[same_frequency(lines, best)]
    undiluted = versions["power"] > versions["power"][versions["height"] > 0].max(initial=0) / DILUTED
    leader: Lines = versions[np.lexsort((versions["height"], versions["centred"], undiluted))[-1:]]
    near = np.abs(np.log(lines["frequency"] / best["frequency"])) < 2 * NEAR
    leader["crossed"], leader["two_level"] = lines["crossed"][near].any(), len(logic) > 0
    if len(logic):
        leader["power"], leader["frequency"] = best["power"], best["frequency"]
    return leader


def _fundamental(line: np.void, lines: Lines) -> np.void:
    # A longer frame than it takes may reach a time when the signal itself was that slow.
    frames = lines["frame"][~lines["crossed"] & same_frequency(lines, line)][:, None]
    enough = np.where(frames * lines["frequency"] > AMPLE_BIN, frames, np.inf).min(axis=0, initial=np.inf)
    strong = lines["power"] > FUNDAMENTAL_SHARE * line["power"]
    candidates = lines[strong & (lines["crossed"] | (lines["frame"] <= enough))]

    orders = _order(line, candidates)
    for index in np.argsort(-orders)[: np.count_nonzero(orders > 1)]:
        fundamental: np.void = candidates[index]
        if orders[index] <= HIGHEST_OVERTONE or {2, orders[index] - 1} <= set(_order(lines, fundamental)):
            return fundamental
    return line


def _order(harmonic: Lines | np.void, of: Lines | np.void) -> Indices:
    """Which harmonic the one is of the other, as closely as their frames can tell; or 0."""
    order = np.rint(harmonic["frequency"] / of["frequency"])
    slack = BIN_ERROR * (order / of["frame"] + 1 / harmonic["frame"]) + IN_TUNE * harmonic["frequency"]
    miss = np.abs(harmonic["frequency"] - order * of["frequency"])
    return np.where(miss < np.minimum(slack, of["frequency"] / 6), order, 0).astype(np.intp)


def _repeats(line: np.void, among: Lines, lines: Lines) -> Lines:
    """Where this line shows again with much the same power, and not just because a long frame reaches it."""
    shortest = lines["frame"][same_frequency(lines, line, 2 * BIN_ERROR)].min(initial=line["frame"])
    there = among["centred"] | (among["frame"] <= shortest)
    again = same_frequency(among, line, 2 * BIN_ERROR) & (among["power"] > line["power"] / 4)
    return among.compress(again & there)
