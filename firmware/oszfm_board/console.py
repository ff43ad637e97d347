"""A frequency counter for any serial terminal. `main.py` calls `run`."""

import gc
import time

from micropython import const

from oszfm_board.counter import Counter
from oszfm_board.edition import FULL
from oszfm_board.link.terminal import Terminal
from oszfm_board.measuring import config
from oszfm_board.measuring.board import Board
from oszfm_board.measuring.reading import GIGA, Reading, decimal

if FULL:
    from oszfm_board.measuring.memory import unload
else:
    from oszfm_board.link.commands import HELP, parse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_AWAY_CYCLES = const(2_000_000)  # for a reading's arithmetic and a garbage collection
_AMPLE_HEAP = const(100_000)  # free bytes: all of a pyboard's, and a fifth of a Pico's
_NAP_MS = const(2)
_LINE_MS = const(250)  # the least time between two lines,
_QUIET_MS = const(1500)  # and the most
_CALIBRATION_READINGS = const(10)
_STATES = {
    "measuring": "measuring",
    "searching": "edges; waiting for more",
    "no_signal": "no signal",
    "no_lock": "edges, but no steady period",
    "too_fast": "too fast",
    "weak": "no signal, or too weak",
    "clipped": "clipped",
}
_KEYS = {"ppm": "ppb", "band": "band_millihertz", "holdoff": "hold_off_ns"}  # where not the command's name
if FULL:
    _KEYS.update(gate="gate_ms", timebase="timebase_nanohertz")
    _COMMANDS = "oszfm_board.link.commands"

    def _load_commands() -> "tuple[Callable[[str], tuple[str, Any]], str]":
        """A pyboard's heap cannot hold their parser beside a running gate. There a command stops the gate."""
        from oszfm_board.link.commands import HELP, parse

        return parse, HELP


