"""Which of the lines seen may be the signal, and which may be another. The check has the last word."""

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.samples import Indices
from oszfm.detection.search.lines import BIN_ERROR, DRIFT, Lines, same_frequency

SPEED_BONUS = 0.7  # a line's merit is its power times this power of its frequency, so drift and hum lose
FUNDAMENTAL_SHARE = 0.04  # of a line's power, for a weaker one at a whole fraction to be its fundamental
HIGHEST_OVERTONE = 5  # a higher one is as likely a sideband, or one of a comb
IN_TUNE = 0.04  # of the fundamental: room for a harmonic's own sidebands
LIKE_STRENGTH = 1 / 16  # of the signal's power, for another to be told of: a quarter of its amplitude
FAINTEST = 0.01  # of the signal's power; a weaker line at another frequency is a spur that shows in a lull
FAR = 8  # times the frequency, either way; no sideband lies so far off, and no frame may hold both


def leaders(lines: Lines) -> tuple[Lines, Lines]:
    """The best line at each moment, as if all were one signal; and the spurs that lead only in its lulls."""
    leading = np.concatenate(
        [_leader(lines[lines["moment"] == each]) for each in sorted(set(lines["moment"]))]
    )
    typical = np.sort(leading, order="frequency")[len(leading) // 2]
    leading = leading[leading["centred"] | (_order(leading, typical) == 0)]  # the ends show less of it
    blurred = (leading["frame"] < typical["frame"]) & same_frequency(leading, typical, BIN_ERROR)
    leading["frequency"][blurred] = typical["frequency"]
    # A lesser line that is there under the signal too is its background.
    lasting = np.array([4 * len(_moments_of(line, lines)) > 3 * len(leading) for line in leading])
    lasting &= ~same_frequency(leading, leading[merit(leading).argmax()], 2 * DRIFT)  # as when it only fades
    background = lasting & (merit(leading) @ lasting < merit(leading) @ ~lasting)
    strong = ~background & (leading["power"] > FAINTEST * np.sort(leading["power"][~background])[-2:][0])
    seen, blur = leading["frequency"][strong], DRIFT / leading["frame"]
    astray = (leading["frequency"] < seen.min() - blur) | (leading["frequency"] > seen.max() + blur)
    astray |= background
    steady = np.array([same_frequency(leading, line, BIN_ERROR).sum() > 2 for line in leading])
    return leading[~astray], leading[astray & steady]


def divided(leading: Lines, lines: Lines) -> tuple[Lines, Lines]:
    """The other proposal: the line with the most merit is the signal, and those beside it are not."""
    groups = [_with_company(own, lines[lines["moment"] == own["moment"]]) for own in leading]
    signal, crowded = np.array([each[0] for each in groups]), [each for each in groups if len(each) > 1]
    # A long frame may reach a time when the signal itself was far away; another signal lasts.
    near = [each for each in crowded if each["frequency"].max() < FAR * each["frequency"].min()]
    if len(crowded := crowded if 2 * (len(crowded) - len(near)) > len(groups) else near) < 2:
        return leading, lines[:0]
    seen = np.concatenate(crowded)
    anchor = seen[np.argmax([same_frequency(signal, line, 1) @ merit(signal) for line in seen])]
    again = _moments_of(anchor, lines)
    signal["frequency"][goes_on := np.array([each in again for each in signal["moment"]])] = anchor[
        "frequency"
    ]
    signal["power"][goes_on] = np.minimum(
        signal["power"][goes_on], 4 * anchor["power"]
    )  # though another leads
    own_hz = np.interp(seen["moment"], signal["moment"], signal["frequency"])
    rivals = seen[np.abs(seen["frequency"] - own_hz) * seen["frame"] > 1]
    return signal[goes_on | [not same_frequency(rivals, own, 1).any() for own in signal]], rivals


def strong_overtone(signal: Lines, lines: Lines) -> int:
    """The order of a harmonic that mostly has half the signal's power or more; or 0."""
    orders = []
    for own in signal:
        beside = lines[(lines["moment"] == own["moment"]) & (lines["frame"] == own["frame"])]
        orders.append(np.max(_order(beside, own) * (2 * beside["power"] > own["power"]), initial=0))
    return int(np.sort(orders)[(len(orders) - 1) // 2])


def merit(lines: Lines) -> Floats:
    return np.asarray(lines["power"] * lines["frequency"] ** SPEED_BONUS)


def _leader(lines: Lines) -> Lines:
    """The fundamental of the best of these lines, as the frame that suits it best saw it."""
    best = lines[np.lexsort((merit(lines), lines["centred"]))[-1]]
    # The harmonics of logic, and their aliases, are all over the spectrum; its crossings know better.
    if len(logic := lines[lines["two_level"] & (lines["power"] > best["power"] / 2.5)]):
        return np.array([logic[merit(logic).argmax()]])
    # A longer frame than those that show the line may reach a time when the signal itself was that slow.
    longest = lines["frame"][same_frequency(lines, best)].max()
    lower = lines[(lines["power"] > FUNDAMENTAL_SHARE * best["power"]) & (lines["frame"] <= longest)]
    for line in lower[np.argsort(-_order(best, lower))][: np.count_nonzero(_order(best, lower))]:
        here = lines[lines["frame"] == line["frame"]]
        family = here["power"] @ (_order(here, line) > 0) + line["power"]
        if _order(best, line) <= HIGHEST_OVERTONE and 2 * family > here["power"].sum():
            best = line
            break
    versions = lines[same_frequency(lines, best)]
    leader: Lines = versions[np.lexsort((versions["height"], versions["centred"]))[-1:]]
    leader["crossed"] = versions["crossed"].any()
    return leader


def _with_company(own: np.void, lines: Lines) -> Lines:
    """This line, and those of like strength but for its harmonics, in the frame that shows them best."""
    group, best = np.array([own]), -np.inf
    lines = np.sort(lines[lines["height"] > 0], order="power")
    for frame in set(lines["frame"][~same_frequency(lines, own)]):
        here = lines[lines["frame"] == frame]
        line = [own, *here[same_frequency(here, own)]][-1]
        ratio = here["frequency"] / line["frequency"]
        apart = (
            ~same_frequency(here, line, 2 * DRIFT) if line is not own else np.abs(np.log(ratio)) > np.log(FAR)
        )
        others = here[apart & (here["power"] > LIKE_STRENGTH * line["power"]) & (_order(here, line) == 0)]
        if others["power"].max(initial=0) < LIKE_STRENGTH * own["power"]:
            continue
        # A frame that shows a line clearly counts for a little more.
        if (score := np.log(others["power"][-1]) + others["height"][-1] / 8) > best:
            mirrored = len(others) == 2 and abs(others["frequency"].mean() - line["frequency"]) * frame < 1
            sidebands = mirrored and others["power"][-1] < line["power"] / 3  # of the amplitude
            group, best = np.append(line, others[:0] if sidebands else others), score
    return group


def _moments_of(line: np.void, lines: Lines) -> set[int]:
    """Those at which it shows with much the same power, and not just because a longer frame reaches it."""
    alike = same_frequency(lines, line, 1) & (4 * lines["power"] > line["power"])
    return set(lines["moment"][alike & (lines["frame"] <= line["frame"])])


def _order(harmonic: Lines | np.void, of: Lines | np.void) -> Indices:
    """Which overtone the one is of the other, as closely as their frames can tell; or 0."""
    order = np.rint(harmonic["frequency"] / of["frequency"])
    slack = BIN_ERROR * (order / of["frame"] + 1 / harmonic["frame"]) + IN_TUNE * of["frequency"]
    miss = np.abs(harmonic["frequency"] - order * of["frequency"])
    return np.where((order > 1) & (miss < np.minimum(slack, of["frequency"] / 6)), order, 0).astype(np.intp)
