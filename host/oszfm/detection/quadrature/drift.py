"""Follows an ellipse through a record, and says how far the phase may be off for it.

Its five parameters run straight from knot to knot. They are fitted to the points' distances from the ring,
under a prior that they vary smoothly, by as much as the record itself makes likeliest.
"""

from itertools import pairwise

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.quadrature.ellipse import ASTRAY, SECTORS, Ellipse, sectors
from oszfm.detection.samples import Samples

KNOTS = np.linspace(0, 1, 65)  # shares of the record
MOMENTS = np.linspace(0, 1, 1024)  # likewise; the phase has its doubt at each
DRIFTS = 10 ** np.arange(-3.5, 2)  # radii over the record, that are tried
STILL = 1e-9 * np.eye(5)  # the covariance of no drift; the phase would not show 3e-5 radii
FADING = 0.1  # the share of its power or contrast that a beam may lose, unless the record shows otherwise
CHANCE = 15  # twice the log of the evidence that noise gives a drift in one record of 10,000
SURE = 5  # standard deviations; white noise gets that far somewhere in under one record of 1,000


def at(knots: Floats, when: Floats) -> Ellipse:
    """`knots` has a row for each knot, or one for all. `when` is in shares of the record."""
    return Ellipse(*(np.interp(when, KNOTS, each) if np.ptp(each) else float(each[0]) for each in knots.T))


