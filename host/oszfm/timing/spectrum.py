"""The amplitude spectral density of displacement or frequency, by Welch's method on the counted phase."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.timing.record import PhaseRecord, Stretch
from oszfm.timing.spool import chunks

Floats = NDArray[np.float64]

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
LINES = 5


@dataclass(frozen=True)
class Spectrum:
    quantity: str  # "displacement_m" or "frequency_hz"
    frequency_hz: Floats
    density: Floats  # in the quantity's unit, rms in each root of a hertz
    floor: Floats  # what the random part of the rows' uncertainty alone would give
    lines: list[tuple[float, float]]  # the strongest first: frequency and peak amplitude
    share: float  # of the rows that it is from


def spectrum(record: PhaseRecord, metres_per_cycle: float | None) -> Spectrum:
    """From the longest stretch with one count of cycles and one range. No segment spans a hole."""
    stretch = record.longest
    runs = _runs(record, stretch) if stretch else []
    longest = max((stop - start for start, stop in runs), default=0)
    if not stretch or longest < FEWEST_ROWS:
        raise OszfmError(
            f"--spectrum needs {FEWEST_ROWS} estimates in a row; use a longer record or lower -M"
        )
    rows = min(longest, int(np.clip(longest // 4, *SEGMENT_ROWS)))
    runs = [(start, stop) for start, stop in runs if stop - start >= rows]
    against_reference = bool(metres_per_cycle and record.has_reference)

    step_s = (
        stretch.seconds
        * stretch.step_cycles
        / record.steps(np.column_stack((stretch.first, stretch.last)))[0]
    )
    power, segments, slowest_s = _welch(record, runs, rows, step_s, against_reference)
    hz = np.fft.rfftfreq(rows, step_s)
    response = np.sinc(hz * _reach_s(stretch, 0))
    band = slice(2, int(np.argmax((hz * slowest_s > TOP) | (response < WEAKEST_RESPONSE))))
    gain = (metres_per_cycle or 2 * np.pi * hz) / np.maximum(response, WEAKEST_RESPONSE / 2)
    lines = _lines(hz, power, gain, segments, band)
    hz, power, gain = hz[band], power[band], gain[band]

    floor = _noise(hz, stretch, 0, step_s) + (_noise(hz, stretch, 1, step_s) if against_reference else 0)
    return Spectrum(
        quantity="displacement_m" if metres_per_cycle else "frequency_hz",
        frequency_hz=hz,
        density=gain * np.sqrt(power),
        floor=gain * np.sqrt(floor),
        lines=lines,
        share=sum(stop - start for start, stop in runs) / len(record.rows),
    )


def _runs(record: PhaseRecord, stretch: Stretch) -> list[tuple[int, int]]:
    """The stretch's rows from each hole to the next."""
    starts = [stretch.start]
    for start, stop in chunks(stretch.start, stretch.stop):
        steps = record.steps(record.rows.read(start, min(stop + 1, stretch.stop)))
        starts += (start + 1 + np.flatnonzero(steps > 1.5 * stretch.step_cycles)).tolist()
    return list(zip(starts, [*starts[1:], stretch.stop], strict=True))


def _welch(
    record: PhaseRecord, runs: list[tuple[int, int]], rows: int, step_s: float, against_reference: bool
) -> tuple[Floats, float, float]:
    """The phase's density in square cycles a hertz, the independent segments in it, and the slowest step."""
    from scipy.interpolate import make_interp_spline

    power, count, slowest_s = np.zeros(rows // 2 + 1), 0, step_s
    for start, stop in runs:
        hops = math.ceil(HOPS * (stop - start - rows) / rows)
        for first in np.linspace(start, stop - rows, hops + 1).astype(int).tolist():
            columns = record.rows.read(first, first + rows)
            time_s, beat, clock = columns - columns[:, :1]
            phase = beat - clock if against_reference else beat
            slowest_s = max(slowest_s, float(np.quantile(np.diff(time_s), 0.9)))

            grid_s = np.arange(min(int(time_s[-1] / step_s) + 1, rows)) * step_s
            grid_s += (time_s[-1] - grid_s[-1]) / 2
            even = make_interp_spline(time_s, phase - time_s * (phase[-1] / time_s[-1]), DEGREE)(grid_s)
            taper = np.sin(np.pi * (np.arange(len(even)) + 0.5) / len(even)) ** 4
            offset = np.linspace(-1, 1, len(even))
            even -= taper @ even / taper.sum() + offset * (taper @ (offset * even) / (taper @ offset**2))
            power += np.abs(np.fft.rfft(taper * even, rows)) ** 2 * (2 * step_s / (taper @ taper))
            count += 1
    return power / count, max(count * 0.75, 1), slowest_s  # at this overlap, the rest is shared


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


def _lines(
    hz: Floats, power: Floats, gain: Floats, segments: float, band: slice
) -> list[tuple[float, float]]:
    from scipy.ndimage import maximum_filter1d, median_filter
    from scipy.special import chdtri

    freedom = 2 * segments
    median = median_filter(power, min(2 * BACKGROUND + 1, len(hz)), mode="mirror")
    # The median of so few bins is itself unsure, by about the factor 2.
    threshold = 2 * median * chdtri(freedom, FALSE_LINES / len(hz)) / chdtri(freedom, 0.5)
    lines = []
    peaks = np.flatnonzero((power == maximum_filter1d(power, 2 * LOBE + 1)) & (power > threshold))
    for peak in peaks[(peaks >= LOBE) & (peaks < band.stop)]:
        lobe = slice(peak - LOBE, peak + LOBE + 1)
        excess = np.maximum(power[lobe] - median[peak], 0)
        centre_hz = float(hz[lobe] @ excess / excess.sum())
        amplitude = math.sqrt(2 * excess.sum() * (hz[1] - hz[0])) * float(np.interp(centre_hz, hz, gain))
        if centre_hz > FEWEST_CYCLES * hz[1]:
            lines.append((centre_hz, amplitude))
    return sorted(lines, key=lambda line: -line[1])[:LINES]
