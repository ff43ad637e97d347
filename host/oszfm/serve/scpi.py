"""The SCPI commands. Clients share one state, as on a bench counter: some connect for each command."""

import asyncio
import inspect
import math
import re
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from oszfm import __version__
from oszfm.errors import OszfmError
from oszfm.pipeline.setup import SHORTEST_GATE_S
from oszfm.serve.instrument.acquisition import Acquisition
from oszfm.serve.instrument.channel import Channel
from oszfm.serve.instrument.settings import LONGEST_GATE_S
from oszfm.serve.instrument.state import Instrument
from oszfm.serve.ports import read_line
from oszfm.serve.scpi_syntax import NOT_A_NUMBER, Commands, ScpiError, boolean, formatted, number, pattern

MOST_READINGS = 100_000
MOST_ERRORS = 20
SENT_AT_ONCE = 1 << 16  # bytes; shorter replies go in one piece, since some clients read only once
FUNCTIONS = {
    "FREQuency": "frequency_hz",
    "PERiod": "frequency_hz",
    "DISPlacement": "displacement_m",
    "VELocity": "velocity_m_s",
    "ANGLe": "angle_rad",
}
# Settings that scripts send, and of which we have only one choice.
FIXED = {"FORMat[:DATA]": "ASCii", "ARM[:STARt]:SOURce": "IMMediate", "TRIGger:SOURce": "IMMediate"}
FIXED |= {"TRIGger:COUNt": "1"}
COMPLETE, EXECUTION_ERROR, COMMAND_ERROR = 1, 16, 32  # bits of the event status register
ERROR_QUEUED = 4  # of the status byte


@dataclass(frozen=True)
class Configuration:
    function: str = "FREQuency"
    channel: int = 1
    count: int = 1
    gate_s: float | None = None  # None follows the page
    continuous: bool = False


@dataclass
class Readings:
    """An acquisition, what it is of, and how much of it has been fetched."""

    acquisition: Acquisition
    function: str
    fetched: int = 0


