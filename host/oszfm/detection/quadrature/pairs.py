"""One way in for pairs of every kind."""

import math
from collections.abc import Sequence

import numpy as np

from oszfm.arrays import Floats
from oszfm.detection.base import Input
from oszfm.detection.quadrature.ellipse import THIN, Ellipse
from oszfm.detection.quadrature.encoder import Encoder, is_logic
from oszfm.detection.quadrature.lissajous import Lissajous, fitted_ring, lissajous, points
from oszfm.detection.quadrature.paired import Paired
from oszfm.detection.samples import Band
from oszfm.errors import OszfmError
from oszfm.readers.channels import Channel, Waveform


def prepare_pair(
    pair: Sequence[Channel],
    detector: str = "auto",
    band_hz: Band | None = None,
    *,
    span_s: tuple[float, float] = (-math.inf, math.inf),
    ellipse: Sequence[float] | None = None,
    calibration: Sequence[Channel] | None = None,
) -> Input:
    """`ellipse` has two offsets, the gain and the skew in degrees. Lists of edges are cut to `span_s`."""
    known = ellipse is not None or calibration is not None
    if not known and not any(isinstance(each, Waveform) for each in pair):
        return Encoder(pair[0], pair[1], span_s)
    first, second = _sampled_together(pair)
    found = points(first, second)
    if not known and is_logic(found) and not first.quadrature:
        return Encoder(first, second, span_s)
    figure = _known_ring(found, ellipse, calibration) if known else lissajous(first, second, found)
    if known and figure.width > 2 * THIN:
        raise OszfmError(f"channel {first.name} is far from that ellipse; calibrate with the same light")
    return Paired((first, second), figure, detector, band_hz)


def _known_ring(found: Floats, stated: Sequence[float] | None, other: Sequence[Channel] | None) -> Lissajous:
    """A calibration has the radius too, so a ring of another size shows that the offsets have moved."""
    if stated is None and other and (ring := fitted_ring(points(*_sampled_together(other)))):
        return Lissajous.ring(found, np.array([ring.typical]), float(np.mean(np.square(ring.doubt))))
    if stated is None or other:
        raise OszfmError("--ellipse-from takes a record with a fringe of travel; give one, and no --ellipse")
    if not (len(stated) == 4 and np.isfinite(stated).all() and stated[2] > 0 and abs(stated[3]) < 90):
        raise OszfmError("--ellipse takes two offsets, a gain over 0 and a skew under 90 degrees; check them")
    unit = Ellipse(stated[0], stated[1], 1.0, stated[2], math.radians(stated[3]))
    radius = np.median(np.abs(unit.phasors(*found[1:]))) or 1.0
    return Lissajous.ring(found, np.array([unit._replace(radius=radius)]))


def _sampled_together(pair: Sequence[Channel]) -> tuple[Waveform, Waveform]:
    first, second = pair
    if not isinstance(first, Waveform) or not isinstance(second, Waveform):
        raise OszfmError("a list of edges has no ellipse; give two waveforms, or only logic A and B")
    apart = abs(first.start_s - second.start_s) * first.rate_hz  # in samples
    if (first.length, first.rate_hz) != (second.length, second.rate_hz) or apart > 0.01:
        raise OszfmError(
            f"channels {first.name} and {second.name} were not sampled together; "
            "give --quadrature a channel with the same times"
        )
    return first, second
