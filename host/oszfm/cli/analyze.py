"""`oszfm analyze`: frequency and motion from a file."""

import argparse
import os

from oszfm.analysis import analyze
from oszfm.analysis.request import UNCERTAINTIES
from oszfm.cli.common import Sink, add_common_options, note
from oszfm.cli.progress import progress_bar
from oszfm.detection import DETECTORS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a waveform, a list of edges or a board's recording")
    add = parser.add_argument_group("input").add_argument
    add("--rate", type=float, metavar="HZ", help="samples a second; for an edge list, the timer's ticks")
    add("--channel", metavar="C", help="a name, or a number from 1 (default: the first periodic one)")
    add("--reference", metavar="C", help="the channel that the beat is measured against")
    add("--edges", action="store_true", help="the file lists edge times in seconds")
    add("--from", dest="from_s", type=float, metavar="S", help="start here on the file's time axis")
    add("--to", dest="to_s", type=float, metavar="S", help="stop here")
    add("--dtype", metavar="TYPE", help="the file is raw binary of this NumPy type, as in int16 or '>f4'")
    add("--columns", type=int, default=1, metavar="COUNT", help="interleaved channels in raw binary")
    add("--decimal", metavar="MARK", help="'.' or ',', for text that could have either")
    add("--ppm", type=float, help="the crystal error of the board that made a recording")
    add = parser.add_argument_group("method").add_argument
    add("--detector", choices=DETECTORS, default="auto", help="how edges are found (default: the better)")
    add("--adaptive", action="store_true", help="choose the window's length row by row")
    add("--uncertainty", choices=UNCERTAINTIES, default="measured", help="or by the paper's formula")
    add_common_options(parser)


def run(options: argparse.Namespace) -> None:
    passed = "channel reference edges from_s to_s n m detector adaptive uncertainty dtype columns decimal ppm"
    with Sink(options, inputs=[options.file]) as sink:
        with progress_bar() as progress:
            analysis = analyze(
                options.file,
                rate_hz=options.rate,
                optics=sink.optics,
                progress=progress,
                **{name: getattr(options, name) for name in passed.split()},
            )
        for remark in analysis.notes:
            note(remark)
        sink.push(analysis.measurement)
        sink.finish(analysis.settings, title=os.path.basename(options.file))
