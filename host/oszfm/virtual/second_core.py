"""The virtual Pico's second core, and `_thread`. It takes turns with the first on one emulated Cortex."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # Unicorn is loaded only when a board needs it
    from oszfm.virtual.cortex import Cortex, Placed


class SecondCore:
    """It runs whenever the first core waits, until its own routine waits too.

    So its work takes no time. Given `instructions_per_us`, it does: the core is then stopped wherever it has
    got to, which shows whether the two keep out of each other's way. That is much slower.
    """

    def __init__(self, address_of: Callable[[Any], int]) -> None:
        self.instructions_per_us = 0
        self._address_of = address_of
        self._cortex: Cortex | None = None  # while a routine runs
        self._placed: Placed = {}
        self._at: int | None = None
        self._registers: Any = None

    @property
    def running(self) -> bool:
        return self._cortex is not None

    def start_new_thread(self, function: Any, arguments: tuple[Any, ...]) -> None:
        """A function that is not a Thumb routine runs to its end at once."""
        if self.running:
            raise OSError("core1 in use")
        routine = getattr(function, "__wrapped__", None)
        if routine is None:
            function(*arguments)
            return
        self._address_of(arguments[0])  # which pins it. The others are only kept from the collector
        self._cortex, self._at = routine.cortex, routine.address
        self._placed = routine.cortex.enter(arguments[:1], core=1)
        self._registers = routine.cortex.engine.context_save()

    def run(self, microseconds: int) -> None:
        """Catch up with the first core, which has just spent this long."""
        if not self._cortex:
            return
        engine = self._cortex.engine
        first = engine.context_save()
        engine.context_restore(self._registers)
        self._at = self._cortex.run(self._at, self._placed, self.instructions_per_us * max(microseconds, 1))
        engine.context_update(self._registers)
        engine.context_restore(first)
        if self._at is None:
            self.reset()

    def reset(self) -> None:
        self._cortex, self._placed = None, {}
