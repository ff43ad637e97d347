"""`oszfm selftest`"""

import argparse
import json

from oszfm.cli.board_options import add_port
from oszfm.cli.terminal import note
from oszfm.errors import OszfmError
from oszfm.selftest import selftest


def configure(parser: argparse.ArgumentParser) -> None:
    add_port(parser)
    parser.add_argument("--seconds", type=float, default=1.0, metavar="S", help="for each case (default 1)")
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")


def run(options: argparse.Namespace) -> None:
    report = selftest(
        options.port, seconds=options.seconds, report=lambda name: note(f"trying the {name} case")
    )
    print(json.dumps(report.as_dict(), indent=2) if options.json else report)
    if not report.passed:
        raise OszfmError(
            "the self-test failed; try another cable and 'oszfm install', then send in this report"
        )
