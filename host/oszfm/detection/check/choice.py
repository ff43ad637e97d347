"""Chooses among proposed signals, and among detectors, by how much of the record each explains."""

import math

import numpy as np

from oszfm.detection.check.cells import Cells
from oszfm.detection.check.rebuild import BLOCK, Blocks, Record
from oszfm.detection.edges.lengths import USUAL_N
from oszfm.detection.samples import Band, excerpt, spread, start_about
from oszfm.detection.search.rivals import LIKE_STRENGTH
from oszfm.detection.search.survey import Survey, survey
from oszfm.detection.trial import EXCERPTS, Trial, detector_for
from oszfm.readers.channels import Waveform

CLEARLY = 1.1  # times as much explained, or as little uncertainty


def find_signal(waveform: Waveform, band_hz: Band | None = None) -> Survey:
    """Several lines are one signal, such as a keyed or a swept one, if one phase explains them all."""
    found = survey(waveform, band_hz)
    if found.undivided is None:
        return found
    verdicts = [_one_signal(waveform, found.undivided, found.rivals[k]) for k in spread(len(found.rivals), 5)]
    return found.undivided if 2 * sum(verdicts) >= len(verdicts) else found


def _one_signal(waveform: Waveform, undivided: Survey, rival: np.void) -> bool:
    """Whether the detector that follows it best leaves clearly less there than a second signal would."""
    size, low, high = 2 * int(rival["frame"]), *sorted((rival["frequency"], rival["beside"]))
    start = start_about(waveform, int(rival["moment"]), size)
    part = excerpt(waveform, start, start + size)
    record = Record((part,), (min(low, undivided.slowest) / 2, max(high, undivided.fastest) * 2.5))
    # A block holds a whole beat of two lines. Many lines may be a slow change of one signal's strength.
    periods = 1.5 * rival["beside"] / rival["spacing"] * (rival["lines"] == 1)
    trials = [
        Trial.run([detector_for(name, part, undivided, USUAL_N // 4)], part, undivided.frequency)
        for name in ("plain", "tracking")
    ]
    blocks = _blocks(max(trials, key=lambda trial: trial.duration(2, (0, math.inf))), [record], periods)
    return bool(2 * blocks["other"].sum() < LIKE_STRENGTH * blocks["own"].sum())


def explained_share(trial: Trial, records: list[Record]) -> float:
    """The share of the signal and its noise that the trial explains, where it has cycles."""
    blocks = _blocks(trial, records, 0)
    shares = blocks["own"] / (blocks["own"] + blocks["left"] + 1e-300)
    return float(shares @ blocks["covered"] / max(blocks["covered"].sum(), 1))


def _blocks(trial: Trial, records: list[Record], block_periods: float) -> Blocks:
    """From a few cells, spread over the excerpts."""
    ticks = trial.timing.tick_hz / records[0].waveforms[0].rate_hz
    cells = [Cells(*each, ticks, 2, block_periods) for each in zip(records, trial.cycles, strict=True)]
    places = [(each, np.array([index])) for each in cells for index in range(len(each))]
    chosen = (
        places[len(places) // EXCERPTS :: len(places) // 2 + 1]
        if len(cells) > 1
        else places[:: len(places) // 8 + 1]
    )
    return np.concatenate([np.empty(0, BLOCK), *(each.blocks(index) for each, index in chosen)])


def filter_helps(plain: tuple[Trial, float], tracking: tuple[Trial, float], n: int, m: int) -> bool:
    """Each comes with the time that it explains. The filter may lose a little at the ends, for less noise."""
    (without, time_without), (within, time_within) = plain, tracking
    ends = 2 * (within.breaks() + len(within.edges)) * (n + 8) / max(sum(map(len, without.cycles)), 1)
    if not time_without / min(math.sqrt(CLEARLY) + ends, CLEARLY**2) < time_within < CLEARLY * time_without:
        return time_within > time_without
    return within.breaks() <= without.breaks() and (
        CLEARLY * within.uncertainty(n, m) < without.uncertainty(n, m)
    )
