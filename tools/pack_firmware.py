"""Write the archive that `mip` installs. Run `python tools/pack_firmware.py` after changing the firmware.

`mip` copies files as they are, and the source fits no board's flash. `oszfm install` makes its own.
"""

import argparse
from pathlib import Path

from oszfm.link.archive import archive

if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    target = Path(__file__).parents[1] / "firmware/_oszfm.bin"
    print(f"{target}: {target.write_bytes(archive())} bytes")
