"""Where the firmware is, as source and packed, in a checkout or an installed wheel. None of it is imported.

This package may import `errors`.
"""

import hashlib
import importlib.util
import runpy
from pathlib import Path
from types import SimpleNamespace

from oszfm.errors import OszfmError

PACKAGES = ("oszfm_kernel", "oszfm_board")
LOADERS = {"oszfm_kernel": "loader", "oszfm_board": "package"}  # the start-up file that stands for each
FAMILIES = ("stm32", "rp2")  # of chips: each has a folder of drivers in oszfm_board
EDITIONS = {"rp2": "rp2", "stm32": "stm32", "stm32_small": "stm32"}  # an archive each, and its family
DIGEST_BYTES = 8  # of the source, with which each archive ends
OLDEST_MICROPYTHON = (1, 25)
MPY_VERSION = 0x1F06  # sys.implementation._mpy: format 6.3, for ARMv7E-M with single-precision floats


def modules(family: str | None = None) -> dict[str, Path]:
    """The kernel's and the firmware's files by module name: all, or those that one chip family needs."""
    left_out = {"selftest", "startup", *(other for other in FAMILIES if family and other != family)}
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


def selftest_file(name: str) -> Path:
    """One of the files that `selftest` sends into a board's RAM."""
    return _folder("oszfm_board") / "selftest" / name


def packed_file(name: str) -> Path:
    """One of the files that tools/pack_firmware.py writes."""
    return _folder("oszfm_board") / "packed" / name


def edition(profile_name: str) -> str:
    small = runpy.run_path(str(modules()["oszfm_board.edition"]))["SMALL_BOARDS"]
    return str(profile(profile_name).FAMILY) + "_small" * (board_name(profile_name) in small)


def board_name(profile_name: str) -> str:
    """As MicroPython's download page has it."""
    return profile_name.removeprefix("oszfm_").upper()


def source_digest(family: str) -> bytes:
    loaders = (startup_file(f"{name}.py") for name in LOADERS.values())
    source = b"".join(
        path.read_bytes() for path in (*modules(family).values(), *profiles().values(), *loaders)
    )
    return hashlib.sha256(source).digest()[:DIGEST_BYTES]


def library_files(profile_name: str) -> dict[str, bytes]:
    """All that goes into one board's `lib` folder, by file name."""
    archive = packed_file(f"{edition(profile_name)}.bin").read_bytes()
    if not archive.endswith(source_digest(profile(profile_name).FAMILY)):
        raise OszfmError("the firmware has changed since it was packed; run 'python tools/pack_firmware.py'")
    modules = LOADERS | {profile_name: profile_name}
    return {"_oszfm.bin": archive} | {
        f"{name}.mpy": packed_file(f"{source}.mpy").read_bytes() for name, source in modules.items()
    }


def _folder(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    if not spec or not spec.submodule_search_locations:
        raise ImportError(f"{package} is missing from this installation")
    return Path(next(iter(spec.submodule_search_locations)))
