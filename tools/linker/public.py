"""What users' programs, the host and the board tests may reach on an STM32. It keeps its names."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

from tools.linker.scopes import walk

MODULES = {
    *(f"oszfm_board.{name}" for name in ("console", "counter", "plan", "stream", "thumb")),
    *(f"oszfm_board.{name}" for name in ("link.replay", "measuring.board", "measuring.config")),
    "oszfm_board.stm32.chip",  # which is loaded by its family's name and its own, and imported too
    *(f"oszfm_kernel.{name}" for name in ("kernel", "settings", "wire")),
}
# Each with the arguments of its constructor. Attributes and other methods must be in NAMES.
CLASSES = {"Counter", "Request"}
NAMES = {
    *("read", "channel", "timeout_ms", "poll", "state", "interruptions"),
    *("nanohertz", "u_nanohertz", "femtohertz", "u_femtohertz", "time_us", "flags"),
    *("run", "request", "duration_ms", "trace", "ranges", "stamps"),
    *("Streamer", "start", "measure", "capture", "stop"),
    *("Replay", "feed", "engine", "NAME", "Board", "timer_hz", "profile", "load", "save"),
    *("Kernel", "Settings", "divider", "max_period", "VERSION", "REPORT"),
    *("Port", "sleeper"),
}


@dataclass(frozen=True)
class Interface:
    modules: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()

    def __or__(self, other: "Interface") -> "Interface":
        return Interface(self.modules | other.modules, self.names | other.names)


def interface(trees: Mapping[str, ast.Module]) -> Interface:
    classes = [node for tree in trees.values() for node in tree.body if getattr(node, "name", "") in CLASSES]
    constructors = [node for node in walk(classes, ast.FunctionDef) if node.name == "__init__"]
    arguments = {argument.arg for argument in walk(constructors, ast.arg)} - {"self"}
    return Interface(frozenset(MODULES), frozenset(CLASSES | NAMES | arguments))
