"""The `oszfm` command. Each subcommand is a module with `configure(parser)` and `run(options)`."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from oszfm.errors import OszfmError

COMMANDS = {
    "demo": "run the main job on a virtual board, with no hardware",
    "install": "put the firmware on a stock MicroPython board",
    "stream": "measure with a board",
    "verify": "check a board's kernel against the twin, bit for bit",
    "calibrate": "find a board's crystal error from a known input",
    "analyze": "measure from a file",
    "simulate": "write a test signal and its true motion",
    "compare": "set OS-ZFM beside other estimators",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._negative_number_matcher = re.compile(r"-[.,]?\d")  # argparse takes -5e-3 for an option

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'\n")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = _Parser(
        prog="oszfm", description="A gap-free frequency counter and laser-interferometer readout."
    )
    parser.add_argument("--version", action="version", version=_version() if "--version" in arguments else "")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=purpose, description=purpose)
        if name in arguments[:1]:  # import only the command that runs
            command = importlib.import_module(f"oszfm.cli.{name}")
            command.configure(subparser)
            subparser.set_defaults(run=command.run)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
        return 0
    except OszfmError as error:
        print(f"oszfm: {error}", file=sys.stderr)
    except BrokenPipeError:  # whoever read our output has gone, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("oszfm: interrupted", file=sys.stderr)
        return 130
    return 1


def _version() -> str:
    from importlib.metadata import version

    return f"oszfm {version('oszfm')}"
