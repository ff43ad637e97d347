"""For freezing oszfm into a MicroPython build: `include("path/to/oszfm")` in the board's manifest.

For a Pico 2, add `family="rp2"`.
"""

import runpy
from pathlib import Path

metadata(description="A gap-free frequency counter and laser-interferometer readout", version="0.1.0")
options.defaults(family="stm32")

left_out = {"selftest", "startup", "stm32", "rp2"} - {options.family}
for folder in Path("shared_algo/oszfm_kernel"), Path("firmware/oszfm_board"):
    files = [
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*.py")
        if left_out.isdisjoint(path.parts)
    ]
    package(folder.name, files, base_path=str(folder.parent), opt=3 if options.family == "stm32" else 0)
for profile in Path("boards").glob("*/oszfm_*.py"):
    if runpy.run_path(str(profile)).get("FAMILY", "stm32") == options.family:
        module(profile.name, base_path=str(profile.parent))
