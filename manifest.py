"""For freezing oszfm into a MicroPython build: `include("path/to/oszfm")` in the board's manifest."""

from pathlib import Path

metadata(description="A gap-free frequency counter and laser-interferometer readout", version="0.1.0")

for folder in Path("shared_algo/oszfm_kernel"), Path("firmware/oszfm_board"):
    files = [
        path.relative_to(folder).as_posix() for path in folder.rglob("*.py") if "startup" not in path.parts
    ]
    package(folder.name, files, base_path=str(folder.parent))
for profile in Path("boards").glob("*/oszfm_*.py"):
    module(profile.name, base_path=str(profile.parent))
