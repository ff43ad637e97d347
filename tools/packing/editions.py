"""What is packed for each kind of board, and what `mip` is told to copy."""

import ast
import functools
import json
from pathlib import Path

from oszfm import firmware
from oszfm.firmware.mpy import compile_module
from tools.linker import Interface, Linked, link
from tools.linker.strip import stripped
from tools.packing.archive import archive
from tools.packing.symbols import compiled, source_file

ROOT = Path(__file__).resolve().parents[2]
# package.json suits every STM32, and so must fit the smallest.
MIP_PACKAGES = {"rp2": "package_rp2.json", "stm32": "package_pyboard.json", "stm32_small": "package.json"}


def packed_files() -> dict[str, bytes]:
    """By name in `oszfm_board/packed`."""
    loader, profiles = firmware.startup_file("_oszfm.py"), firmware.profiles()
    files = {name: content for edition in firmware.EDITIONS for name, content in _edition(edition).items()}
    for path in loader, firmware.startup_file("package.py"), *profiles.values():
        files[f"{path.stem}.mpy"] = compile_module(path)
    for path in (
        loader,
        *(profiles[name] for name in _profiles("stm32")),
    ):  # bare, to fit a BlackPill
        tree = stripped(path.read_text("utf-8"))
        files[f"{path.stem}.txt"] = ast.unparse(tree).encode() + b"\n"
    return files


def mip_package(edition: str) -> bytes:
    """The files around the archive are source, which MicroPython prefers to any that `install` has left."""
    family = firmware.EDITIONS[edition]
    sources = {"_oszfm": firmware.startup_file("_oszfm.py")} | {
        name: firmware.profiles()[name] for name in _profiles(family)
    }
    if family == "stm32":
        sources = {name: firmware.packed_file(f"{name}.txt") for name in sources}
    sources |= dict.fromkeys(firmware.PACKAGES, firmware.startup_file("package.py"))
    paths = {"_oszfm.bin": firmware.packed_file(f"{edition}.bin")} | {
        f"{name}.py": path for name, path in sources.items()
    }
    urls = (json.dumps([name, path.resolve().relative_to(ROOT).as_posix()]) for name, path in paths.items())
    return ('{\n  "version": "0.1.0",\n  "urls": [\n    ' + ",\n    ".join(urls) + "\n  ]\n}\n").encode()


def _profiles(family: str) -> list[str]:
    return [name for name in firmware.profiles() if family == firmware.profile(name).FAMILY]


@functools.cache
def linked(edition: str, also: Interface | None = None) -> Linked:
    """The profiles are not linked, so their names must be kept too."""
    names = frozenset(name for profile in firmware.profiles() for name in vars(firmware.profile(profile)))
    family = firmware.EDITIONS[edition]
    return link(firmware.modules(family), edition == family, Interface(names=names) | (also or Interface()))


def _edition(edition: str) -> dict[str, bytes]:
    family = firmware.EDITIONS[edition]
    sources, files = firmware.modules(family), {}
    if family == "stm32":
        modules, symbols = compiled(linked(edition), sources)
        files[f"{edition}.json"] = json.dumps(symbols, indent=0).encode()
    else:
        modules = {name: compile_module(path, source_file(name, sources)) for name, path in sources.items()}
    paths = {f"/{source_file(name, sources)[:-3]}.mpy": content for name, content in modules.items()}
    return files | {f"{edition}.bin": archive(paths, family == "stm32") + firmware.source_digest(family)}
