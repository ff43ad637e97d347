"""Write the archives that `mip` installs. Run `python tools/pack_firmware.py` after changing the firmware.

`mip` copies files as they are, and the source fits no board's flash. `oszfm install` makes its own.
"""

import argparse
from pathlib import Path

from oszfm.link.archive import archive, library_files

ARCHIVES = {"stm32": "_oszfm.bin", "rp2": "_oszfm_rp2.bin"}
BLACKPILL_BLOCKS = 94  # of 512 bytes
RESERVED_BLOCKS = 6  # for boot.py, main.py, the lib folder and the settings


def blackpill_spare_bytes() -> int:
    """How much the archive may grow before `oszfm install` no longer fits a BlackPill."""
    sizes = [len(content) for content in library_files("oszfm_weact_f411_blackpill").values()]
    return 512 * (BLACKPILL_BLOCKS - RESERVED_BLOCKS - sum(-(-size // 512) for size in sizes))


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    for family, name in ARCHIVES.items():
        target = Path(__file__).parents[1] / "firmware" / name
        print(f"{target}: {target.write_bytes(archive(family))} bytes")
    print(f"a BlackPill has room for {blackpill_spare_bytes()} more")
