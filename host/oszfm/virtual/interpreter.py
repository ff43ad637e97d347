"""Running firmware on CPython: its imports get stand-ins, and `sys.modules` is left alone."""

import builtins
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from oszfm import firmware


class Interpreter:
    """What a MicroPython board has between two soft resets. `overrides` replace builtins, such as `print`."""

    def __init__(self, standins: Mapping[str, Any], **overrides: Any) -> None:
        self._modules = dict(standins)
        self._sources = firmware.modules() | firmware.profiles()
        self._builtins = vars(builtins) | overrides | {"__import__": self._import}
        self.globals: dict[str, Any] = {"__builtins__": self._builtins, "__name__": "__main__"}

    def execute(self, source: str) -> None:
        exec(source, self.globals)

    def load(self, name: str) -> Any:
        """A firmware module, or a stand-in."""
        if name not in self._modules:
            parent, _, child = name.rpartition(".")
            package = self.load(parent) if parent else None
            if name not in self._modules:  # the package may have just imported it
                self._modules[name] = self._run(name, self._sources[name])
            if package:
                setattr(package, child, self._modules[name])
        return self._modules[name]

    def _run(self, name: str, path: Path) -> ModuleType:
        module = self._modules[name] = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        try:
            exec(compile(path.read_text("utf-8"), path, "exec"), vars(module))
        except BaseException:
            del self._modules[name]
            raise
        return module

    def _import(
        self,
        name: str,
        _globals: object = None,
        _locals: object = None,
        names: Sequence[str] = (),
        _level: int = 0,
    ) -> Any:
        if name not in self._modules and name not in self._sources:
            if name.startswith("oszfm"):  # never the host's own copy
                raise ImportError(f"no module named '{name}'")
            return builtins.__import__(name, fromlist=names or ())
        module = self.load(name)
        for child in names or ():
            if f"{name}.{child}" in self._sources:
                self.load(f"{name}.{child}")
        return module if names else self.load(name.partition(".")[0])
