"""The amplitude spectral density of displacement or frequency, by Welch's method on the counted phase."""

import math
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.motion import Measurement, Optics
from oszfm.timing.disk_table import chunks
from oszfm.timing.record import PhaseRecord, Stretch

FEWEST_ROWS = 32
SEGMENT_ROWS = 1 << 15, 1 << 17  # between these, a segment is a quarter of the longest run of rows
HOPS = 4  # to a segment; the taper is narrow, so segments must overlap much to use all rows
# Rows are even in cycles, not in time. Up to this share of their rate, such a spline loses under 1%.
TOP, DEGREE = 0.35, 7
WEAKEST_RESPONSE = 0.3  # of the window; beyond it, what folds back from above the rows' rate may be stronger
LOBE = 3  # bins on each side of a line, for a taper of sin**4, whose skirt falls by 30 dB an octave
BACKGROUND = 32  # bins on each side whose median a line must stand out of
FALSE_LINES = 1e-3  # expected in a spectrum of noise
FEWEST_CYCLES = 2.9  # of a line in a segment; with fewer, taking out the drift takes from it too
LINES, FAINTEST = 5, 1e-3  # of the strongest; fainter ones may be its harmonics, made by the uneven windows
MOST = 0.9  # of the rows; a spectrum from fewer gets a note
STEEPEST = 6  # the power of frequency by which noise may rise to the lowest bins
SLOPE_DOUBT = 1.5  # in that power, as the first bins of one segment show it; about three standard deviations
MISFIT = 0.3  # the share by which a line in the rows' frequency may differ from what their phase implies


@dataclass(frozen=True)
class Spectrum:
    quantity: str  # "displacement_m" or "frequency_hz"
    frequency_hz: Floats
    density: Floats  # in the quantity's unit, rms in each root of a hertz
    floor: Floats  # what the random part of the rows' uncertainty alone would give
    lines: list[tuple[float, float]]  # the strongest first: frequency and peak amplitude
    folded_hz: list[float]  # where lines show that are in truth beyond half the rate of the rows
    share: float  # of the rows that it is from
    notes: list[str] = field(default_factory=list)


def spectrum(measurement: Measurement, optics: Optics | None = None) -> Spectrum:
    """Of displacement if `optics`, as the measurement was made with, has a wavelength; else of frequency."""
    with closing(PhaseRecord()) as record:
        record.push(measurement)
        return record_spectrum(record, optics.metres_per_cycle if optics else None)


