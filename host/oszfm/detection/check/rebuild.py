"""Rebuilds a signal from the phase that its edges give, and sets it against what else the samples hold.

The record is taken a cell at a time, and brought down to the band about the signal. In each of a cell's
blocks the harmonics of the phase get the amplitudes that fit best. Of what is left, only that counts which
stands above the noise in the cell's spectrum. Lengths are in samples, and frequencies in cycles per sample.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.filters import quick_size
from oszfm.detection.samples import Band, Indices, Samples, averaged, median, read
from oszfm.detection.search.lines import FLANK, THRESHOLD
from oszfm.readers.channels import Waveform

NEAR = 0.5, 2.5  # times the frequency; what lies farther off is easily kept out of the rows
HARMONICS = 4  # the band about the signal holds no more, even while its frequency changes
UNSTEADY_RADIUS = 0.1  # rms; a pair at rest explains a record in which its light changes by less

# Energies in a block: what the rebuilt signal has, what it leaves, and the part of that above the noise.
# `covered` counts the samples that have a phase, and `line` is where the most is left in the block's cell.
BLOCK = np.dtype([(name, "f8") for name in ("start", "stop", "covered", "own", "left", "other", "line")])
Blocks = np.typing.NDArray[np.void]


@dataclass(frozen=True)
class Record:
    """One waveform, or a pair in quadrature whose edges are those of a `carrier` plus its own phase."""

    waveforms: tuple[Waveform, ...]
    band: Band | None = None  # in which other signals count; by default, near the signal
    carrier: float = 0.0


def rebuild(record: Record, edges: Floats, joined: Mask, start: float, stop: float, block: float) -> Blocks:
    """One cell. `joined` marks the intervals between edges that are cycles of the signal."""
    rates = 1 / np.diff(edges)[joined]
    is_pair = len(record.waveforms) > 1
    near = (0.0, record.carrier) if is_pair else (rates.min() * NEAR[0], rates.max() * NEAR[1])
    band = record.band if record.band and (is_pair or rates.min() < 2 * record.band[1]) else near
    room = math.inf if band is near or is_pair else min(rates.min() - band[0], band[1] - rates.max())
    times, values, scale = _baseband(record, start, stop, 2 * block, band, max(room / 2, 1 / block))

    phase = np.interp(times, edges, np.arange(len(edges), dtype=np.float64), left=-1, right=-1)
    covered = np.append(joined, False)[phase.astype(np.intp)] & np.isfinite(values)
    phase -= record.carrier * times
    angle = (phase - np.rint(phase)).astype(np.float32) * math.tau
    turn = covered * (np.cos(angle) + 1j * np.sin(angle))

    bounds = np.linspace(start, stop, max(round((stop - start) / block), 1) + 1)
    fit = _BlockFit(np.searchsorted(times, bounds[:-1]), covered)
    left = values = np.where(covered, values, 0)
    if is_pair:  # unequal gains and skew add a mirror image
        left, shapes = fit.centred(values), [fit.centred(turn), fit.centred(turn.conj())]
    else:
        shapes = list(
            accumulate([turn] * min(max(int(min(band[1], 0.5) / median(rates)), 1), HARMONICS), np.multiply)
        )
    total, amplitudes = fit.energy(left), []
    for shape in shapes:
        amplitudes.append(fit.amplitude(left, shape))
        left = left - amplitudes[-1] * shape

    blocks = np.zeros(len(bounds) - 1, BLOCK)
    blocks["start"], blocks["stop"], blocks["left"] = bounds[:-1], bounds[1:], fit.energy(left)
    blocks["covered"] = fit.counts * (stop - start) / len(times)
    blocks["own"] = np.maximum(total - blocks["left"], 0)
    if is_pair:
        blocks["own"] += UNSTEADY_RADIUS**2 * fit.energy(amplitudes[0] * turn)

    # A detector that lets another signal through takes half of it for phase; only its other half is left.
    along = (left * (amplitudes[0] * turn).conj()).real / (np.abs(amplitudes[0]) + 1e-20)
    blocks["left"] *= max(2 * float(along @ along) / (blocks["left"].sum() + 1e-300), 1)
    above_noise, blocks["line"] = _above_noise(left, times[1] - times[0], band, is_pair)
    blocks["other"] = above_noise * blocks["left"]
    for name in "own", "left", "other":
        blocks[name] *= scale**2 * (times[1] - times[0])
    return blocks


class _BlockFit:
    """Least squares within each of the blocks that begin at `firsts`."""

    def __init__(self, firsts: Indices, covered: Mask) -> None:
        self._firsts, self._covered = firsts, covered
        self._lengths = np.diff(firsts, append=len(covered))
        self.counts = np.add.reduceat(covered, firsts, dtype=np.intp)

    def energy(self, values: Samples) -> Samples:
        return np.add.reduceat(values.real**2 + values.imag**2, self._firsts)

    def amplitude(self, values: Samples, shape: Samples) -> Samples:
        """For each value: the multiple of `shape` that comes nearest in its block."""
        products = np.add.reduceat(values * shape.conj(), self._firsts)
        return np.repeat(products / (self.energy(shape) + 1e-12), self._lengths)

    def centred(self, values: Samples) -> Samples:
        return values - self._covered * self.amplitude(values, self._covered.astype(np.float32))


def _baseband(
    record: Record, start: float, stop: float, margin: float, band: Band, skirt: float
) -> tuple[Floats, Samples, float]:
    """Times from `start` to `stop`, phasors of what the band holds then or NaN, and their unit."""
    factor = max(int(1 / (8 * band[1])), 1)
    parts, lead = [averaged(each, factor) for each in record.waveforms], math.ceil(margin / factor)
    first, size = int(start / factor) - lead, quick_size((stop - start) / factor + 2 * lead + 2)
    inside = max(first, 0), min(first + size, parts[0].length)
    columns = [read(part, *inside).astype(np.float64) for part in parts]
    values = columns[0] + 1j * columns[1] if len(columns) > 1 else columns[0]
    missing = np.flatnonzero(np.isnan(values))
    values -= np.nanmean(values) if 0 < len(missing) < len(values) else values.mean()
    values[missing] = 0
    scale = float(np.abs(values).max()) or 1.0  # single precision cannot square samples of every size
    values = (values / scale).astype(np.complex64 if len(columns) > 1 else np.float32)
    if len(values) < size:
        values = np.pad(values, (inside[0] - first, first + size - inside[1]), "reflect")
    ramp = _smooth_step(np.arange(lead) / lead)
    values[:lead] *= ramp
    values[-lead:] *= ramp[::-1]

    # The band's edges are soft, lest a blow ring on through the cell.
    low, high = band[0] * factor, band[1] * factor
    skirt = min(skirt * factor, (low or high) / 2)
    if len(columns) > 1:
        count, spectrum, frequency = size, np.fft.fft(values, norm="forward"), np.abs(np.fft.fftfreq(size))
    else:
        count = min(quick_size((high + skirt) * size), size)
        spectrum = np.fft.rfft(values, norm="forward")[:count]
        frequency = np.arange(len(spectrum)) / size
    spectrum *= _smooth_step(np.minimum(frequency - low, high - frequency) / skirt + 1)
    phasors = np.fft.ifft(spectrum, count, norm="forward")
    phasors[(missing + inside[0] - first) * count // size] = np.nan
    times = (first + np.arange(count) * (size / count) + 0.5) * factor - 0.5
    kept = slice(*np.searchsorted(times, (start, stop)))
    return times[kept], phasors[kept], scale


def _smooth_step(values: Floats) -> Floats:
    values = np.clip(values, 0, 1)
    return values * values * (3 - 2 * values)


def _above_noise(left: Samples, step: float, band: Band, signed: bool) -> tuple[float, float]:
    """The share of this energy that stands out from the noise in the band, and where the most of it is."""
    size = quick_size(len(left))
    power = np.abs(np.fft.fft(left * np.sin(np.linspace(0, math.pi, len(left), dtype=np.float32)), size)) ** 2
    total, frequency = float(power.sum()) + 1e-300, np.arange(size) / (size * step)
    if signed:
        power, frequency = np.fft.fftshift(power), frequency - 0.5 / step
    inside = (np.abs(frequency) >= band[0]) & (np.abs(frequency) <= band[1])
    if not inside.any():
        return 0.0, math.nan
    power, frequency = power[inside], frequency[inside]
    width = min(
        max(FLANK, len(power) // 8), len(power)
    )  # bins that tell the noise: a quarter of the frequency
    medians = np.sort(power[: len(power) // width * width].reshape(-1, width))[:, width // 2]
    noise = np.interp(np.arange(len(power)), (np.arange(len(medians)) + 0.5) * width, medians / math.log(2))
    excess = np.where(power > THRESHOLD * noise, power - noise, 0)
    return float(excess.sum()) / total, float(frequency[excess.argmax()])
