"""Follows a reference that wanders too fast for a straight line between two of its rows.

The weights are those of kriging: the best for a signal within the windows' bandwidth, given the rows that
are there, and exact for a parabola.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion.rows import Rows

BEFORE, AFTER = 4, 5  # rows on each side of the one at or before the time
BAND = 0.3  # of the rows' rate; windows that overlap by half pass half the power there
NUGGET = 1e-5  # the noise that the weights allow for, as a share of the wander's power
STEPS = 256  # for which they are worked out, from one row to the next
NOISE_GAIN = 8  # of a second difference of rows that overlap by half, in power
# A reference whose fourth differences are this many u cannot be followed past its end; noise gives 10.
FORESEEN = 30
QUIET = 3  # times that; noise alone seldom reaches it, and a line then errs by less than the noise


def follow_wander(rows: Rows, reference: Rows, anchors: NDArray[np.intp]) -> None:
    """Mend the reference's columns in `rows`, each of which lies by that row of `reference`."""
    hz, number = reference["hz"], np.arange(len(reference))
    bends = np.nan_to_num((np.diff(hz, 2) / reference["u_hz"][1:-1].clip(1e-100)) ** 2 / NOISE_GAIN)
    bent = np.concatenate(([0, 0], np.cumsum(bends > QUIET)))
    near = bent.take(anchors + AFTER, mode="clip") > bent.take(anchors - BEFORE + 1, mode="clip")
    if not len(at := np.flatnonzero(near & np.isfinite(rows["reference_hz"]))):
        return
    anchors = anchors[at]
    first = np.maximum.accumulate(np.where(np.isnan(hz), number + 1, 0))[anchors]
    last = np.minimum.accumulate(np.where(np.isnan(hz), number - 1, len(hz))[::-1])[::-1][anchors]
    sides = np.stack((np.minimum(anchors - first, BEFORE), np.minimum(last - anchors, AFTER)))
    for before, after in set(zip(*sides[:, sides.sum(axis=0) > 2].tolist(), strict=True)):
        alike = (sides[0] == before) & (sides[1] == after)
        around = anchors[alike, None] + np.arange(-before, after + 1)
        share = np.clip(bends[around[:, :-2]].mean(axis=1) / QUIET - 1, 0, 1)
        if (moved := share > 0).any():
            _blend(rows, at[alike][moved], share[moved], reference, around[moved], before)


def _blend(
    rows: Rows, at: NDArray[np.intp], share: Floats, reference: Rows, around: NDArray[np.intp], before: int
) -> None:
    """Move these rows by `share` of the way to the curve through the rows `around`."""
    time_s, hz, cycles = (reference[name][around] for name in ("time_s", "hz", "cycles"))
    anchor = reference.take(around[:, before])
    time_s, since_s = time_s - anchor["time_s"][:, None], rows["time_s"][at] - anchor["time_s"]
    pair = min(before, around.shape[1] - 2)
    step_s = time_s[:, pair + 1] - time_s[:, pair]
    share = share * (np.abs(since_s) <= step_s)
    place = np.rint(STEPS * (1 + np.clip(since_s / step_s, -1, 1))).astype(int)
    weights = _weights(before, around.shape[1] - before - 1)[place]

    # The rows are not quite even in time, nor are the weights for just this time.
    late_s = since_s - (weights * time_s).sum(axis=1)
    change_hz = (weights * (hz - anchor["hz"][:, None])).sum(axis=1)
    change_hz += late_s * (hz[:, pair + 1] - hz[:, pair]) / step_s
    advance = (weights * (cycles - anchor["cycles"][:, None])).sum(axis=1) + late_s * (
        anchor["hz"] + change_hz
    )
    rows["reference_hz"][at] += share * (anchor["hz"] - rows["reference_hz"][at] + change_hz)
    rows["reference_cycles"][at] += share * (anchor["cycles"] - rows["reference_cycles"][at] + advance)
    u_hz = rows["reference_u_hz"][at]
    gain = np.sqrt((weights**2).sum(axis=1)) * anchor["u_hz"] / np.hypot(*u_hz.T).clip(1e-100)
    rows["reference_u_hz"][at] = u_hz * (1 + share * (gain - 1))[:, None]

    beyond = np.maximum(time_s[:, 0] - since_s, since_s - time_s[:, -1]) / step_s
    rough_hz = np.abs(np.diff(hz, min(4, around.shape[1] - 1))).max(axis=1)
    lost = at[(beyond > 0.05) & (beyond * rough_hz > FORESEEN * anchor["u_hz"])]
    rows["reference_hz"][lost] = rows["reference_cycles"][lost] = np.nan
    rows["flags"][lost[np.isfinite(rows["hz"][lost])]] |= Flag.NO_REFERENCE.value


@cache
def _weights(before: int, after: int) -> Floats:
    """A row for each time from one row before the anchor to one after it."""
    known, wanted = np.arange(-before, after + 1), np.linspace(-1, 1, 2 * STEPS + 1)
    powers = np.vander(known, 3)
    covariance = np.sinc(2 * BAND * (known - known[:, None])) + NUGGET * np.eye(len(known))
    system = np.block([[covariance, powers], [powers.T, np.zeros((3, 3))]])
    targets = np.vstack((np.sinc(2 * BAND * (wanted - known[:, None])), np.vander(wanted, 3).T))
    return np.asarray(np.linalg.solve(system, targets)[: len(known)].T, float)
