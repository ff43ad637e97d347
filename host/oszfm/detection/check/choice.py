"""Chooses among proposed signals, and among detectors, by how much of the record each explains."""

import math

import numpy as np

from oszfm.detection.check.rebuild import NEAR
from oszfm.detection.edges.lengths import USUAL_N
from oszfm.detection.samples import CLEARLY, Band, excerpt, spread, start_about
from oszfm.detection.search.leaders import FAR, LIKE_STRENGTH
from oszfm.detection.search.lines import DRIFT, Lines
from oszfm.detection.search.survey import Survey, survey
from oszfm.detection.trial import Trial, detector_for
from oszfm.readers.channels import Waveform


def find_signal(waveform: Waveform, band_hz: Band | None = None) -> Survey:
    """Several lines are one signal, such as a keyed or a swept one, if one phase mostly explains them all."""
    found = survey(waveform, band_hz)
    if not (whole := found.undivided):
        return found
    rivals = found.rivals[np.abs(np.log(found.rivals["frequency"] / whole.frequency)) < math.log(FAR)]
    moments = np.array(sorted(set(rivals["moment"])), np.intp)
    looks = [
        _one_signal(waveform, whole, rivals[rivals["moment"] == k]) for k in moments[spread(len(moments), 5)]
    ]
    return whole if 2 * sum(looks) > len(looks) else found


def _one_signal(waveform: Waveform, whole: Survey, rivals: Lines) -> bool:
    """Whether the detector that follows it best leaves clearly less there than a second signal would."""
    size, moment = min(2 * int(rivals["frame"].max()), waveform.length), int(rivals["moment"][0])
    seen = np.append(rivals["frequency"], whole.frequency)
    part = excerpt(waveform, start := start_about(waveform, moment, size), start + size)
    band = min(seen.min(), whole.slowest) * NEAR[0], max(seen.max(), whole.fastest) * NEAR[1]
    trials = [
        Trial.run([detector_for(name, part, whole, USUAL_N // 4)], part, whole.frequency, [part])
        for name in ("plain", "tracking")
    ]
    # A block holds a whole beat of two lines, whose nulls may be gaps. Many lines may be slow fading.
    beat = max(np.ptp(seen), 2 * DRIFT / size)
    periods = 1.5 * seen.max() / beat * (len(rivals) == 1)
    blocks = max(trials, key=lambda trial: trial.duration(2, (0, math.inf))).blocks(band, periods)
    unbroken = len(rivals) > 1 or CLEARLY * blocks["covered"].sum() > np.sum(blocks["stop"] - blocks["start"])
    return bool(blocks["other"].sum() < LIKE_STRENGTH / (2 if unbroken else 16) * blocks["own"].sum())


def filter_helps(plain: Trial, tracking: Trial, n: int, m: int, band_hz: Band) -> bool:
    """If it explains clearly more; or as much, but for what it loses at the ends, with clearly less noise."""
    without, within = (each.explained * each.duration(n, band_hz) for each in (plain, tracking))
    ends = 2 * tracking.runs() * (n + 8) / max(sum(map(len, plain.cycles)), 1)
    if not without / min(math.sqrt(CLEARLY) + ends, CLEARLY**2) < within < CLEARLY * without:
        return within > without
    return tracking.runs() <= plain.runs() and CLEARLY * tracking.uncertainty(n, m) < plain.uncertainty(n, m)
