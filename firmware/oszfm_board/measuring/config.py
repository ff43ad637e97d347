"""The settings that a board keeps over a power cycle."""

import json
import os

from oszfm_board.measuring.board import Board
from oszfm_board.plan import Request

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PATH = getattr(Board().profile, "ROOT", "/flash") + "/oszfm.json"
MAX_PPB = 1_000_000  # no crystal is further off than this
DEFAULTS = {"version": 1, "source": "timer", "channels": 1, "n": 0, "m": 0, "ppb": 0, "running": True}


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
    return Request(values["source"], values["channels"], "auto", values["n"], values["m"], 0, ends, hold_off)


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
