"""`oszfm analyze`: frequency and motion from a file."""

import argparse
import os
from typing import Any

from oszfm.analysis.record import Record, counting, reference_for
from oszfm.analysis.request import Request
from oszfm.cli import quantities
from oszfm.cli.common import Sink, add_common_options
from oszfm.cli.progress import progress_bar
from oszfm.detection import DETECTORS
from oszfm.pipeline.setup import UNCERTAINTIES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a waveform, a list of edges or a board's recording; - for standard input",
    )
    add = parser.add_argument_group("signal").add_argument
    add(
        "--channel",
        action="append",
        default=[],
        metavar="C",
        help="a name, or a number from 1; repeat it for several axes (default: the first periodic one)",
    )
    add("--reference", metavar="C", help="the channel that the beat is measured against")
    add(
        "--quadrature",
        action="append",
        default=[],
        metavar="C",
        help="the channel that is 90 degrees from --channel; gives the direction",
    )
    add(
        "--ellipse",
        nargs=4,
        type=quantities.number,
        metavar=("X0", "Y0", "GAIN", "SKEW_DEG"),
        help="of a pair in quadrature, as an earlier summary gave it, for motion too short to fit it",
    )
    add("--ellipse-from", metavar="FILE", help="fit it to this record, which has a fringe or more of travel")
    add(
        "--from",
        dest="from_s",
        type=quantities.duration,
        metavar="S",
        help="start here on the file's time axis",
    )
    add("--to", dest="to_s", type=quantities.duration, metavar="S", help="stop here")
    add(
        "--band",
        nargs=2,
        type=quantities.frequency,
        metavar=("LOW", "HIGH"),
        help="look for the signal only here",
    )
    add = parser.add_argument_group("file").add_argument
    add(
        "--rate",
        type=quantities.frequency,
        metavar="HZ",
        help="samples a second; for an edge list, the timer's ticks",
    )
    add("--edges", action="store_true", help="the file lists edge times in seconds")
    add("--time-unit", metavar="UNIT", help="the unit of the times in the file, as in ms or us")
    add("--dtype", metavar="TYPE", help="the file is raw binary of this NumPy type, as in int16 or '>f4'")
    add(
        "--columns",
        type=quantities.count,
        default=1,
        metavar="COUNT",
        help="interleaved channels in raw binary",
    )
    add("--offset", type=quantities.count, default=0, metavar="BYTES", help="skip this header of raw binary")
    add("--decimal", metavar="MARK", help="'.' or ',', for text that could have either")
    add("--ppm", type=quantities.ppm, help="the crystal error of the board that made a recording")
    add = parser.add_argument_group("method").add_argument
    add("--detector", choices=DETECTORS, default="auto", help="how edges are found (default: the better)")
    add(
        "--hold-off",
        dest="hold_off_s",
        type=quantities.duration,
        metavar="S",
        help="ignore edges for this long after each one (default: as bounce demands)",
    )
    add("--adaptive", action="store_true", help="choose the window's length row by row")
    add("--uncertainty", choices=UNCERTAINTIES, default="measured", help="or by the paper's formula")
    add_common_options(parser)


def run(options: argparse.Namespace) -> None:
    def picked(names: str) -> dict[str, Any]:
        return {name: getattr(options, name) for name in names.split()}

    with Sink(options, inputs=[options.file, options.ellipse_from]) as sink:
        request = Request(
            channels=tuple(options.channel),
            quadratures=tuple(options.quadrature),
            ellipse=options.ellipse and tuple(options.ellipse),
            ellipse_from=options.ellipse_from,
            reference=reference_for(options.reference, sink.setup),
            gate_s=options.gate,
            rate_hz=options.rate,
            band_hz=options.band and tuple(options.band),
            reading=picked("dtype columns offset decimal time_unit"),
            **picked("from_s to_s hold_off_s n m detector adaptive pps ppm edges"),
        )
        with progress_bar() as progress, counting(options.file, request, progress) as counted:
            record = Record(counted, request, sink.setup)
            for batch in record.batches():
                sink.take(batch, record.has_own_edges)
        sink.conclude(record.source(), title=os.path.basename(options.file))