def follow(knots: Floats, when: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Better knots by Gauss-Newton steps, and the variance that they leave the phase at MOMENTS, in rad²."""
    units = np.array([*[np.median(knots[:, 2])] * 3, 1, 1])
    span, share = (each.astype(np.float32) for each in np.divmod(when * (len(KNOTS) - 1), 1))
    for _ in range(8):  # two or three steps are usual
        ellipse = at(knots, when)
        phasors = ellipse.phasors(x, y)
        # A point's own noise along the ring may go with its noise across, so its neighbours give its phase.
        beside = (np.roll(phasors, 1) + np.roll(phasors, -1)) / 2
        beside = np.where(np.abs(beside - phasors) < 0.5, beside, phasors)
        off = np.abs(phasors) - 1.0
        weights = _weights(off, sectors(beside))
        moves = ellipse.moves(np.angle(beside)) * units.astype(np.float32)
        moves = np.hstack((moves * (1 - share[:, None]), moves * share[:, None]))
        normal, pull = np.zeros((knots.size, knots.size)), np.zeros(knots.size)
        for first, bounds in enumerate(pairwise(np.searchsorted(span, range(len(KNOTS))))):
            rows, block = slice(*bounds), slice(5 * first, 5 * first + 10)
            weighted = moves[rows].real.T * weights[rows].astype(np.float64)
            normal[block, block] += weighted @ moves[rows].real
            pull[block] += weighted @ (off[rows] + off[rows] ** 2 / 2)  # noise adds alike to all squares
        on = np.flatnonzero(weights)
        variance = _variance_as_if_white(off[on])
        hurdle = CHANCE + 0.1 * float(weights @ off**2) / variance  # and it must explain a tenth of the rest
        step, covariance = _likeliest(normal / variance, pull / variance, knots / units, hurdle)
        knots = knots + step.reshape(-1, 5) * units
        knots[:, 2:4] = np.maximum(knots[:, 2:4], (units[2] / 20, 1e-9))  # it stays an ellipse
        if step @ normal @ step < 0.01 * np.sum(off[on] ** 2):
            break

    picked = on.take(np.searchsorted(when[on], MOMENTS), mode="clip")
    turns = np.zeros((len(picked), knots.size))
    np.put_along_axis(turns, 5 * span[picked, None].astype(np.intp) + np.arange(10), moves[picked].imag, 1)
    turns -= turns.mean(axis=0)  # the origin of phase is arbitrary
    return knots, np.sum(turns @ covariance * turns, axis=1)


def doubt(when: Floats, phasors: Samples, variance: Floats | float, grain: float) -> Floats:
    """Of the phase at MOMENTS, in radians: the fit's own `variance`, the residual, and rounding to `grain`.

    What carries the points along the ring carries them as far off it a quarter of a fringe away. So each
    moment takes the worst of those up to there, however long the target rests on the way.
    """
    off, moment = np.abs(phasors) - 1.0, (when * len(MOMENTS)).astype(np.intp)
    last = np.roll(off, 1)
    terms = np.ones(len(off)), off**2, off * last, (off - last) ** 2 / 2, phasors.real, phasors.imag
    sums = np.array([np.bincount(moment, each, len(MOMENTS)) for each in terms])
    noise, place = sums[3] / np.maximum(sums[0], 1), sums[4:]
    rounding = grain**2 / 12 * np.exp(-2 * np.pi**2 * noise / grain**2)  # noise dithers it away
    left = np.cumsum(place.T @ place < 0, axis=1, dtype=np.int16)
    near = np.abs(left - np.diag(left)[:, None]) <= 1
    return np.asarray(np.sqrt(np.max(near * (_lasting(sums[:3]) + rounding + variance), axis=1)))


def _lasting(sums: Samples) -> Floats:
    """The mean square that, unlike noise, lasts to the next point, in the shortest stretch that shows it."""
    found = np.zeros(len(MOMENTS))
    for size in 1, 4, 16, 64, 256:
        count, square, product = (sums * (found == 0)).reshape(3, -1, size).sum(axis=2).repeat(size, axis=1)
        square, product = np.abs((square, product)) / np.maximum(count, 1)
        product -= square**2  # heavy noise widens the ring
        found += product * (found == 0) * (product * np.sqrt(count) > SURE * square)
    return found


def _weights(off: Samples, sector: Samples) -> Samples:
    """Little for a standstill, whose noise would seem to give the ring a direction; none for outliers."""
    counts = np.bincount(sector[on := np.abs(off) < ASTRAY], minlength=SECTORS)
    weights = on * np.minimum(3 * np.median(counts[counts > 0]) / np.maximum(counts[sector], 1), 1)
    usual = np.quantile(np.abs(off), 0.5, weights=weights, method="inverted_cdf")
    weights *= np.abs(off) < max(ASTRAY / 2, 9 * usual)  # a blocked beam leaves a spot near the ring
    return np.asarray(weights * (off**2 <= 5**2 * np.average(off**2, weights=weights)))


def _variance_as_if_white(off: Samples) -> float:
    """Errors that last from point to point weigh as larger ones would. A few to each knot are left."""
    square = float(np.mean(off**2)) + 1e-14  # single precision
    lasting = min(max(float(np.mean(off[1:] * off[:-1])) / square, 0), 0.9999)
    return square * min((1 + lasting) / (1 - lasting), 1 + len(off) / (4 * len(KNOTS)))


def _likeliest(normal: Floats, pull: Floats, knots: Floats, hurdle: float) -> tuple[Floats, Samples]:
    """The step and its covariance, under the drift with the most evidence. `knots` are in radii."""
    steps, bends = (np.diff(np.eye(len(KNOTS)), order, axis=0) for order in (1, 2))
    slope, bend = len(steps) * steps.T @ steps, len(steps) ** 3 * bends.T @ bends
    normal, varying = normal + np.eye(len(pull)), (knots - knots[0]).ravel()  # the 1 keeps a step finite
    # Contrast changes the radius alone, and power the offsets with it.
    power = np.append(np.median(knots[:, :3], axis=0), (0, 0))
    fadings = np.diag([0, 0, 1, 0, 0]), np.outer(power, power) / (power @ power)

    def solved(drift: Samples) -> tuple[float, Samples, Samples]:
        prior = np.kron(slope + bend, np.linalg.inv(STILL + drift))
        step = np.linalg.solve(normal + prior, pull - prior @ varying)
        gained = 2 * step @ pull - step @ normal @ step - (varying + step) @ prior @ (varying + step)
        cost = np.linalg.slogdet(normal + prior)[1] + len(steps) * np.linalg.slogdet(STILL + drift)[1]
        return float(gained - cost - hurdle * drift.any()), step, drift

    tried = [0 * STILL]
    if varying.any() or pull @ np.linalg.solve(normal, pull) > hurdle:
        tried += [size**2 * kind for size in DRIFTS for kind in (np.eye(5), *fadings)]
    _, step, drift = max(map(solved, tried), key=lambda each: each[0])
    # What the record cannot show may be so: that all five drift where one does, and that the beam fades.
    drift = STILL + drift.max() * np.eye(5)
    bent, sloped = np.linalg.inv(drift + FADING**2 * np.array([fadings[1], sum(fadings)]))
    prior = np.kron(bend, bent) + np.kron(slope, sloped)
    covariance = np.linalg.inv(normal + prior)
    other = covariance @ (pull - prior @ varying) - step  # and then the knots would lie that much elsewhere
    return step if len(tried) > 1 else np.tile(step[:5], len(KNOTS)), covariance + np.outer(other, other)
