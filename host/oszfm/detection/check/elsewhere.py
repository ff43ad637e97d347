"""What is left far from the signal's frequency, where it harms no row but may be what the user wants."""

import numpy as np

from oszfm.arrays import Floats, Mask
from oszfm.detection.check.rebuild import NEAR
from oszfm.detection.samples import FEWEST, read
from oszfm.detection.search.leaders import LIKE_STRENGTH
from oszfm.detection.search.lines import find_lines
from oszfm.detection.search.notes import band_option
from oszfm.readers.channels import Waveform

STRETCH = 1 << 15  # samples; enough for lines a thousand times slower than a fast signal, and still quick
SIDEBAND = 1 / 6  # of the frequency; a line this near a harmonic is only the cycle changing its shape


def note_on_the_rest(waveform: Waveform, edges: Floats, joined: Mask) -> str | None:
    """Takes the mean cycle, whatever its shape, off the `joined` intervals, and sums the lines that stay."""
    start, periods = max(int(edges[0]) + 1, 0), np.diff(edges)[joined]
    samples = read(waveform, start, min(int(edges[-1]), start + STRETCH, waveform.length)).astype(np.float64)
    phase = np.interp(start + np.arange(len(samples)), edges, np.arange(len(edges)))
    covered = np.append(joined, False)[phase.astype(np.intp)] & np.isfinite(samples)
    if len(periods) < 4 or len(values := samples[covered]) < 8 * FEWEST or not np.ptp(values):
        return None
    values = (values - values.mean()) / np.ptp(values)
    places = (phase[covered] % 1 * max(periods.mean(), 2 * FEWEST)).astype(np.intp)
    own = (np.bincount(places, values) / np.maximum(np.bincount(places), 1))[places]
    left = np.zeros(len(samples), np.float32)
    left[covered] = values - own
    lines = find_lines(left[None])
    order = lines["frequency"] * periods.mean()
    faster = (lines["frequency"] * periods.min() > NEAR[1]) & (np.abs(order - np.rint(order)) > SIDEBAND)
    lines = lines[faster | (lines["frequency"] * periods.max() < NEAR[0])]
    if lines["power"].sum() <= LIKE_STRENGTH * own.var():
        return None
    slowest = lines["frequency"][lines["power"] > LIKE_STRENGTH * lines["power"].max()].min()
    own_hz, hz = waveform.rate_hz / periods.mean(), waveform.rate_hz * slowest
    return (
        f"channel {waveform.name} also repeats near {hz:.4g} Hz, far from the {own_hz:.4g} Hz that is "
        "measured; if that is the signal, choose it with " + band_option(hz, hz, abs(hz - own_hz))
    )
