"""The ways in which a command is told to end: Ctrl-C, a kill, and a terminal that closes."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

HANG_UPS = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def on_ending(end: Callable[[], None]) -> Iterator[None]:
    """Within the block, each of them calls `end`. A second Ctrl-C or kill acts as it would outside.

    A closing terminal may hang up twice, and under nohup it is ignored.
    """

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_IGN if number in HANG_UPS else usual[number])
        end()

    wanted = [signal.SIGINT, signal.SIGTERM, *(n for n in HANG_UPS if signal.getsignal(n) != signal.SIG_IGN)]
    on_main_thread = threading.current_thread() is threading.main_thread()
    usual = {int(number): signal.signal(number, handle) for number in wanted if on_main_thread}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
