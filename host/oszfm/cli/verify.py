"""`oszfm verify`"""

import argparse
from contextlib import ExitStack

from oszfm.cli.board_options import add_kernel, add_port
from oszfm.cli.common import add_window_options
from oszfm.errors import OszfmError
from oszfm.link.verify import Verdict, verify
from oszfm.readers import EdgeList, open_file


def configure(parser: argparse.ArgumentParser) -> None:
    add_port(parser)
    parser.add_argument("--edges", metavar="FILE", help="send these edge times instead of the built-in cases")
    add_kernel(parser)
    add_window_options(parser)


def run(options: argparse.Namespace) -> None:
    with ExitStack() as stack:
        edges = None
        if options.edges:
            channel = stack.enter_context(open_file(options.edges, edges=True)).channel(None)
            if not isinstance(channel, EdgeList):
                raise OszfmError(f"{options.edges} holds a waveform; give a list of edge times in seconds")
            edges = channel
        verdicts = verify(
            options.port, edges=edges, kernel=options.kernel, n=options.n, m=options.m, report=_show
        )
    print(conclude(verdicts))


def conclude(verdicts: list[Verdict]) -> str:
    """The good news, or an error that names the first difference."""
    for verdict in verdicts:
        if verdict.difference:
            raise OszfmError(
                f"the {verdict.kernel} kernel differs in '{verdict.case}' (N={verdict.n}, M={verdict.m}) at"
                f" {verdict.difference}; run 'oszfm install' and verify again"
            )
    total = sum(verdict.estimates for verdict in verdicts)
    cases = f"{len(verdicts)} case{'s' * (len(verdicts) > 1)}"
    return f"the {verdicts[0].kernel} kernel and the twin agree on every bit of {total} estimates in {cases}"


def _show(verdict: Verdict) -> None:
    outcome = "DIFFERS" if verdict.difference else "ok"
    window = f"N={verdict.n} M={verdict.m}"
    print(f"{outcome:8}{verdict.case:28}{window:16}{verdict.estimates:6} estimates", flush=True)
