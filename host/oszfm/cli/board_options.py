"""Options of the commands that talk to a board."""

import argparse

from oszfm_kernel import wire


def add_port(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        default="auto",
        metavar="P",
        help="auto (the default), sim, a device path, a pyserial URL, or a short name such as a0 or c3",
    )


def add_kernel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kernel", choices=("auto", *wire.KERNELS), default="auto", help="which one the board runs"
    )


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source", choices=wire.SOURCES, default="timer", help="logic edges (the default), or a sine"
    )
