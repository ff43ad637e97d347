"""`oszfm compare`."""

import argparse
import os
from dataclasses import asdict, replace
from functools import partial

from oszfm.cli import quantities
from oszfm.cli.common import add_window_options, note
from oszfm.cli.progress import progress_bar
from oszfm.errors import OszfmError
from oszfm.motion import Optics
from oszfm.output.figures import picture_format
from oszfm.output.files import check_outputs
from oszfm.pipeline.summary import to_json
from oszfm.readers.pipes import regular_file
from oszfm.study import Plan, study_file, study_harmonic, study_impact
from oszfm.study.pictures import draw_file, draw_paper
from oszfm.study.tables import file_table, harmonic_tables, impact_table

USUAL_JOBS = 4


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="your own signal, in place of the paper's")
    add_window_options(parser)
    parser.add_argument("--plot", metavar="OUT.png", help="draw the result as .png, .svg or .pdf")
    parser.add_argument("--json", action="store_true", help="print every figure as one JSON object")

    add = parser.add_argument_group("the paper's study").add_argument
    for_study = [
        add("--full", action="store_true", help="the paper's size: 1000 realisations of 0.25 s; takes hours"),
        add(
            "--realisations",
            type=quantities.count,
            metavar="COUNT",
            help=f"for the test (default {Plan.realisations})",
        ),
        add(
            "--seconds",
            type=quantities.duration,
            metavar="S",
            help=f"of each realisation (default {Plan.seconds})",
        ),
        add("--snr", type=quantities.decibels, nargs="+", metavar="DB", help="test at these levels only"),
        add("--seed", type=int, metavar="NUMBER", help="fixes the noise (default 0)"),
        add("--jobs", type=int, metavar="COUNT", help=f"processes (default: one a core, up to {USUAL_JOBS})"),
    ]
    add = parser.add_argument_group("with FILE, as for 'oszfm analyze'").add_argument
    for_file = [
        add("--rate", type=quantities.frequency, metavar="HZ", help="samples a second"),
        add("--channel", metavar="C", help="a name, or a number from 1"),
        add("--reference", metavar="C", help="the channel that the beat is measured against"),
        add("--edges", action="store_true", help="the file lists edge times in seconds"),
        add("--time-unit", metavar="UNIT", help="the unit of the times in the file, as in ms or us"),
        add(
            "--wavelength",
            type=quantities.length,
            metavar="METRES",
            help="plot acceleration against displacement",
        ),
    ]
    parser.set_defaults(for_study=for_study, for_file=for_file)


def run(options: argparse.Namespace) -> None:
    for action in options.for_study if options.file else options.for_file:
        if getattr(options, action.dest) is not action.default:
            need = (
                "is for the simulated study; leave it or FILE out"
                if options.file
                else "needs a FILE; name one"
            )
            raise OszfmError(f"{action.option_strings[0]} {need}")
    if options.plot:
        check_outputs([options.plot], [options.file])
        picture_format(options.plot)
    (_own_file if options.file else _paper)(options)


def _paper(options: argparse.Namespace) -> None:
    given = {name: getattr(options, name) for name in ("n", "m", "seconds", "realisations", "seed")}
    if options.n is not None and options.m is None:
        given["m"] = options.n // 2
    if options.snr:
        given |= {"tested_db": tuple(options.snr), "swept_db": ()}
    plan = Plan.full() if options.full else Plan()
    plan = replace(plan, **{name: value for name, value in given.items() if value is not None})
    with progress_bar() as progress:
        jobs = min(os.cpu_count() or 1, USUAL_JOBS) if options.jobs is None else options.jobs
        harmonic = study_harmonic(plan, jobs=jobs, progress=partial(progress, "comparing"))
    impact = study_impact(plan.seed)

    if options.json:
        errors = {"rms_m_s2": impact.rms_m_s2, "contact_rms_m_s2": impact.contact_rms_m_s2}
        print(to_json(asdict(harmonic) | {"simulated_impact": errors}), flush=True)
    else:
        print(harmonic_tables(harmonic), impact_table(impact), sep="\n\n", flush=True)
    if options.plot:
        draw_paper(harmonic, impact, options.plot)


def _own_file(options: argparse.Namespace) -> None:
    passed = {
        name: getattr(options, name) for name in ("channel", "reference", "edges", "time_unit", "n", "m")
    }
    with regular_file(options.file) as path:
        study = study_file(
            path, rate_hz=options.rate, optics=Optics(wavelength_m=options.wavelength), **passed
        )
    for remark in study.notes:
        note(remark)
    scores = [asdict(score) for score in study.scores]
    print(
        to_json({"settings": study.settings, "scores": scores}) if options.json else file_table(study),
        flush=True,
    )
    if options.plot:
        draw_file(study, options.plot, os.path.basename(options.file))
