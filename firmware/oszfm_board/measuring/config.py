"""The settings that a board keeps over a power cycle."""

import json
import os

from micropython import const

from oszfm_board.edition import FULL
from oszfm_board.measuring.board import Board
from oszfm_board.plan import Request

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PATH = getattr(Board().profile, "ROOT", "/flash") + "/oszfm.json"
MAX_PPB = 1_000_000  # no crystal is further off than this
DEFAULTS = {"version": 1, "source": "timer", "channels": 1, "n": 0, "m": 0, "ppb": 0, "running": True}

_USUAL_GATE_MS = const(1000)
_SHORTEST_GATE_MS = const(100)  # a reading's arithmetic takes some tens of milliseconds
_LONGEST_GATE_MS = const(86_400_000)  # see `oszfm_kernel.segments.MOST_WINDOWS`
_STANDARD_PERIODS = const(10)  # in a gate at least, so that each gate has windows of the standard


def check(values: "dict[str, Any]") -> Request:
    """The request that these settings make; a ValueError says what is wrong with them."""
    for key, default in DEFAULTS.items():
        if type(values.get(key)) is not type(default):
            raise ValueError(f"{key} is missing or of the wrong type")
    if values["version"] != DEFAULTS["version"]:
        raise ValueError("it comes from another version")
    if abs(values["ppb"]) > MAX_PPB:
        raise ValueError(f"the correction can be at most {MAX_PPB // 1000} ppm either way")
    band, hold_off = values.get("band_millihertz"), values.get("hold_off_ns")  # these two may be absent
    if band is not None and not (type(band) is list and [type(end) for end in band] == [int, int]):
        raise ValueError("the band is not two whole numbers")
    if hold_off is not None and type(hold_off) is not int:
        raise ValueError("the hold-off is not a whole number")
    ends = (band[0], band[1]) if band else None
    request = Request(
        values["source"], values["channels"], "auto", values["n"], values["m"], 0, ends, hold_off
    )
    if FULL:  # these may be absent too
        talk = values.get("talk", False)
        if type(talk) is not bool:
            raise ValueError("talk is neither true nor false")
        gate_ms = values.get("gate_ms")
        set_gate(
            request, _USUAL_GATE_MS if talk and gate_ms is None else gate_ms, values.get("timebase_nanohertz")
        )
    return request


if FULL:

    def set_gate(request: Request, gate_ms: "int | None", timebase_nanohertz: "int | None") -> None:
        """A time base brings a gate with it, and the second channel."""
        if gate_ms is None and timebase_nanohertz is None:
            return
        request.gate_ms = gate_ms = _USUAL_GATE_MS if gate_ms is None else gate_ms
        if type(gate_ms) is not int or not _SHORTEST_GATE_MS <= gate_ms <= _LONGEST_GATE_MS:
            raise ValueError("the gate can be from 0.1 s to a day, in whole milliseconds")
        if timebase_nanohertz is None:
            return
        if type(timebase_nanohertz) is not int or timebase_nanohertz * gate_ms < _STANDARD_PERIODS * 10**12:
            raise ValueError(
                f"a gate must hold {_STANDARD_PERIODS} periods of the standard; set a longer one"
            )
        if request.source == "adc":
            raise ValueError("the standard goes to channel 2, which the ADC lacks; choose the timer source")
        request.channels = max(request.channels, 2)


def load() -> "tuple[dict[str, Any], str]":
    """The saved settings, or the defaults; and a message if the file is damaged, which is left as it is."""
    try:
        with open(PATH) as file:
            values = json.loads(file.read(1024))
        if not isinstance(values, dict):
            raise ValueError("it holds no settings")
        check(values)
        return values, ""
    except OSError:
        return dict(DEFAULTS), ""
    except (ValueError, RuntimeError) as error:  # the latter from nesting too deep
        return dict(DEFAULTS), f"{PATH} is damaged ({error}); using the defaults"


def save(values: "dict[str, Any]") -> None:
    """Writing to flash stalls the core for up to a second: stop measuring first."""
    check(values)
    with open(PATH + ".new", "w") as file:
        file.write(json.dumps(values))
    os.rename(PATH + ".new", PATH)
    os.sync()
