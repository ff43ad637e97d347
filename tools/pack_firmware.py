"""Write the files that `oszfm install` and `mip` copy to a board. Run it after changing the firmware."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from oszfm import firmware
from tools.packing.editions import MIP_PACKAGES, ROOT, mip_files, mip_package, packed_files

BLACKPILL_BLOCKS = 94  # of 512 bytes
INSTALL_BLOCKS = 5  # besides the library: boot.py, main.py, the lib folder, and the settings twice
MIP_BLOCKS = 4  # boot.py, main.py, and a lib folder with more names


def blackpill_spare_bytes() -> int:
    """How much the archive may grow before it no longer fits a BlackPill, by `oszfm install` or by `mip`."""
    installed = firmware.library_files("oszfm_weact_f411_blackpill")
    copied = {name: path.read_bytes() for name, path in mip_files("stm32_small").items()}
    taken = (
        blocks + sum(-(-len(content) // 512) for name, content in files.items() if name != "_oszfm.bin")
        for files, blocks in ((installed, INSTALL_BLOCKS), (copied, MIP_BLOCKS))
    )
    return 512 * (BLACKPILL_BLOCKS - max(taken)) - len(installed["_oszfm.bin"])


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
