"""What `analyze` and `stream` share: their options, and the sink that their results go to."""

import argparse
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, Self

from oszfm.motion import Collision, Measurement, Optics, find_impact
from oszfm.motion.rest import REST_S
from oszfm.output import CsvWriter, Overview, PhaseWriter, Summary, plot, write_csv
from oszfm.output.figures import picture_format
from oszfm.output.files import PathLike, check_outputs, replacing
from oszfm.output.overview import WHOLE_ROWS
from oszfm.output.readable import describe
from oszfm.output.summary import to_json
from oszfm.twin.kernel import check_window


def add_window_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-N", dest="n", type=int, metavar="n", help="periods in a window")
    parser.add_argument("-M", dest="m", type=int, metavar="m", help="periods from one window to the next")


def add_common_options(parser: argparse.ArgumentParser) -> None:
    add_window_options(parser)
    add = parser.add_argument_group("motion").add_argument
    add("--wavelength", type=float, metavar="METRES", help="the laser's, as in 632.8e-9; turns motion on")
    add("--mass", type=float, metavar="KG", help="of the target, for force")
    add("--rest-frequency", type=float, metavar="HZ", help="the beat at rest, if there is no reference")
    add("--passes", type=int, default=1, metavar="COUNT", help="round trips to the target (default 1)")
    add("--refractive-index", type=float, default=1.0, metavar="INDEX", help="of the medium (default 1)")
    add("--integrate", action="store_true", help="displacement by integrating velocity, as the paper does")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="OUT.csv", help="write a row for each window")
    add("--plot", metavar="OUT.png", help="draw the result as .png, .svg or .pdf")
    add("--phase", metavar="OUT.txt", help="write phase data for AllanTools or Stable32")
    add("--json", action="store_true", help="print the summary as one JSON object")


def note(message: str) -> None:
    print(f"oszfm: {message}", file=sys.stderr)


class Sink:
    """Takes a measurement in batches, and writes all that the options ask for.

    Making one checks the options and the output paths, so make it before the work starts. `inputs` are the
    other files of the command, which must not be overwritten.

        with Sink(options, inputs=[path]) as sink:
            sink.push(measure(beat, reference, sink.optics))
            sink.finish({"n": beat.n, "m": beat.m})
    """

    def __init__(self, options: argparse.Namespace, *, inputs: Iterable[PathLike | None] = ()) -> None:
        check_window(options.n, options.m)
        self.optics = Optics(
            wavelength_m=options.wavelength,
            mass_kg=options.mass,
            rest_hz=options.rest_frequency,
            passes=options.passes,
            refractive_index=options.refractive_index,
            integrate=options.integrate,
        )
        check_outputs((options.output, options.plot, options.phase), inputs)
        if options.plot:
            picture_format(options.plot)
        self.summary = Summary()
        self._options = options
        self._table = CsvWriter(options.output) if options.output else None
        self._phase = PhaseWriter(options.phase) if options.phase else None
        self._overview: Overview | None = None

    def push(self, measurement: Measurement) -> None:
        self.summary.push(measurement)
        for writer in self._table, self._phase:
            if writer:
                writer.push(measurement)
        if self._options.plot or self.optics.wavelength_m:
            # A record that comes in one batch is in memory anyway, so it stays whole however long it is.
            self._overview = self._overview or Overview(max(WHOLE_ROWS, len(measurement)))
            self._overview.push(measurement)

    def finish(
        self, settings: Mapping[str, Any], extra: Mapping[str, Any] | None = None, *, title: str = ""
    ) -> dict[str, Any]:
        """Print the summary, complete the files, and return the summary. `extra` adds or replaces keys."""
        if self._table:
            self._table.close()
        overview = self._overview or Overview()
        rows, impact = overview.rows(), None
        if rows and rows.rest_hz and not self.optics.rest_hz:
            note(
                f"velocity is relative to the beat's mean over its first {REST_S:g} s at most; "
                "for true velocity give a reference channel or --rest-frequency"
            )
        elif rows and overview.whole and (impact := find_impact(rows, self.optics.mass_kg)):
            rows = self._start_from(impact, rows)

        result = self._report(settings, extra or {}, impact)
        if self._options.plot and rows:
            plot(rows, self._options.plot, title=title, impact=impact)
        if self._phase and result["estimates"]:
            phase = self._phase.finish()
            note(f"phase data: {phase.samples} samples, tau0 = {phase.tau0_s:.9g} s")
            if phase.interpolated or phase.rows_left_out:
                note(
                    f"phase data: {phase.interpolated} samples are interpolated across holes, and "
                    f"{phase.rows_left_out} rows outside the longest unbroken count are left out"
                )
        return result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for writer in self._table, self._phase:
            if writer:
                writer.close()

    def _start_from(self, impact: Collision, rows: Measurement) -> Measurement:
        """Move the origin of displacement to the onset, in the summary and in the file already written."""
        rows = impact.as_origin(rows)
        self.summary = Summary()
        self.summary.push(rows)
        if self._table and os.path.isfile(self._options.output):
            with replacing(self._options.output) as draft:
                write_csv(rows, draft)
        return rows

    def _report(
        self, settings: Mapping[str, Any], extra: Mapping[str, Any], impact: Collision | None
    ) -> dict[str, Any]:
        own = self.summary.result() | ({"impact": asdict(impact)} if impact else {})
        optics = asdict(self.optics) if self.optics.wavelength_m else {}
        result = own | {"settings": {**settings, **optics}} | dict(extra)
        if self._options.json:
            print(to_json(result), flush=True)
        else:
            print(describe(result, {key: extra[key] for key in extra if key not in own}), flush=True)
        return result
