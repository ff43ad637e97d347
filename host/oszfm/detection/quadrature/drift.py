"""Follows an ellipse through a record, and says how far the phase may be off for it.

Its five parameters run straight from knot to knot. They are fitted to the points' distances from the ring,
under a prior that they vary smoothly, by as much as the record itself makes likeliest.
"""

from itertools import pairwise

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.quadrature.ellipse import ASTRAY, SECTORS, Ellipse, sectors
from oszfm.detection.samples import Samples, spread

KNOTS = np.linspace(0, 1, 65)  # shares of the record
# Radii over the record, that are tried: for all five parameters, and for the radius alone, as in fading.
DRIFTS = 10 ** (-4.5 + np.vstack((np.outer(range(7), np.ones(5)), np.outer(range(2, 7), np.eye(5)[2]))))


def at(knots: Floats, when: Floats) -> Ellipse:
    """`knots` has a row for each knot, or one for all. `when` is in shares of the record."""
    return Ellipse(*(np.interp(when, KNOTS, each) if np.ptp(each) else float(each[0]) for each in knots.T))


def follow(knots: Floats, when: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Better knots by Gauss-Newton steps, and the variance that they leave the phase at each, in rad²."""
    knots = np.broadcast_to(knots, (len(KNOTS), 5)).copy()
    units = np.array([*[np.median(knots[:, 2])] * 3, 1, 1])
    span, share = (each.astype(np.float32) for each in np.divmod(when * (len(KNOTS) - 1), 1))
    for _ in range(8):
        ellipse = at(knots, when)
        phasors = ellipse.phasors(x, y)
        # A point's own noise along the ring may go with its noise across, so its neighbours give its phase.
        beside = (np.roll(phasors, 1) + np.roll(phasors, -1)) / 2
        beside = np.where(np.abs(beside - phasors) < 0.5, beside, phasors)
        off, sector = np.abs(phasors) - 1.0, sectors(beside)
        # At a standstill the noise alone would seem to give the ring a direction, so it gets little weight.
        counts = np.bincount(sector[on := np.abs(off) < ASTRAY], minlength=SECTORS)
        weights = on * np.minimum(3 * np.median(counts[counts > 0]) / np.maximum(counts[sector], 1), 1)
        usual = np.quantile(np.abs(off), 0.5, weights=weights, method="inverted_cdf")
        weights *= np.abs(off) < max(ASTRAY / 2, 9 * usual)  # a blocked beam leaves a spot near the ring
        on = (weights > 0) & (off**2 <= 25 * np.average(off**2, weights=weights))
        weights *= on
        moves = _moves(ellipse, np.angle(beside)) * units.astype(np.float32)
        moves = np.hstack((moves * (1 - share[:, None]), moves * share[:, None]))
        normal, pull = np.zeros((knots.size, knots.size)), np.zeros(knots.size)
        for first, bounds in enumerate(pairwise(np.searchsorted(span, range(len(KNOTS))))):
            rows, block = slice(*bounds), slice(5 * first, 5 * first + 10)
            weighted = moves[rows].real.T * weights[rows].astype(np.float64)
            normal[block, block] += weighted @ moves[rows].real
            pull[block] += weighted @ (off[rows] + off[rows] ** 2 / 2)  # noise adds alike to all squares
        variance = _variance_as_if_white(off[on])
        # A drift must beat chance, which gains 15 once in 10,000 records, and explain a tenth of the scatter.
        hurdle = 15 + 0.1 * float(weights @ off**2) / variance
        varying = ((knots - knots[0]) / units).ravel()
        step, covariance = _likeliest(normal / variance, pull / variance, varying, hurdle)
        knots += step.reshape(-1, 5) * units
        knots[:, 2:4] = np.maximum(knots[:, 2:4], (units[2] / 20, 1e-9))
        if step @ normal @ step < 0.01 * np.sum(off[on] ** 2):
            break

    picked = np.flatnonzero(on)[spread(on.sum(), 1000)]
    turns = np.zeros((len(picked), knots.size))
    np.put_along_axis(turns, 5 * span[picked, None].astype(np.intp) + np.arange(10), moves[picked].imag, 1)
    turns -= turns.mean(axis=0)  # the origin of phase is arbitrary
    return knots, _by_knot(when[picked], np.sum(turns @ covariance * turns, axis=1))


def misfit(when: Floats, phasors: Samples) -> Floats:
    """At each knot, the mean square distance from the ring that, unlike noise, lasts to the next point."""
    off = np.abs(phasors) - 1.0
    when, off = np.compress((off > -ASTRAY) & (off < ASTRAY / 2), (when, off), axis=1)
    if len(off) < 2:
        return np.ones(len(KNOTS))
    chance: Floats = 3 * _by_knot(when, off**2) * np.sqrt(len(KNOTS) / len(off))
    return (_by_knot(when[1:], off[1:] * off[:-1]) - chance).clip(0)


def _by_knot(when: Floats, values: Floats) -> Floats:
    nearest = np.rint(when * (len(KNOTS) - 1)).astype(np.intp)
    counts = np.bincount(nearest)
    filled = np.flatnonzero(counts)
    return np.asarray(np.interp(KNOTS, KNOTS[filled], np.bincount(nearest, values)[filled] / counts[filled]))


def _moves(ellipse: Ellipse, angle: Samples) -> Samples:
    """How each parameter moves the ring at these phases: outwards (real) and along itself (imaginary)."""
    _, _, radius, gain, skew = ellipse
    back, sine = np.exp(-1j * angle), np.sin(angle - skew)
    by_x, by_y = back * (1 + 1j * np.tan(skew)) / radius, back * 1j / (gain * np.cos(skew))
    moves = by_x, by_y / radius, np.ones(len(back)) / radius, by_y * sine, -by_y * gain * np.cos(angle - skew)
    return np.stack(moves, axis=1, dtype=np.complex64)


def _variance_as_if_white(off: Samples) -> float:
    """Errors that last from point to point weigh as larger ones would. A few to each knot are left."""
    square = float(np.mean(off**2)) + 1e-14  # single precision
    lasting = min(max(float(np.mean(off[1:] * off[:-1])) / square, 0), 0.9999)
    return square * min((1 + lasting) / (1 - lasting), 1 + len(off) / (4 * len(KNOTS)))


def _likeliest(normal: Floats, pull: Floats, varying: Floats, hurdle: float) -> tuple[Floats, Samples]:
    """The step and its covariance, under the drift with the most evidence. `varying` is the drift so far."""
    steps = np.diff(np.eye(len(KNOTS)), axis=0)
    bends = np.diff(steps, axis=0)
    roughness = len(steps) * steps.T @ steps + len(steps) ** 3 * bends.T @ bends
    normal = normal + np.eye(len(pull))  # which keeps a step finite

    def solved(drifts: Floats) -> tuple[float, Samples, Samples]:
        prior = np.kron(roughness, np.diag(drifts**-2))
        step = np.linalg.solve(normal + prior, pull - prior @ varying)
        gained = 2 * step @ pull - step @ normal @ step - (varying + step) @ prior @ (varying + step)
        cost = np.linalg.slogdet(normal + prior)[1] + 2 * len(steps) * np.log(drifts).sum()
        return float(gained - cost - hurdle * (drifts.max() > DRIFTS.min())), step, normal + prior

    may_drift = varying.any() or pull @ np.linalg.solve(normal, pull) > hurdle
    drifts = max(DRIFTS, key=lambda each: solved(each)[0]) if may_drift else DRIFTS[0]
    # Where the radius moves the offsets may well do so, even if the record cannot show it.
    step, total = solved(drifts)[1], solved(np.full(5, drifts.max()))[2]
    return step if may_drift else np.tile(step[:5], len(KNOTS)), np.linalg.inv(total)
