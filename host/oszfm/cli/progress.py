"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

PATIENCE_S = 0.7  # quicker work needs no bar


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Gives `report(stage, done, total)`, which draws on a terminal once the work has lasted a while."""
    due, bar = time.monotonic() + PATIENCE_S, None

    def report(stage: str, done: int, total: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() > due and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            bar = cleanup.enter_context(Progress(console=Console(stderr=True), transient=True))
            bar.add_task(stage)
        if bar is not None:
            bar.update(bar.task_ids[0], description=stage, completed=done, total=total)

    with ExitStack() as cleanup:
        yield report
