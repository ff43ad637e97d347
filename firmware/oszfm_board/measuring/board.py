"""Which board this is, and how fast its clocks run right now."""

import os
import sys

import pyb
from machine import mem32

from oszfm_board.stm32 import registers as reg


class Board:
    """The profile is the module `oszfm_<board name>`; see boards/ in the repository."""

    def __init__(self) -> None:
        name = getattr(sys.implementation, "_build", "").split("-")[0]
        if not name:
            raise ValueError("this MicroPython is too old; flash version 1.25 or later")
        try:
            self.profile = __import__("oszfm_" + name.lower())
        except ImportError:
            known = ", ".join(_installed_profiles()) or "none"
            raise ValueError(f"no profile for the board {name}; installed profiles: {known}") from None

        _, self.cpu_hz, apb1_hz, self.apb2_hz = pyb.freq()
        timpre = self.profile.HAS_TIMPRE and mem32[reg.RCC + reg.RCC_DCKCFGR] >> reg.RCC_DCKCFGR_TIMPRE & 1
        self.timer_hz: int = min(apb1_hz * (4 if timpre else 2), self.cpu_hz)


def enable_clock(register: int, bit: int) -> None:
    """Python is slow enough to give the pause that the errata ask for after this."""
    mem32[reg.RCC + register] |= 1 << bit


def _installed_profiles() -> list[str]:
    names = []
    for folder in sys.path:
        try:
            files = os.listdir(folder)
        except OSError:
            continue
        for file in files:
            name = file.split(".")[0]
            if name.startswith("oszfm_") and name not in ("oszfm_board", "oszfm_kernel"):
                names.append(name[len("oszfm_") :].upper())
    return sorted(names)
