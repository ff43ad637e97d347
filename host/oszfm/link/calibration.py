"""Finding a board's crystal error from an input of known frequency."""

import math
from dataclasses import dataclass

import numpy as np

from oszfm.errors import OszfmError
from oszfm.link.decoding.decoder import MAX_PPM
from oszfm.link.ports import Port
from oszfm.link.repl import connect
from oszfm.link.stream import Stream

PARTS = 8  # the record is cut into so many, whose scatter gives the uncertainty


@dataclass(frozen=True)
class Calibration:
    ppm: float  # how fast the crystal runs; this is the value for `--ppm`
    u_ppm: float  # standard uncertainty, without the known frequency's own
    measured_hz: float  # with no correction


def calibrate(
    known_hz: float,
    port: str | Port = "auto",
    *,
    source: str = "timer",
    seconds: float = 10.0,
    save: bool = False,
) -> Calibration:
    """Measure the first channel. With `save`, the board keeps the correction and every later run uses it."""
    if not 0 < known_hz < math.inf:
        raise OszfmError(f"the known frequency is {known_hz:g} Hz; give a positive number")
    with Stream(port, source=source, seconds=seconds, ppm=0.0) as stream:
        good_hz = np.concatenate([series.frequency_hz[series.flags == 0] for (series,) in stream])
    if len(good_hz) < 2:
        raise OszfmError(
            "there were too few good estimates; check the signal on channel 1, or raise --seconds"
        )

    measured_hz = float(good_hz.mean())
    ppm = (known_hz / measured_hz - 1) * 1e6
    if abs(ppm) > MAX_PPM:
        raise OszfmError(f"the input measures {measured_hz:.6g} Hz, too far from {known_hz:g} Hz; check both")
    means = [part.mean() for part in np.array_split(good_hz, min(PARTS, len(good_hz)))]
    u_ppm = float(np.std(means, ddof=1)) / math.sqrt(len(means)) / measured_hz * 1e6
    if save:
        with connect(port) as repl:
            repl.run(
                "from oszfm_board.measuring import config\n"
                f"values = config.load()[0]\nvalues['ppb'] = {round(1000 * ppm)}\nconfig.save(values)"
            )
    return Calibration(ppm, u_ppm, measured_hz)
