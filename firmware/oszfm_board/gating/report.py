"""Gates on the console: a line for each reading, and a remark whenever something else changes."""

from micropython import const

from oszfm_board.gating.gates import STANDARD, GateReading, Gates
from oszfm_board.measuring.reading import GIGA, decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_DIGITS = const(16)  # of a bare number: as many as a computer's floats hold
_COHERENT = "in step with the board's clock, whose ticks then limit the resolution"


class Report:
    """While the terminal is `talking`, readings are bare numbers and all else is a comment."""

    def __init__(
        self,
        terminal: "Any",
        counter: "Any",
        describe: "Callable[[int], str]",
        on_reading: "Callable[[GateReading], None]",
    ) -> None:
        self._on_reading = on_reading
        self._terminal, self._counter, self._describe = terminal, counter, describe
        self._gates: Gates = counter.gates
        count = len(self._gates.tracks)
        self._named = count - bool(self._gates.timebase) > 1  # so each number needs its channel's name
        self._states: list[int | None] = [None] * count  # as last shown
        self._remarks = [""] * count
        self._gate = [0] * count  # of the last reading

    def show(self) -> None:
        """This allocates only if there is news."""
        for track in self._gates.tracks:
            index, state = track.channel.number, track.channel.state
            unread = self._gates.unread[index]
            while unread:
                reading = unread.pop(0)
                self._counter.capture.keep_up()
                if self._gates.timebase and index == STANDARD:
                    self._show_standard(reading)
                else:
                    self._show_reading(reading)
                    self._on_reading(reading)
                self._counter.capture.keep_up()
            if state != self._states[index]:
                self._states[index], self._remarks[index] = state, ""
                self._terminal.say(f"{index + 1}: {self._describe(index + 1)}")

    def _show_reading(self, reading: GateReading) -> None:
        terminal, channel, flags = self._terminal, reading.channel, reading.flags
        self._remark(channel, _COHERENT if reading.coherent else "")
        last, self._gate[channel - 1] = self._gate[channel - 1], reading.gate
        if last and reading.gate - last > reading.gates_apart:
            terminal.say(f"{channel}: no reading for {reading.gate - last - 1} of the gates")
        if self._counter.state(channel) == "clipped":
            flags = ["clipped"] + flags
        if not (terminal.talking and reading.femtohertz):
            terminal.say(f"{channel}: {reading}  {', '.join(flags) or 'ok'}")
            return
        if flags:
            terminal.say(f"{channel}: the next is {', '.join(flags)}")
        unit = 10 ** max(len(str(reading.femtohertz)) - _DIGITS, 0)
        terminal.send(decimal(reading.femtohertz, 15, unit) + f" ch{'ABCD'[channel - 1]}" * self._named)

    def _show_standard(self, reading: GateReading) -> None:
        timebase: Any = self._gates.timebase
        if "off_frequency" in reading.flags:
            wanted = decimal(timebase.nanohertz, 9).rstrip("0").rstrip(".")
            remark = f"this is no standard of {wanted} Hz; check it, or 'timebase'"
            self._remark(reading.channel, remark, f" (it has {reading})")
        elif timebase.rate and not reading.flags:
            ppb = timebase.rate // self._counter.capture.board.timer_hz - GIGA
            remark = "the standard is in use" + f", but {_COHERENT}" * reading.coherent
            self._remark(reading.channel, remark, f"; the crystal is off by {decimal(ppb, 3)} ppm")

    def _remark(self, channel: int, remark: str, detail: str = "") -> None:
        if remark and remark != self._remarks[channel - 1]:
            self._terminal.say(f"{channel}: {remark}{detail}")
        self._remarks[channel - 1] = remark
