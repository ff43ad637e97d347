"""Check that `pip install` needs no compiler on any of the systems that oszfm is meant for.

It asks uv to resolve the dependencies in pyproject.toml from wheels alone, and so needs the package index.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
SYSTEMS = {
    "Windows x64": "x86_64-pc-windows-msvc",
    "macOS arm64": "aarch64-apple-darwin",
    "Linux aarch64": "aarch64-manylinux_2_36",  # Raspberry Pi OS 12
}
PYTHONS = "3.11", "3.14"  # the oldest that will do, and the newest


def unresolved(project: Path, platform: str, python: str) -> str:
    """What uv says is missing; empty if nothing is."""
    options = "--only-binary", ":all:", "--python-platform", platform, "--python-version", python
    command = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "compile",
        "--quiet",
        "--system-certs",
        *options,
        str(project),
    ]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0", "UV_PYTHON_DOWNLOADS": "never"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    return (result.stderr or "uv failed") if result.returncode else ""


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    failed = False
    for system, platform in SYSTEMS.items():
        for python in PYTHONS:
            complaint = unresolved(PROJECT, platform, python)
            print(f"{system}, Python {python}: {complaint or 'wheels for all'}", flush=True)
            failed |= bool(complaint)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
