"""What is packed for each kind of board, and what `mip` is told to copy."""

import ast
import json
import tempfile
from pathlib import Path

from oszfm.link import firmware
from oszfm.link.mpy import compile_module
from tools.linker import link
from tools.linker.strip import stripped
from tools.packing.archive import archive

ROOT = Path(__file__).resolve().parents[2]
# package.json suits every STM32, and so must fit the smallest.
MIP_PACKAGES = {"rp2": "package_rp2.json", "stm32": "package_pyboard.json", "stm32_small": "package.json"}


def packed_files() -> dict[str, bytes]:
    """By name in `oszfm_board/packed`."""
    loader, profiles = firmware.startup_file("_oszfm.py"), firmware.profiles()
    files = {f"{name}.bin": _archive(name) for name in firmware.EDITIONS}
    for path in loader, firmware.startup_file("package.py"), *profiles.values():
        files[f"{path.stem}.mpy"] = compile_module(path)
    for path in (
        loader,
        *(profiles[name] for name in _profiles("stm32")),
    ):  # bare, to fit a BlackPill
        tree = ast.fix_missing_locations(stripped(path.read_text("utf-8")))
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


def _archive(edition: str) -> bytes:
    family = firmware.EDITIONS[edition]
    sources = firmware.modules(family)
    if family == "stm32":
        modules = _compiled(link(sources, full=edition == family))
    else:
        modules = {name: compile_module(path, _path(name, sources) + ".py") for name, path in sources.items()}
    files = {f"/{_path(name, sources)}.mpy": content for name, content in modules.items()}
    return archive(files, compress=family == "stm32") + firmware.source_digest(family)


def _compiled(texts: dict[str, str]) -> dict[str, bytes]:
    modules = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "_")  # every module's name for its source, which the board keeps
        for name, text in texts.items():
            path.write_text(text, "utf-8")
            modules[name] = compile_module(path)
    return modules


def _path(module: str, sources: dict[str, Path]) -> str:
    package = module in sources and sources[module].stem == "__init__"
    return module.replace(".", "/") + "/__init__" * package