def run() -> None:
    """Until `exit` or Ctrl-C."""
    board = Board()
    try:
        with board.driver("usb").Port() as port:
            Console(Terminal(port), _AWAY_CYCLES // (board.chip.cpu_hz // 1_000_000)).serve()
    except KeyboardInterrupt:
        pass
    print("oszfm has stopped; Ctrl-D starts it again")


class Console:
    def __init__(self, terminal: Terminal, away_us: int) -> None:
        self._terminal, self._away_us = terminal, away_us
        self._values, complaint = config.load()
        self._counter: Counter | None = None
        self._changed = False  # the counter should be started again
        self._leaving = False
        self._stopped = "stopped"  # and why
        self._states = -1  # as last shown
        self._known = 0  # during a calibration, the true frequency in nanohertz,
        self._measured: list[int] = []  # and the readings so far
        if FULL:
            terminal.talking = self._values.get("talk", False)
            self._postponed = ""  # a line that waits for the counter to stop
        terminal.say("oszfm frequency counter; type 'help' for the commands")
        if complaint:
            terminal.say(complaint)

    def serve(self) -> None:
        while not self._leaving:
            wanted = self._values["running"] and self._terminal.connected()
            if not wanted or not self._measure():
                self._attend()
            if FULL and self._postponed:
                self._obey(self._postponed)
                self._postponed = ""

    def _measure(self) -> bool:
        """Until the settings change. False if this board cannot take them."""
        try:
            counter = Counter(ppb=self._values["ppb"])
            counter.request, counter.refuses, counter.away_us = (
                config.check(self._values),
                False,
                self._away_us,
            )
            if FULL:
                counter.wants_second_core = True
                counter.timebase_nanohertz = self._values.get("timebase_nanohertz")
                if not counter.request.gate_ms or gc.mem_free() >= _AMPLE_HEAP:
                    _load_commands()  # now, since loading takes longer than a ring lasts
                if counter.request.gate_ms:
                    unload(_COMMANDS)
                    counter.load_gating()
                    from oszfm_board.gating.report import Report
            with counter:
                self._counter = counter
                if FULL and counter.gates:
                    self._attend(Report(self._terminal, counter, self._describe, self._calibrate))
                else:
                    self._attend()
        except (ValueError, MemoryError) as error:
            reason = (
                error if isinstance(error, ValueError) else "too little memory; lower N / M, or the channels"
            )
            self._stopped = f"stopped: {reason}"
            self._terminal.say(self._stopped)
            return False
        finally:
            self._counter = None
        return True

    def _attend(self, report: "Any" = None) -> None:
        """Show readings and obey commands, until one calls for a new start, or the terminal comes or goes."""
        terminal, counter = self._terminal, self._counter
        shown, connected = time.ticks_ms(), terminal.connected()
        self._changed = False
        while not self._changed and terminal.connected() == connected:
            line = terminal.listen()
            if line:
                self._obey(line)
            if not counter or self._changed:
                time.sleep_ms(_NAP_MS)
                continue
            counter.poll()
            quiet_ms = time.ticks_diff(time.ticks_ms(), shown)
            typing = terminal.busy() if FULL else terminal.typed
            if FULL and report and not typing:
                report.show()
                counter.rest()
            elif typing or 0 <= quiet_ms < _LINE_MS or not self._show(counter, quiet_ms):
                counter.rest()
            else:
                shown = time.ticks_ms()

    def _show(self, counter: Counter, quiet_ms: int) -> bool:
        """Print a line if there is news, or has been none for long."""
        states = 0  # as one number, since this runs too often to allocate
        for each in counter.running().channels:
            states = states << 4 | each.state + 1
        if 0 <= quiet_ms < _QUIET_MS and states == self._states and not counter.unread():
            return False
        self._states, parts = states, []
        for channel in range(1, counter.request.channels + 1):
            reading, state = counter.read(channel, 0), counter.state(channel)
            counter.poll()  # the arithmetic of a reading takes milliseconds, and so does printing it
            if reading:
                remarks = [_STATES[state]] if state == "clipped" else []
                parts.append(f"{channel}: {reading}  {', '.join(remarks + reading.flags) or 'ok'}")
                self._calibrate(reading)
            else:
                parts.append(f"{channel}: {self._describe(channel)}")
            counter.poll()
        self._terminal.say("    ".join(parts))
        return True

    def _describe(self, number: int) -> str:
        """What is seen on a channel that has no new reading."""
        counter: Any = self._counter
        capture, state = counter.running(), counter.state(number)
        channel = capture.channels[number - 1]
        if state == "too_fast" and channel.too_fast():
            return capture.ranger.planner.refusal(channel.plan)
        if FULL and state == "too_fast" and counter.gates:
            return "too fast for the buffers that a gate leaves; divide a signal down, or use a Pico 2"
        if state == "measuring" and channel.plan.period:
            millihertz = 8000 * capture.board.timer_hz // channel.plan.period
            return f"measuring about {decimal(millihertz, 3, 10 ** max(len(str(millihertz)) - 2, 0))} Hz"
        return _STATES[state]

    def _calibrate(self, reading: Reading) -> None:
        if not (self._known and reading.channel == 1 and reading.nanohertz) or reading.flags:
            return
        counter: Any = self._counter
        self._measured.append(reading.nanohertz)
        if len(self._measured) == _CALIBRATION_READINGS:
            ppb = (GIGA + counter.ppb) * self._known * _CALIBRATION_READINGS // sum(self._measured) - GIGA
            self._known = 0
            if abs(ppb) > config.MAX_PPB:
                self._terminal.say("the input is too far from that frequency; nothing was changed")
            else:
                self._values["ppb"] = counter.ppb = ppb
                self._terminal.say(
                    f"the crystal is off by {decimal(ppb, 3)} ppm; 'save' keeps the correction"
                )

    def _obey(self, line: str) -> None:
        if FULL and self._counter and self._counter.gates and gc.mem_free() < _AMPLE_HEAP:
            if line.strip().lower() == "status":
                self._terminal.say(self._status())
            else:
                self._postponed, self._changed = line, True
            return
        parse_line, help_text = _load_commands() if FULL else (parse, HELP)
        try:
            name, argument = parse_line(line)
            reply = help_text if name == "help" else self._execute(name, argument)
        except ValueError as error:
            reply = str(error)
        self._terminal.say(reply)

    def _execute(self, name: str, argument: "Any") -> str:
        if name == "status":
            return self._status()
        if name == "calibrate":
            if not (self._counter or (FULL and self._postponed)):
                return "type 'start' first"
            if FULL and self._values.get("timebase_nanohertz"):
                return "the standard already corrects the crystal; type 'timebase off' first"
            self._known, self._measured = argument, []
            return f"averaging {_CALIBRATION_READINGS} readings"
        if name == "exit":
            self._leaving = self._changed = True
            return "ok"
        if name == "save":
            return self._save()

        values = dict(self._values)
        if name in ("start", "stop"):
            values["running"] = name == "start"
        else:
            values[_KEYS.get(name, name)] = argument
        config.check(values)
        self._values, self._changed, self._known, self._stopped = values, True, 0, "stopped"
        if FULL:
            self._terminal.talking = values.get("talk", False)
            if name == "talk" and argument:
                return "ok; keys are not shown from now on, and 'talk off' ends this"
        return "ok"

    def _save(self) -> str:
        if self._counter:
            self._counter.__exit__()
        self._changed = True
        try:
            config.save(self._values)
        except OSError as error:
            return f"not saved ({error}); free some space on the board"
        return "saved"

    def _status(self) -> str:
        values, counter = self._values, self._counter
        band, hold_off = values.get("band_millihertz"), values.get("hold_off_ns")
        text = (
            f"source {values['source']}, channels {values['channels']}, n {values['n'] or 'auto'},"
            f" m {values['m'] or 'auto'}, ppm {decimal(values['ppb'], 3)},"
            f" band {' '.join(decimal(end, 3) for end in band) if band else 'auto'},"
            f" holdoff {'auto' if hold_off is None else decimal(hold_off, 9)}"
        )
        if FULL:
            gate_ms, standard = config.check(values).gate_ms, values.get("timebase_nanohertz")
            text += f", gate {decimal(gate_ms, 3)}" if gate_ms else ""
            text += f", timebase {decimal(standard, 9)}" if standard else ""
            text += ", talk" if values.get("talk") else ""
        if not counter:
            return text + "\n" + self._stopped
        timer_hz = counter.running().board.timer_hz
        for number, channel in enumerate(counter.running().channels, 1):
            chosen, settings = channel.range, channel.range.settings
            taken = (
                f"{timer_hz // chosen.interval} samples/s"
                if chosen.interval
                else f"1 edge in {settings.divider}"
            )
            text += f"\nin use: N {settings.n}, M {settings.m}, {timer_hz >> chosen.shift} ticks/s, {taken}"
            if channel.hold_off:
                text += f", hold-off {1_000_000 * channel.hold_off // timer_hz} us"
            text += f"\n{number}: {counter.state(number)}, {counter.interruptions(number)} interruptions"
        return text
