"""Write the files that `oszfm install` and `mip` copy to a board. Run it after changing the firmware."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from oszfm import firmware
from tools.packing.editions import MIP_PACKAGES, ROOT, mip_package, packed_files

BLACKPILL_BLOCKS = 94  # of 512 bytes
RESERVED_BLOCKS = 6  # for boot.py, main.py, the lib folder and the settings


def blackpill_spare_bytes() -> int:
    """How much the archive may grow before `oszfm install` no longer fits a BlackPill."""
    files = firmware.library_files("oszfm_weact_f411_blackpill")
    size = len(files.pop("_oszfm.bin"))
    others = sum(-(-len(content) // 512) for content in files.values())
    return 512 * (BLACKPILL_BLOCKS - RESERVED_BLOCKS - others) - size


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    files, folder = packed_files(), firmware.packed_file("")
    folder.mkdir(exist_ok=True)
    for path in folder.iterdir():
        path.unlink()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    for edition, name in MIP_PACKAGES.items():
        (ROOT / name).write_bytes(mip_package(edition))
        print(f"{edition}: {len(files[f'{edition}.bin'])} bytes")
    spare = blackpill_spare_bytes()
    print(
        f"a BlackPill has room for {spare} more" if spare >= 0 else f"TOO LARGE for a BlackPill by {-spare}"
    )


if __name__ == "__main__":
    main()
