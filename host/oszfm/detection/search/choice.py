"""Which of the lines seen are the signal: the leading one at each moment, unless that is another's."""

import numpy as np

from oszfm.detection.samples import Floats, Indices
from oszfm.detection.search.lines import LINE, Lines, same_frequency

SPEED_BONUS = 0.7  # a line's merit is its power times this power of its frequency, so drift and hum lose
FUNDAMENTAL_SHARE = 0.04  # of a line's power, for a weaker one at a whole fraction to be its fundamental
HIGHEST_OVERTONE = 5  # unless the second and the one below it are there too, as in pulses
AMPLE_BIN = 16  # in a frame with this many of its periods, a fundamental must show
NEAR = 0.1  # of a frequency: lines at different moments that are this close are one signal
DILUTED = 4.5  # a frame that shows this much less power than another takes in a pause; a beat explains 4
FAINTEST = 0.01  # of the signal's power; a weaker line at another frequency is a spur that shows in a lull


def signal_lines(lines: Lines) -> Lines:
    """A line for each moment at which the signal was seen."""
    moments = [lines[lines["moment"] == moment] for moment in np.unique(lines["moment"])]
    leaders = np.array([_leader(each) for each in moments], LINE)
    ratios = leaders["frequency"] / leaders["frequency"][:, None]
    alike = np.abs(np.log(ratios)) < NEAR
    at_home = alike[(alike @ _merit(leaders)).argmax()]  # where it leads at its most telling frequency
    home = np.sort(leaders[at_home], order="power")[at_home.sum() // 2]
    home_lines = lines[np.isin(lines["moment"], leaders["moment"][at_home])]

    found = list(leaders[at_home])
    for leader, present in zip(leaders, moments, strict=True):
        if leader["moment"] in leaders["moment"][at_home]:
            continue
        if len(beside := _repeats(home, present, lines)):  # another signal leads, but this one goes on
            found.append(beside[beside["height"].argmax()])
        elif leader["power"] > FAINTEST * home["power"]:
            also_at_home = np.unique(_repeats(leader, home_lines, lines)["moment"])
            if 2 * len(also_at_home) <= at_home.sum():
                found.append(leader)
    return np.sort(np.array(found, LINE), order="moment")


def harmonic_order(lines: Lines, of: Lines | np.void) -> Indices:
    """Which harmonic the one is of the other, or 0."""
    order = np.rint(lines["frequency"] / of["frequency"])
    slack = 0.3 * (order / of["frame"] + 1 / lines["frame"]) + 0.003 * lines["frequency"]
    slack = np.minimum(slack, of["frequency"] / 6)
    return np.where(np.abs(lines["frequency"] - order * of["frequency"]) < slack, order, 0).astype(np.intp)


def _merit(lines: Lines) -> Floats:
    return np.asarray(lines["power"] * lines["frequency"] ** SPEED_BONUS)


def _leader(lines: Lines) -> np.void:
    """Of the lines at one moment: the fundamental of the best, as the frame that suits it best saw it."""
    best = lines[(_merit(lines) * np.where(lines["centred"], 1, 1e-6)).argmax()]
    logic = lines[lines["two_level"] & (lines["power"] > best["power"] / 2)]
    # The harmonics of logic, and their aliases, are all over the spectrum; its crossings know better.
    best = logic[_merit(logic).argmax()] if len(logic) else _fundamental(best, lines)
    versions = lines[same_frequency(lines, best)]
    fitting = versions["power"] > versions["power"][versions["height"] > 0].max(initial=0) / DILUTED
    leader = np.array(versions[np.lexsort((versions["height"], versions["centred"], fitting))[-1]])
    crossed = lines["crossed"] & (np.abs(np.log(lines["frequency"] / best["frequency"])) < 2 * NEAR)
    leader["crossed"], leader["two_level"] = crossed.any(), len(logic) > 0
    if len(logic):
        leader["power"], leader["frequency"] = best["power"], best["frequency"]
    return leader[()]  # type: ignore[return-value]


def _fundamental(line: np.void, lines: Lines) -> np.void:
    # A longer frame than it takes may reach a time when the signal itself was that slow.
    frames = lines["frame"][~lines["crossed"] & same_frequency(lines, line)]
    needed = frames[:, None] * lines["frequency"] > AMPLE_BIN
    beside = lines["crossed"] | (
        lines["frame"] <= np.where(needed, frames[:, None], np.inf).min(axis=0, initial=np.inf)
    )
    orders = harmonic_order(np.array([line]), lines) * (
        beside & (lines["power"] > FUNDAMENTAL_SHARE * line["power"])
    )
    for index in np.argsort(-orders)[: np.count_nonzero(orders > 1)]:
        if orders[index] <= HIGHEST_OVERTONE or {2, orders[index] - 1} <= set(
            harmonic_order(lines, lines[index])
        ):
            return lines[index]  # type: ignore[no-any-return]
    return line


def _repeats(line: np.void, among: Lines, lines: Lines) -> Lines:
    """Where this line shows again with much the same power, and not just because a long frame reaches it."""
    there = among["centred"] | (
        among["frame"] <= lines["frame"][same_frequency(lines, line)].min(initial=line["frame"])
    )
    return among.compress(same_frequency(among, line) & there & (among["power"] > line["power"] / 4))
