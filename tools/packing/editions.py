"""What is packed for each kind of board, and what `mip` is told to copy."""

import ast
import functools
import json
from pathlib import Path

from oszfm import __version__, firmware
from oszfm.firmware.mpy import compile_module
from tools.linker import Interface, Linked, link
from tools.linker.strip import stripped
from tools.packing.archive import archive
from tools.packing.symbols import compiled, source_file

ROOT = Path(__file__).resolve().parents[2]
# package.json suits every STM32, and so must fit the smallest.
MIP_PACKAGES = {"rp2": "package_rp2.json", "stm32": "package_pyboard.json", "stm32_small": "package.json"}
# A Pico imports sooner without compression. 12 would save a BlackPill 1 kB of flash, but break up its heap.
WINDOW_BITS = {"rp2": 0, "stm32": 11, "stm32_small": 11}


def packed_files() -> dict[str, bytes]:
    """By name in `oszfm_board/packed`."""
    loaders = [firmware.startup_file(f"{name}.py") for name in firmware.LOADERS.values()]
    files = {name: content for edition in firmware.EDITIONS for name, content in _edition(edition).items()}
    files |= {f"{path.stem}.mpy": compile_module(path) for path in (*loaders, *firmware.profiles().values())}
    files |= {f"{path.stem}.txt": _bare(path) for path in (*loaders, *_profiles("stm32").values())}
    return files | {"empty.txt": b""}


def mip_files(edition: str) -> dict[str, Path]:
    """Those around the archive are source, which MicroPython prefers to any that `install` has left."""
    family = firmware.EDITIONS[edition]
    sources = {name: firmware.startup_file(f"{source}.py") for name, source in firmware.LOADERS.items()}
    files = {"_oszfm.py": firmware.packed_file("empty.txt")}  # frees the flash that an older loader took
    for name, path in (sources | _profiles(family)).items():
        files[f"{name}.py"] = firmware.packed_file(f"{path.stem}.txt") if family == "stm32" else path
    return files | {"_oszfm.bin": firmware.packed_file(f"{edition}.bin")}


def mip_package(edition: str) -> bytes:
    paths = mip_files(edition)
    urls = (json.dumps([name, path.resolve().relative_to(ROOT).as_posix()]) for name, path in paths.items())
    return (
        f'{{\n  "version": "{__version__}",\n  "urls": [\n    ' + ",\n    ".join(urls) + "\n  ]\n}\n"
    ).encode()


def _bare(source: Path) -> bytes:
    """Without comments, and with few spaces, to fit a BlackPill."""
    text = ast.unparse(stripped(source.read_text("utf-8")))
    tight = text.replace("\n\n", "\n").replace("    ", " ").replace(", ", ",").replace(" = ", "=")
    same = ast.dump(ast.parse(tight)) == ast.dump(ast.parse(text))  # a string may have had such spaces
    return (tight if same else text).encode() + b"\n"


def _profiles(family: str) -> dict[str, Path]:
    return {
        name: path for name, path in firmware.profiles().items() if family == firmware.profile(name).FAMILY
    }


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
    return files | {f"{edition}.bin": archive(paths, WINDOW_BITS[edition]) + firmware.source_digest(family)}
