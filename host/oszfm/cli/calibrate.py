"""`oszfm calibrate`"""

import argparse
import json
from dataclasses import asdict

from oszfm.cli.board_options import add_port, add_source
from oszfm.link.calibration import calibrate


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("frequency", type=float, metavar="HZ", help="the true frequency on channel 1")
    add_port(parser)
    add_source(parser)
    parser.add_argument(
        "--seconds", type=float, default=10.0, metavar="S", help="how long to measure (default 10)"
    )
    parser.add_argument("--save", action="store_true", help="keep the correction on the board")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def run(options: argparse.Namespace) -> None:
    result = calibrate(
        options.frequency, options.port, source=options.source, seconds=options.seconds, save=options.save
    )
    if options.json:
        print(json.dumps(asdict(result) | {"saved": options.save}))
        return
    print(f"measured {result.measured_hz:.12g} Hz")
    print(f"the crystal is off by {result.ppm:+.4f} ± {result.u_ppm:.4f} ppm")
    print(
        "saved on the board" if options.save else f"use --ppm {result.ppm:.4f}, or run this again with --save"
    )
