"""`oszfm demo`"""

import argparse

import numpy as np

from oszfm.cli.common import note
from oszfm.cli.verify import conclude
from oszfm.link.stream import Stream
from oszfm.link.verify import verify
from oszfm.motion import Measurement, Optics, measure
from oszfm.output import plot
from oszfm.output.figures import picture_format
from oszfm.output.files import check_outputs
from oszfm.signals import Harmonic, Scene
from oszfm.virtual.presets import wired_to

SECONDS = 0.25  # as long as the paper's record
PLOTTED_S = 0.03
QUANTITIES = (
    ("frequency_hz", "beat frequency, Hz", 0),
    ("velocity_m_s", "velocity, m/s", 6),
    ("acceleration_m_s2", "acceleration, m/s²", 2),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", default="oszfm-demo.png", metavar="OUT.png", help="default oszfm-demo.png")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.plot])
    picture_format(options.plot)
    scene = Harmonic()
    board = wired_to(scene, real_time=False)
    note(
        "a virtual pyboard watches a mirror vibrate at 100 Hz: a 1.4 to 1.6 MHz beat, and a 1.5 MHz reference"
    )
    try:
        with Stream(board, channels=2, seconds=SECONDS, verify=True) as stream:
            beat, reference = stream.read_all()
        verdict = conclude(verify(board, n=beat.n, m=beat.m))
    finally:
        board.unplug()

    result = measure(beat, reference, Optics(wavelength_m=scene.wavelength_m))
    estimates = len(beat) + len(reference)
    print(f"streamed {estimates} estimates (N={beat.n}, M={beat.m}) in {SECONDS} s, lost {stream.lost}")
    print(f"live check: the twin recomputed {stream.verified} of them from raw ticks, bit for bit")
    print(f"hard cases: {verdict}\n")
    print(_beside_the_truth(result, scene))

    shown = result[result.time_s < PLOTTED_S]
    title = "A virtual pyboard on the paper's test signal"
    plot(shown, options.plot, title=title, truth=scene.truth(shown.time_s))
    print(f"\nplot: {options.plot}")


def _beside_the_truth(result: Measurement, scene: Scene) -> str:
    truth = scene.truth(result.time_s)
    lines = [f"{'':20}{'lowest':>11}{'true':>11}{'highest':>12}{'true':>11}{'rms error':>12}"]
    for name, label, decimals in QUANTITIES:
        measured, true = getattr(result, name), truth[name]
        error = np.sqrt(np.nanmean((measured - true) ** 2))
        lines.append(
            f"{label:20}{np.nanmin(measured):11.{decimals}f}{true.min():11.{decimals}f}"
            f"{np.nanmax(measured):12.{decimals}f}{true.max():11.{decimals}f}{error:12.{decimals}f}"
        )
    return "\n".join(lines)
