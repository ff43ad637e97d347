"""Where the firmware's source files are, in a checkout or an installed wheel. None is imported."""

import importlib.util
import runpy
from pathlib import Path
from types import SimpleNamespace

PACKAGES = ("oszfm_kernel", "oszfm_board")
FAMILIES = ("stm32", "rp2")  # of chips: each has a folder of drivers in oszfm_board
OLDEST_MICROPYTHON = (1, 25)
MPY_VERSION = 0x1F06  # sys.implementation._mpy: format 6.3, for ARMv7E-M with single-precision floats


def modules(family: str | None = None) -> dict[str, Path]:
    """The kernel's and the firmware's files by module name: all, or those that one chip family needs."""
    left_out = {"startup", *(other for other in FAMILIES if family and other != family)}
    found = {}
    for package in PACKAGES:
        folder = _folder(package)
        for path in sorted(folder.rglob("*.py")):
            parts = (package, *path.relative_to(folder).with_suffix("").parts)
            if left_out.isdisjoint(parts):
                found[".".join(parts).removesuffix(".__init__")] = path
    return found


def profiles() -> dict[str, Path]:
    """The board profiles, by module name: `oszfm_` and the board's name in lower case."""
    return {path.stem: path for path in sorted(_folder("oszfm_profiles").glob("*/oszfm_*.py"))}


def profile(name: str) -> SimpleNamespace:
    """A profile that names no family is for an STM32."""
    return SimpleNamespace(**{"FAMILY": "stm32", "ROOT": "/flash"} | runpy.run_path(str(profiles()[name])))


def startup_file(name: str) -> Path:
    """One of the files that `install` puts around the firmware, such as `main.py`."""
    return _folder("oszfm_board") / "startup" / name


def _folder(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    if not spec or not spec.submodule_search_locations:
        raise ImportError(f"{package} is missing from this installation")
    return Path(next(iter(spec.submodule_search_locations)))
