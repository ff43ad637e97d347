"""`oszfm install`"""

import argparse
import sys

from oszfm.cli.board_options import add_port
from oszfm.link.install import install


def configure(parser: argparse.ArgumentParser) -> None:
    add_port(parser)
    parser.add_argument(
        "--replace", action="store_true", help="back up and replace your own boot.py and main.py"
    )


def run(options: argparse.Namespace) -> None:
    install(options.port, replace=options.replace, report=lambda line: print(line, file=sys.stderr))