def record_spectrum(record: PhaseRecord, metres_per_cycle: float | None) -> Spectrum:
    """From the longest stretch with one count of cycles and one range. No segment spans a hole."""
    stretch = record.longest
    runs = _runs(record, stretch) if stretch else []
    longest = max((stop - start for start, stop in runs), default=0)
    if not stretch or longest < FEWEST_ROWS:
        wanted = FEWEST_ROWS * (stretch.rows if stretch else 1) // max(longest, 1)
        raise OszfmError(f"--spectrum needs {FEWEST_ROWS} estimates in a row; {record.remedy(wanted)}")
    rows = min(longest, int(np.clip(longest // 4, *SEGMENT_ROWS)))
    runs = [(start, stop) for start, stop in runs if stop - start >= rows]
    against_reference = bool(metres_per_cycle and record.has_reference)

    step_s = (
        stretch.seconds
        * stretch.step_cycles
        / record.steps(np.column_stack((stretch.first, stretch.last)))[0]
    )
    hz = np.fft.rfftfreq(rows, step_s)
    response = np.sinc(hz * _reach_s(stretch, 0))
    angle = np.pi * np.maximum(hz * _reach_s(stretch, 0), 1e-3)
    slope_response = 3 * (np.sin(angle) - angle * np.cos(angle)) / angle**3
    rate_gain = 2 * np.pi * hz * slope_response / np.maximum(response, WEAKEST_RESPONSE / 2)
    (power, misfit), segments, slowest_s = _welch(record, runs, rows, step_s, against_reference, rate_gain)
    band = slice(2, int(np.argmax((hz * slowest_s > TOP) | (response < WEAKEST_RESPONSE))))
    gain = (metres_per_cycle or 2 * np.pi * hz) / np.maximum(response, WEAKEST_RESPONSE / 2)
    folded = _stands_out(misfit, segments)[0] & (misfit > (MISFIT * rate_gain) ** 2 * power)
    lines = _lines(hz, power, gain, segments, band)
    hz, power, gain = hz[band], power[band], gain[band]

    floor = _noise(hz, stretch, 0, step_s) + (_noise(hz, stretch, 1, step_s) if against_reference else 0)
    folded_hz = [line[0] for peak, line in lines.items() if folded[peak]]
    share = sum(stop - start for start, stop in runs) / (len(record.rows) + record.held_over)
    notes = [
        f"the peak at {hz:.5g} Hz is folded down from a faster motion; lower -N and -M" for hz in folded_hz
    ]
    if share < MOST:
        notes.append(f"the spectrum is from the {share:.0%} of the rows that have no hole or holdover near")
    return Spectrum(
        quantity="displacement_m" if metres_per_cycle else "frequency_hz",
        frequency_hz=hz,
        density=gain * np.sqrt(power),
        floor=gain * np.sqrt(floor),
        lines=[line for peak, line in lines.items() if not folded[peak]],
        folded_hz=folded_hz,
        share=share,
        notes=notes,
    )


def _runs(record: PhaseRecord, stretch: Stretch) -> list[tuple[int, int]]:
    """The stretch's rows from each hole to the next."""
    starts = [stretch.start]
    for start, stop in chunks(stretch.start, stretch.stop):
        steps = record.steps(record.rows.read(start, min(stop + 1, stretch.stop)))
        starts += (start + 1 + np.flatnonzero(steps > 1.5 * stretch.step_cycles)).tolist()
    return list(zip(starts, [*starts[1:], stretch.stop], strict=True))


def _welch(
    record: PhaseRecord,
    runs: list[tuple[int, int]],
    rows: int,
    step_s: float,
    against_reference: bool,
    rate_gain: Floats,
) -> tuple[Floats, float, float]:
    """Two densities, the independent segments in them, and the rows' slowest step.

    The first is the phase's, in square cycles a hertz. The second is of what the rows' frequency has besides
    `rate_gain` times the phase. That gain depends on a line's true frequency, so it gives a folded one away.
    """
    from scipy.interpolate import make_interp_spline

    powers, count, slowest_s = np.zeros((2, len(rate_gain))), 0, step_s
    weights = np.array([1.0, -against_reference])  # of the beat and the reference
    for start, stop in runs:
        hops = math.ceil(HOPS * (stop - start - rows) / rows)
        for first in np.linspace(start, stop - rows, hops + 1).astype(int).tolist():
            columns = record.rows.read(first, first + rows)
            columns = columns - columns[:, :1]
            time_s, phase = columns[0], weights @ columns[1:]
            uneven = (
                phase - time_s * (phase[-1] / time_s[-1]),
                weights @ record.rates.read(first, first + rows),
            )
            slowest_s = max(slowest_s, float(np.quantile(np.diff(time_s), 0.9)))

            grid_s = np.arange(min(int(time_s[-1] / step_s) + 1, rows)) * step_s
            grid_s += (time_s[-1] - grid_s[-1]) / 2
            even = make_interp_spline(time_s, uneven, DEGREE, axis=1)(grid_s)
            taper = np.sin(np.pi * (np.arange(len(grid_s)) + 0.5) / len(grid_s)) ** 4
            for shape in np.ones(len(grid_s)), np.linspace(-1, 1, len(grid_s)):  # the offset, and the drift
                even -= np.outer(even @ (taper * shape) / (taper @ shape**2), shape)
            of_phase, of_rate = np.fft.rfft(taper * even, rows) * math.sqrt(2 * step_s / (taper @ taper))
            powers += np.abs([of_phase, of_rate - 1j * rate_gain * of_phase]) ** 2
            count += 1
    return powers / count, max(count * 0.75, 1), slowest_s  # at this overlap, the rest is shared


def _reach_s(stretch: Stretch, channel: int) -> float:
    """What a window's mean is over: its n periods have n + 1 edges."""
    return float(stretch.window_s[channel] * (1 + 1 / max(stretch.n, 2)))


def _noise(hz: Floats, stretch: Stretch, channel: int, step_s: float) -> Floats:
    """The density of a channel's error in rows `step_s` apart, whose windows share it where they overlap."""
    window_s = _reach_s(stretch, channel)
    if not window_s:
        return np.zeros(len(hz))
    folds = hz + np.arange(-8, 9)[:, None] / step_s
    return np.asarray(
        2 * stretch.noise_cycles[channel] ** 2 * window_s * (np.sinc(folds * window_s) ** 2).sum(axis=0)
    )


def _stands_out(power: Floats, segments: float) -> tuple[NDArray[np.bool_], Floats]:
    """The bins that noise like that around them cannot explain, and the level of that noise."""
    from scipy.ndimage import median_filter
    from scipy.special import chdtri

    median = median_filter(power, min(2 * BACKGROUND + 1, len(power)), mode="mirror")
    # The lowest bins have neighbours on one side only, so noise that rises towards them must be followed.
    bins = np.arange(2, min(2 * BACKGROUND + 2, len(power)))
    log_bins, logs = np.log(bins), np.log(power[bins] + 1e-300)
    for reach in BACKGROUND // 2, len(bins):
        x, y = log_bins[:reach], logs[:reach]
        low, high = np.triu_indices(len(x), 1)
        slope = np.median((y[low] - y[high]) / (x[high] - x[low]))
        slope = np.clip(slope + SLOPE_DOUBT / segments**0.25, 0, STEEPEST)
        lowest = bins[: reach // 2]
        median[lowest] = np.maximum(median[lowest], np.exp(np.median(y + slope * x)) * lowest**-slope)
    chance = chdtri(2 * segments, FALSE_LINES / len(power)) / chdtri(2 * segments, 0.5)
    return power > 2 * chance * median, median  # the median of so few bins is itself unsure, by about 2


def _lines(
    hz: Floats, power: Floats, gain: Floats, segments: float, band: slice
) -> dict[int, tuple[float, float]]:
    """The strongest first, by their bins."""
    from scipy.ndimage import maximum_filter1d

    strong, background = _stands_out(power, segments)
    peaks = np.flatnonzero(strong & (power == maximum_filter1d(power, 2 * LOBE + 1)))
    lines = {}
    for peak in peaks[(peaks >= LOBE) & (peaks < band.stop)].tolist():
        lobe = slice(peak - LOBE, peak + LOBE + 1)
        excess = np.maximum(power[lobe] - background[peak], 0)
        centre_hz = float(hz[lobe] @ excess / excess.sum())
        amplitude = math.sqrt(2 * excess.sum() * hz[1]) * float(np.interp(centre_hz, hz, gain))
        if centre_hz > FEWEST_CYCLES * hz[1]:
            lines[peak] = centre_hz, amplitude
    ranked = sorted(lines, key=lambda peak: -lines[peak][1])[:LINES]
    return {peak: lines[peak] for peak in ranked if lines[peak][1] >= FAINTEST * lines[ranked[0]][1]}
