"""Fits the cyclic error to each stroke, and pools the fits."""

import math

import numpy as np

from oszfm.arrays import Floats
from oszfm.motion.cyclic.model import Shifts, solve
from oszfm.motion.cyclic.report import CyclicError
from oszfm.series.uncertainty import EdgeNoise

# In cycles, of which a helium-neon laser's is 316 nm:
USUAL = np.repeat((0.02, 0.01, 0.005), 2)  # each term's size, before any is known
FINEST = 1e-4  # earlier strokes are forgotten as far as each term stays this sure, so it follows change
LEARNED = 3e-4  # the first harmonic's uncertainty, from which no rows need wait for a better one
SETTLED = 5e-4  # a fit that moves the terms by more is made again, since it has moved the true phase
FAST = 0.5  # fringes in a window, from which its slope shows more of the error than its mean
MOST_FITS = 4
NEIGHBOURS = np.array([-5, -4, -3, -2, 2, 3, 4, 5])  # bins whose noise stands for that at a harmonic
BRIEF = 4  # fringes in a stroke, beyond which what the polynomial misses soon stops leaking into a harmonic
CAUTION = 1.5  # for a variance from so few
SURE = 5  # standard uncertainties that a harmonic must reach; with noise so roughly known, once in 1,000
STEADY = 0.03  # the rms spread of speeds, as a share, within which they count as one


