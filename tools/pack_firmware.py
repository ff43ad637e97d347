"""Write the files that `mip` installs. Run `python tools/pack_firmware.py` after changing the firmware.

`mip` copies files as they are, and the source fits no board's flash. `oszfm install` makes its own.
"""

import argparse
import ast
from pathlib import Path

from oszfm.link import firmware
from oszfm.link.installer.archive import archive, library_files
from oszfm.linker.strip import stripped

FOLDER = Path(__file__).parents[1] / "firmware"
ARCHIVES = {"stm32": "_oszfm.bin", "rp2": "_oszfm_rp2.bin"}
BLACKPILL_BLOCKS = 94  # of 512 bytes
RESERVED_BLOCKS = 6  # for boot.py, main.py, the lib folder and the settings


def blackpill_spare_bytes() -> int:
    """How much the archive may grow before `oszfm install` no longer fits a BlackPill."""
    sizes = [len(content) for content in library_files("oszfm_weact_f411_blackpill").values()]
    return 512 * (BLACKPILL_BLOCKS - RESERVED_BLOCKS - sum(-(-size // 512) for size in sizes))


def bare_sources() -> dict[Path, bytes]:
    """What `mip` puts on an STM32 as source, without the comments for which a BlackPill has no room."""
    profiles = [
        path for name, path in firmware.profiles().items() if firmware.profile(name).FAMILY == "stm32"
    ]
    trees = {
        path.stem: stripped(path.read_text("utf-8"))
        for path in (firmware.startup_file("_oszfm.py"), *profiles)
    }
    return {
        FOLDER / f"bare/{name}.txt": ast.unparse(ast.fix_missing_locations(tree)).encode() + b"\n"
        for name, tree in trees.items()
    }


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    for family, name in ARCHIVES.items():
        target = FOLDER / name
        print(f"{target}: {target.write_bytes(archive(family))} bytes")
    for target, text in bare_sources().items():
        target.write_bytes(text)
    print(f"a BlackPill has room for {blackpill_spare_bytes()} more")
