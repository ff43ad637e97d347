"""The `oszfm` command. Each subcommand is a module with `configure(parser)` and `run(options)`."""

import argparse
import gc
import importlib
import os
import re
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NoReturn

from oszfm import __version__
from oszfm.cli.signals import on_ending
from oszfm.cli.terminal import forgiving_streams, note
from oszfm.errors import OszfmError

COMMANDS = {
    "demo": "run the main job on a virtual board, with no hardware",
    "install": "put the firmware on a stock MicroPython board",
    "stream": "measure with a board",
    "serve": "show a board's reading in the browser, and offer it over SCPI",
    "selftest": "have a board measure signals of its own, and report how it did",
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


def run() -> NoReturn:
    """The program. At its end the system frees all memory, so Python need not search it for garbage."""
    # Our matrices are small, and idle BLAS threads would spin on the cores that our own threads want.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    with forgiving_streams() as output:
        try:
            with on_ending(_interrupt):  # so that the drafts are cleared away
                options = _parse(sys.argv[1:] if arguments is None else arguments)
                options.run(options)
        except OszfmError as error:
            note(error.message)
            return 1
        except MemoryError:
            note("out of memory; take a part of the record with --from and --to, or raise -M")
            return 1
        except KeyboardInterrupt:
            note("interrupted")
            return 130
        output.flush()
        if output.failure and not isinstance(output.failure, BrokenPipeError):  # as `head` may close it
            note(
                f"cannot write to standard output: {str(output.failure.strerror).lower()}; send it elsewhere"
            )
            return 1
    return 0


def _interrupt() -> None:
    raise KeyboardInterrupt


def _load(command: str) -> ModuleType:
    """Imports make much that lasts and no garbage, so collecting meanwhile would only cost time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(f"oszfm.cli.{command}")
    finally:
        gc.freeze()
        gc.unfreeze()  # which moves it all to the oldest generation, unsearched
        if collecting:
            gc.enable()


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="oszfm", description="A gap-free frequency counter and laser-interferometer readout."
    )
    parser.add_argument("--version", action="version", version=f"oszfm {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=purpose, description=purpose)
        if name in arguments[:1]:  # import only the command that runs
            command = _load(name)
            command.configure(subparser)
            subparser.set_defaults(run=command.run)
    return parser.parse_args(arguments)
