"""One way in for pairs of every kind."""

import math
from collections.abc import Sequence

import numpy as np

from oszfm.detection.base import Input
from oszfm.detection.quadrature.ellipse import THIN, Ellipse
from oszfm.detection.quadrature.encoder import Encoder, is_logic
from oszfm.detection.quadrature.lissajous import fitted_ring, lissajous, points, stated_ring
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
    if not known:
        if is_logic(found) and not first.quadrature:
            return Encoder(first, second, span_s)
        return Paired(first, second, lissajous(first, second, found), detector, band_hz)
    if calibration is not None:
        if ellipse is not None or not (ring := fitted_ring(points(*_sampled_together(calibration)))):
            raise OszfmError(
                "--ellipse-from takes a record with a whole fringe of travel; give one, and no --ellipse"
            )
        figure = stated_ring(ring.typical, found, float(ring.variance.mean()))
    elif (
        ellipse is not None
        and len(ellipse) == 4
        and np.isfinite(ellipse).all()
        and ellipse[2] > 0
        and abs(ellipse[3]) < 90
    ):
        figure = stated_ring(
            Ellipse(ellipse[0], ellipse[1], 1.0, ellipse[2], math.radians(ellipse[3])), found
        )
    else:
        raise OszfmError(
            "--ellipse takes two offsets, a gain over 0 and a skew under 90 degrees; say --ellipse 0 0 1 0"
        )
    if figure.width > 2 * THIN:
        raise OszfmError(
            f"channels {first.name} and {second.name} are far from that ellipse; calibrate again, with the "
            "same light and gains"
        )
    return Paired(first, second, figure, detector, band_hz)


def _sampled_together(pair: Sequence[Channel]) -> tuple[Waveform, Waveform]:
    first, second = pair
    if not isinstance(first, Waveform) or not isinstance(second, Waveform):
        raise OszfmError(
            "a list of edges has no ellipse; give two waveforms, or logic A and B and no ellipse"
        )
    apart = abs(first.start_s - second.start_s) * first.rate_hz  # in samples
    if (first.length, first.rate_hz) != (second.length, second.rate_hz) or apart > 0.01:
        raise OszfmError(
            f"channels {first.name} and {second.name} were not sampled together; "
            "give --quadrature a channel with the same times"
        )
    return first, second