class Counter:
    def __init__(self, instrument: Instrument) -> None:
        self._instrument, self._set = instrument, Configuration()
        self._readings: Readings | None = None
        self._errors: list[ScpiError] = []
        self._events, self._awaits_end = 0, False  # the event status register, and whether *OPC is pending
        self._commands = Commands(self._actions())

    async def attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while (line := await read_line(reader)) is not None:
            text = None
            async for reply in self._replies(line):
                text = reply if text is None else f"{text};{reply}"
                if len(text) > SENT_AT_ONCE:
                    await _send(writer, text)
                    text = ""
            await _send(writer, "" if text is None else f"{text}\n")

    async def _replies(self, line: str) -> AsyncIterator[str]:
        """A command that fails ends its line."""
        try:
            for action, parameters in self._commands.parse(line):
                reply = _call(action, parameters)
                if (reply := await reply if inspect.isawaitable(reply) else reply) is not None:
                    yield str(reply)
        except ScpiError as error:
            self._queue(error)

    def _actions(self) -> dict[str, Callable[..., Any]]:
        actions: dict[str, Callable[..., Any]] = {
            "*IDN?": lambda: f"oszfm,{self._instrument.about.get('board', 'no board')},0,{__version__}",
            "*RST": self._reset,
            "*CLS": self._clear,
            "*WAI": self._wait,
            "*OPC": self._signal_complete,
            "*OPC?": self._complete,
            "*ESR?": self._take_events,
            "*STB?": lambda: ERROR_QUEUED * bool(self._errors),
            "SYSTem:ERRor[:NEXT]?": lambda: self._errors.pop(0) if self._errors else '+0,"No error"',
            "SYSTem:ERRor:COUNt?": lambda: len(self._errors),
            "SYSTem:VERSion?": lambda: "1999.0",
            "CONFigure?": lambda: f'"{_short(self._set.function)} (@{self._set.channel})"',
            "SAMPle:COUNt": lambda count: self._change(count=_count(count)),
            "SAMPle:COUNt?": lambda: self._set.count,
            "FORMat:SMAX?": lambda: MOST_READINGS,
            "INITiate[:IMMediate]": self._initiate,
            "INITiate:CONTinuous": lambda on: self._change(continuous=boolean(on)),
            "INITiate:CONTinuous?": lambda: int(self._set.continuous),
            "ABORt": self._abort,
            "FETCh[:SCALar]?": lambda: self._fetch(None),
            "FETCh:ARRay?": lambda count: self._fetch(_count(count)),
            "READ[:SCALar]?": lambda: self._read(None),
            "READ:ARRay?": lambda count: self._read(_count(count)),
            "[SENSe:][DISPlacement:]ZERO": self._zero,
            "[SENSe:][DISPlacement:]ZERO?": self._zero_and_tell,
        }
        for header in "[SENSe:]ACQuisition:APERture", "[SENSe:]FREQuency:GATE:TIME":
            actions |= {header: self._set_gate, f"{header}?": lambda: formatted(self._gate_s)}
        for header, choice in FIXED.items():
            actions |= {header: partial(_only, choice), f"{header}?": partial(_short, choice)}
        for name in FUNCTIONS:
            for form, array in (f"[:SCALar]:{name}[:BTB]", False), (f":ARRay:{name}[:BTB]", True):
                actions[f"CONFigure{form}"] = partial(self._configure, name, array)
                actions[f"MEASure{form}?"] = partial(self._measure, name, array)
        return actions

    # ---- Status.

    def _queue(self, error: ScpiError) -> None:
        self._events |= COMMAND_ERROR if error.code > -200 else EXECUTION_ERROR
        full = len(self._errors) == MOST_ERRORS
        self._errors[MOST_ERRORS - 1 if full else MOST_ERRORS :] = [ScpiError(-350) if full else error]

    def _clear(self) -> None:
        self._errors, self._events, self._awaits_end = [], 0, False

    def _take_events(self) -> int:
        if self._awaits_end and not (self._readings and not self._readings.acquisition.done.is_set()):
            self._events, self._awaits_end = self._events | COMPLETE, False
        events, self._events = self._events, 0
        return events

    async def _wait(self) -> None:
        if self._readings:
            await self._readings.acquisition.done.wait()

    def _signal_complete(self) -> None:
        self._awaits_end = True

    async def _complete(self) -> int:
        await self._wait()
        return 1

    # ---- Settings.

    @property
    def _gate_s(self) -> float:
        return self._set.gate_s or self._instrument.settings.gate_s

    def _change(self, **changes: Any) -> None:
        self._set = replace(self._set, **changes)

    def _set_gate(self, text: str) -> None:
        self._change(gate_s=number(text, SHORTEST_GATE_S, LONGEST_GATE_S, self._instrument.settings.gate_s))

    def _reset(self) -> None:
        self._abort()
        self._set, self._readings = Configuration(), None

    def _configure(self, function: str, array: bool, *parameters: str) -> None:
        """An expected value and a resolution are taken and not used: the board finds its range."""
        numbers = [each for each in parameters if not each.startswith("(@")]
        channels = [self._channel(each).number for each in parameters if each.startswith("(@")]
        if array and not numbers:
            raise ScpiError(-109, "give the count of readings")
        if len(numbers) > 2 + array or len(channels) > 1:
            raise ScpiError(-108)
        count = _count(numbers.pop(0).strip("()")) if array else 1
        for each in numbers:
            number(each, -math.inf, math.inf, 0)
        self._check(function, channel := channels[0] if channels else 1)
        self._change(function=function, channel=channel, count=count)
        self._readings = None

    def _channel(self, text: str) -> Channel:
        named = re.fullmatch(r"\(@(\d)\)", text)
        if not named or int(named[1]) not in self._instrument.channels:
            raise ScpiError(
                -224, f"the channels are {' '.join(map('(@{})'.format, self._instrument.channels))}"
            )
        return self._instrument.channels[int(named[1])]

    def _check(self, function: str, number: int) -> Channel:
        channel = self._channel(f"(@{number})")
        if FUNCTIONS[function] not in channel.quantities:
            raise ScpiError(-221, f"channel {number} has no {function.lower()} with these optics")
        return channel

    # ---- Measuring.

    def _start(self, count: int | None = None) -> Readings:
        channel = self._check(self._set.function, self._set.channel)
        acquisition = self._instrument.acquire(channel, self._gate_s, count or self._set.count)
        self._readings = Readings(acquisition, self._set.function)
        return self._readings

    def _initiate(self) -> None:
        self._abort()
        self._start()

    def _abort(self) -> None:
        if self._readings:
            self._readings.acquisition.fail("aborted")

    async def _measure(self, function: str, array: bool, *parameters: str) -> str:
        self._configure(function, array, *parameters)
        return await self._read(None)

    async def _read(self, count: int | None) -> str:
        readings = self._start(count)
        try:
            return await self._values(readings, None)
        finally:
            readings.acquisition.fail("aborted")  # if its client has lost its place

    async def _fetch(self, count: int | None) -> str:
        if self._set.continuous and not (self._readings and count and self._readings.fetched):
            self._start()
        if not self._readings:
            self._queue(ScpiError(-230, "nothing was measured, so send INIT first"))
            return NOT_A_NUMBER
        return await self._values(self._readings, count)

    async def _values(self, readings: Readings, count: int | None) -> str:
        """All of them, or the next `count`. After the last, fetching starts over."""
        await (acquisition := readings.acquisition).done.wait()
        values = acquisition.values(FUNCTIONS[readings.function])
        if count:
            values = values[readings.fetched :][:count]
            readings.fetched = (readings.fetched + len(values)) % acquisition.count
        if any(map(math.isnan, values)):
            self._queue(ScpiError(-231, acquisition.why_untrusted()))
        return ",".join(map(formatted, (1 / values if readings.function == "PERiod" else values).tolist()))

    async def _zero(self, channel: str | None = None) -> None:
        try:
            await self._instrument.zero([self._channel(channel)] if channel else self._instrument.axes)
        except OszfmError as error:
            raise ScpiError(-200, error.message) from None

    async def _zero_and_tell(self, channel: str | None = None) -> int:
        try:
            await self._zero(channel)
        except ScpiError as error:
            self._queue(error)
            return 0
        return 1


async def _send(writer: asyncio.StreamWriter, text: str) -> None:
    writer.write(text.encode("ascii", "replace"))
    await writer.drain()
    await asyncio.sleep(0)  # lines that have already come must not hold up the board


def _call(action: Callable[..., Any], parameters: list[str]) -> Any:
    try:
        inspect.signature(action).bind(*parameters)
    except TypeError as error:
        raise ScpiError(-109 if "missing" in str(error) else -108) from None
    return action(*parameters)


def _count(text: str) -> int:
    return round(number(text, 1, MOST_READINGS, 1))


def _short(word: str) -> str:
    return re.sub("[a-z]", "", word)


def _only(choice: str, given: str) -> None:
    if not pattern(choice).fullmatch(given):
        raise ScpiError(-224, f"there is only {choice}")
