"""A frequency counter for any serial terminal. `main.py` calls `run`.

Both inputs are loaded at once: later, a small heap is in too many pieces for that.
"""

import time

from micropython import const

from oszfm_board.counter import Counter
from oszfm_board.link import commands
from oszfm_board.link.terminal import Terminal
from oszfm_board.measuring import config
from oszfm_board.measuring.reading import GIGA, Reading, decimal
from oszfm_board.stm32 import edges, samples  # noqa: F401
from oszfm_board.stm32.usb import Port

_NAP_MS = const(2)
_LINE_MS = const(300)
_RANGING_MS = const(1500)  # the least time between two fresh looks at the signal
_CALIBRATION_READINGS = const(10)
_ADVICE = {
    "no_signal": "no signal",
    "no_lock": "edges, but no steady period",
    "too_fast": "too fast",
    "weak": "no signal, or too weak",
    "clipped": "clipped",
}


def run() -> None:
    """Until `exit` or Ctrl-C."""
    try:
        with Port() as vcp:
            Console(Terminal(vcp)).serve()
    except KeyboardInterrupt:
        pass
    print("oszfm has stopped; Ctrl-D starts it again")


class Console:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._values, complaint = config.load()
        self._counter: Counter | None = None
        self._ranging = False  # the counter should be started again
        self._leaving = False
        self._known = 0  # during a calibration, the true frequency in nanohertz,
        self._measured: list[int] = []  # and the readings so far
        terminal.say("oszfm frequency counter; type 'help' for the commands")
        if complaint:
            terminal.say(complaint)

    def serve(self) -> None:
        while not self._leaving:
            if not self._values["running"] or not self._measure():
                self._attend()

    def _measure(self) -> bool:
        """Until a new start is called for. False if these settings do not suit the signal."""
        values = self._values
        try:
            with Counter(
                values["source"], values["channels"], values["n"], values["m"], ppb=values["ppb"]
            ) as counter:
                self._counter = counter
                self._attend()
        except (ValueError, MemoryError) as error:
            reason = error if isinstance(error, ValueError) else "too little memory; lower N / M"
            self._terminal.say(f"stopped: {reason}")
            return False
        finally:
            self._counter = None
        return True

    def _attend(self) -> None:
        """Show readings and obey commands, until one of them calls for a new start."""
        started = shown = time.ticks_ms()
        self._ranging = False
        while not self._ranging:
            line = self._terminal.listen()
            if line:
                self._obey(line)
            if self._counter and not self._ranging:
                self._counter.poll()
                now = time.ticks_ms()
                if time.ticks_diff(now, shown) >= _LINE_MS and not self._terminal.typed:
                    shown = now
                    if not self._show(self._counter) and not 0 <= time.ticks_diff(now, started) < _RANGING_MS:
                        return
            time.sleep_ms(_NAP_MS)

    def _show(self, counter: Counter) -> bool:
        """Print a line if there is news. False if the signal is no longer the one that was planned for."""
        parts, suits = [], True
        for channel, planned in enumerate(counter.plan.periods, 1):
            reading, state = counter.read(channel, 0), counter.state(channel)
            counter.poll()  # the arithmetic of a reading takes milliseconds, and so does printing it
            remarks = [_ADVICE[state]] if state in _ADVICE else []
            if reading:
                parts.append(f"{channel}: {reading}  {', '.join(remarks + reading.flags) or 'ok'}")
            elif remarks:
                parts.append(f"{channel}: {remarks[0]}")
            counter.poll()
            if reading and reading.nanohertz:
                period = counter.plan.divider * counter.plan.timer_hz * GIGA // reading.nanohertz
                suits &= 2 * planned < 3 * period and 2 * period < 3 * planned
            suits &= state not in ("no_lock", "too_fast") and (planned > 0 or state != "measuring")
            if reading and channel == 1 and self._known:
                self._calibrate(reading, counter)
        if parts:
            self._terminal.say("    ".join(parts))
        return suits

    def _calibrate(self, reading: Reading, counter: Counter) -> None:
        if reading.nanohertz and not reading.flags:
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
        try:
            name, argument = commands.parse(line)
            reply = self._execute(name, argument)
        except ValueError as error:
            reply = str(error)
        self._terminal.say(reply)

    def _execute(self, name: str, argument: "int | str") -> str:
        if name == "help":
            return commands.HELP
        if name == "status":
            return self._status()
        if name == "calibrate":
            if not self._counter:
                return "type 'start' first"
            self._known, self._measured = int(argument), []
            return f"averaging {_CALIBRATION_READINGS} readings"
        if name == "exit":
            self._leaving = self._ranging = True
            return "ok"
        if name == "save":
            return self._save()

        values = dict(self._values)
        if name in ("start", "stop"):
            values["running"] = name == "start"
        else:
            values["ppb" if name == "ppm" else name] = argument
        config.check(values)
        self._values, self._ranging, self._known = values, True, 0
        return "ok"

    def _save(self) -> str:
        if self._counter:
            self._counter.__exit__()
        self._ranging = True
        try:
            config.save(self._values)
        except OSError as error:
            return f"not saved ({error}); free some space on the board"
        return "saved"

    def _status(self) -> str:
        values, counter = self._values, self._counter
        text = (
            f"source {values['source']}, channels {values['channels']}, n {values['n'] or 'auto'},"
            f" m {values['m'] or 'auto'}, ppm {decimal(values['ppb'], 3)}\n"
        )
        if not counter:
            return text + "stopped"
        plan = counter.plan
        ticks = plan.timer_hz // plan.prescale
        taken = f"{ticks // plan.step} samples/s" if plan.step else f"1 edge in {plan.divider}"
        text += f"in use: N {plan.settings.n}, M {plan.settings.m}, {ticks} ticks/s, {taken}"
        for channel in range(1, values["channels"] + 1):
            text += f"\n{channel}: {counter.state(channel)}, {counter.interruptions(channel)} interruptions"
        return text
