"""The options of the window, the motion and the outputs, and the doubts that their values may raise."""

import argparse
from collections.abc import Iterator
from dataclasses import replace

from oszfm.cli import quantities
from oszfm.errors import OszfmError
from oszfm.motion import Optics, air_index
from oszfm.pipeline.setup import Setup, question

OUTPUTS = ("output", "plot", "phase", "timestamps", "stability", "spectrum")

HELIUM_NEON_IN_AIR = 632.75e-9, 632.85e-9


def add_window_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-N", dest="n", type=quantities.count, metavar="n", help="periods in a window")
    add("-M", dest="m", type=quantities.count, metavar="m", help="periods from one window to the next")


def add_common_options(parser: argparse.ArgumentParser) -> None:
    add_setup_options(parser)
    add_output_options(parser)


def add_setup_options(parser: argparse.ArgumentParser) -> None:
    add_window_options(parser)
    add = parser.add_argument_group("counter").add_argument
    add("--gate", type=quantities.duration, metavar="S", help="a row for each S seconds, from 1ms up")
    add(
        "--timebase",
        type=quantities.frequency,
        metavar="HZ",
        help="channel 2 is a standard of this frequency",
    )
    add("--pps", action="store_true", help="channel 2 is 1 PPS, and disciplines the time base")
    add("--scale", type=quantities.number, metavar="K", help="add a column 'value', K times the frequency")
    add("--unit", metavar="TEXT", help="what that value is in, as in rpm")
    add = parser.add_argument_group("motion").add_argument
    add("--wavelength", type=quantities.length, metavar="METRES", help="as in 632.8nm; turns motion on")
    add("--pitch", type=quantities.length, metavar="METRES", help="of an encoder's scale, in its place")
    add("--mass", type=quantities.mass, metavar="KG", help="of the target, for force")
    add("--rest-frequency", type=quantities.frequency, metavar="HZ", help="the beat at rest; 0 for homodyne")
    add("--reverse", action="store_true", help="turn the sign of motion")
    add("--passes", type=quantities.count, default=1, metavar="COUNT", help="round trips (default 1)")
    add("--refractive-index", type=quantities.number, metavar="INDEX", help="of the medium (default 1)")
    air = "TEMPERATURE_C", "PRESSURE_PA", "HUMIDITY_PERCENT"
    add("--air", action=_Air, nargs=3, metavar=air, help="the index from the weather, as in 20 1013hPa 50")
    add("--cyclic", action="store_true", help="remove the cyclic error of the optics")
    add("--angle", type=quantities.length, metavar="SPACING", help="of angle optics; adds angle_rad")
    add(
        "--straightness",
        type=quantities.number,
        default=1.0,
        metavar="FACTOR",
        help="of straightness optics, as in 36",
    )
    add("--integrate", action="store_true", help="displacement by integrating velocity, as the paper does")


def add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output", "A file named - is standard output.").add_argument
    add("-o", "--output", metavar="OUT.csv", help="write the rows, as CSV or to a .jsonl file")
    add(
        "--jsonl", action="store_true", help="write them as JSON lines, to standard output unless -o is given"
    )
    add("--plot", metavar="OUT.png", help="draw the result as .png, .svg or .pdf")
    add("--spectrum", metavar="OUT.png", help="of displacement, or else of frequency; a picture or .csv")
    add("--stability", metavar="OUT.png", help="Allan, modified and parabolic deviation; a picture or .csv")
    add("--phase", metavar="OUT.txt", help="write phase data for AllanTools or Stable32")
    add("--timestamps", metavar="OUT.txt", help="write the time of every edge, as a TICC does")
    add("--json", action="store_true", help="print the summary as one JSON object")


class _Air(argparse.Action):
    """Each of the three values has a type of its own."""

    def __call__(self, parser: object, options: argparse.Namespace, values: object, _: object = None) -> None:
        assert isinstance(values, list)
        kinds = quantities.celsius, quantities.pressure, quantities.percent
        try:
            options.air = [kind(text) for kind, text in zip(kinds, values, strict=True)]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def output_paths(options: argparse.Namespace) -> list[str]:
    return [path for name in OUTPUTS if (path := getattr(options, name)) is not None]


def setup_from(options: argparse.Namespace) -> Setup:
    method = {name: getattr(options, name) for name in ("adaptive", "uncertainty") if name in options}
    return Setup(
        optics=optics_from(options),
        pps=options.pps,
        timebase_hz=options.timebase,
        gate_s=options.gate,
        scale=options.scale,
        unit=options.unit,
        **method,
    )


def optics_from(options: argparse.Namespace) -> Optics:
    optics = Optics(
        wavelength_m=options.wavelength,
        mass_kg=options.mass,
        rest_hz=options.rest_frequency,
        passes=options.passes,
        refractive_index=1.0 if options.refractive_index is None else options.refractive_index,
        integrate=options.integrate,
        reverse=options.reverse,
        pitch_m=options.pitch,
        cyclic=options.cyclic,
        angle_spacing_m=options.angle,
        straightness=options.straightness,
    )
    if not options.air:
        return optics
    if options.refractive_index is not None:
        raise OszfmError("--air and --refractive-index do the same job; give only one")
    if optics.wavelength_m is None:
        raise OszfmError("--air needs the laser's wavelength in vacuum; add it, as in --wavelength 632.991nm")
    return replace(optics, refractive_index=air_index(optics.wavelength_m, *options.air))


def air_doubts(options: argparse.Namespace) -> Iterator[str]:
    if options.air and HELIUM_NEON_IN_AIR[0] < options.wavelength < HELIUM_NEON_IN_AIR[1]:
        yield question("the wavelength the one in vacuum", "for --air, a helium-neon laser's is 632.991nm")
    if options.air and 0 < (humidity := options.air[2]) < 1:
        yield question(f"the humidity really {humidity:g}%", f"for {humidity:.0%}, write {100 * humidity:g}")