class Estimate:
    def __init__(self) -> None:
        self.terms = np.zeros(6)
        self._information = np.diag(USUAL**-2)
        self.covariance = np.diag(USUAL**2)
        self._speeds = np.zeros(3)  # weights, and their first two moments in the fringe rate

    @property
    def learned(self) -> bool:
        return bool(self._information[:2, :2].trace() > 2 / LEARNED**2)

    def learn(self, stroke: Shifts, noise: EdgeNoise) -> None:
        time_s, assumed = stroke["time_s"], _beyond_noise(self.terms, self.covariance)
        place = (time_s - time_s[0]) / np.ptp(time_s)
        taper = np.sin(np.pi * (place * (len(place) - 1) + 0.5) / len(place))  # the root of Hann's weights
        degree = min(max(round(np.ptp(stroke["phase"])) + 2, 5), len(stroke) // 5 + 1, 9)
        smooth = np.linalg.qr(taper[:, None] * np.vander(2 * place - 1, degree + 1, True))[0]
        by_slope = np.abs(stroke["hz"] * stroke["reach_s"]).mean() > FAST
        for _ in range(MOST_FITS):
            shapes = solve(stroke, assumed, noise)
            information, evidence = _fit(stroke, stroke["phase"], shapes.phase, place, taper, smooth)
            if by_slope:
                lever_s = stroke["reach_s"].mean() / math.sqrt(12)  # which gives it the phase's noise
                more = _fit(stroke, lever_s * stroke["hz"], lever_s * shapes.hz, place, taper, smooth)
                information, evidence = information + more[0], evidence + more[1]
            # Older strokes make room for this one, harmonic by harmonic.
            old, new = (
                np.repeat(each.diagonal().reshape(3, 2).mean(axis=1), 2)
                for each in (self._information, information)
            )
            kept = np.sqrt(np.clip((FINEST**-2 - new) / old, np.minimum(USUAL**-2 / old, 1), 1))
            earlier = self._information * np.outer(kept, kept)
            covariance = np.linalg.inv(earlier + information)
            terms = covariance @ (earlier @ self.terms + evidence)
            before, assumed = assumed, _beyond_noise(terms, covariance)
            if np.abs(assumed - before).max() < SETTLED:
                break
        # An error that changes has changed within the stroke too, and within that of the origin.
        change = (terms - self.terms) ** 2 / 3 * self.learned
        self.terms, self._information, self.covariance = (
            terms,
            earlier + information,
            covariance + np.diag(change),
        )
        weights = (taper[:, None] * shapes.phase[:, :2]) ** 2 @ np.ones(2)
        trend_hz = np.abs(
            np.polyval(np.polyder(np.polyfit(place, stroke["phase"] - stroke["phase"][0], 2)), place)
        ) / np.ptp(time_s)
        self._speeds += new[0] * weights @ np.vander(trend_hz, 3, True) / max(weights.sum(), 1e-300)

    def report(self, metres_per_cycle: float, removed: bool) -> CyclicError:
        weight, first, second = self._speeds
        if weight < USUAL[0] ** -2:
            return CyclicError(None, removed=removed)
        sizes = np.hypot(self.terms[::2], self.terms[1::2])
        variances = np.linalg.inv(self._information).diagonal().reshape(3, 2).mean(axis=1)
        sizes *= metres_per_cycle * (sizes > np.maximum(SURE * np.sqrt(variances), FINEST))
        if not sizes.any() and variances[0] > (USUAL[0] / SURE) ** 2:  # even a usual one would be hidden
            return CyclicError(None, removed=removed)
        rate_hz = first / weight
        return CyclicError(
            amplitude_m=math.hypot(*sizes),
            u_amplitude_m=metres_per_cycle * math.sqrt(self.covariance.trace() / 2),
            harmonics_m=tuple(sizes.tolist()),
            steady_hz=float(rate_hz) if second / weight < (1 + STEADY**2) * rate_hz**2 else None,
            removed=removed,
        )


def _beyond_noise(terms: Floats, covariance: Floats) -> Floats:
    """All or nothing. Ideal optics then cost one evaluation of the model for each stroke, not a dozen."""
    return terms if (terms**2 > 9 * covariance.diagonal()).any() else np.zeros(6)


def _fit(
    stroke: Shifts, values: Floats, shapes: Floats, place: Floats, taper: Floats, smooth: Floats
) -> tuple[Floats, Floats]:
    """The information that the stroke holds on the terms, and that times the terms which it suggests.

    The motion is a polynomial. What that misses counts as noise, as far as it is near each harmonic.
    """
    table = taper[:, None] * np.column_stack((shapes, values - values[0]))
    table -= smooth @ (smooth.T @ table)
    design, phase = table[:, :-1], table[:, -1]
    white = max(stroke["density"].mean() * len(stroke) / np.ptp(stroke["time_s"]), FINEST**2 / 100)
    normal = design.T @ design
    terms = np.linalg.solve(normal + 1e-3 * white * np.diag(USUAL**-2), design.T @ phase)

    # The rows' u takes the error itself for jitter, so what the fit leaves may know better.
    left = phase - design @ terms
    overlap = max(stroke["reach_s"].mean() * len(stroke) / np.ptp(stroke["time_s"]), 1)
    freedom = max(taper @ taper - (smooth.shape[1] + 6) * 0.75, 1)
    stated, white = white, max(min(white, overlap * (left @ left) / freedom), FINEST**2 / 100)
    waves = taper[:, None] * (shapes[:, ::2] + 1j * shapes[:, 1::2])
    probes = np.exp(2j * np.pi * NEIGHBOURS[:, None] * place)[:, None] * waves.T
    energy = (np.abs(waves) ** 2).sum(axis=0)
    unfitted = np.maximum(energy - (np.abs(probes @ smooth) ** 2).sum(axis=2), energy / 100) + 1e-300
    # Motion is seldom white, so the noisier side counts.
    local = (np.abs(probes @ left) ** 2 / unfitted).reshape(2, -1, 3).mean(axis=1).max(axis=0)
    # And over a few fringes any of it may pass for a harmonic.
    rough = max(left @ left / freedom - stated / overlap, 0)
    local += rough * (taper @ taper) / 2 * min(BRIEF / np.ptp(stroke["phase"]), 1) ** 6
    scale = np.repeat(np.maximum(CAUTION * local, 0.75 * white), 2) ** -0.5  # Hann's weights pass 3/4
    information = normal * np.outer(scale, scale)
    return information, information @ terms
