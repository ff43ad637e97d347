"""Set up a private environment in .venv if need be, then run a command in it. Needs only Python 3.11.

python run.py test [pytest options]    the test suite
python run.py lint                     ruff, mypy and the rules on imports
python run.py demo                     or any other oszfm command
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
LINT_IMPORTS = str(Path(PYTHON).with_name("lint-imports"))


def set_up(extras: str) -> None:
    """Install the project, unless that was done since pyproject.toml last changed."""
    stamp, wanted = VENV / f"installed{extras}.toml", (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"installing into {VENV}", file=sys.stderr)
    if not Path(PYTHON).exists():
        venv.create(VENV, with_pip=True)
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", "." + extras]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("the installation failed; mend what pip says above, or delete .venv and try again")
    stamp.write_bytes(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("oszfm needs Python 3.11 or later")
    if not arguments:
        sys.exit(__doc__)
    set_up("[dev]" if arguments[0] in ("test", "lint") else "")
    if arguments[0] == "test":
        options = arguments[1:] or ["-n", "auto"]
        if "--port" in options[:-1]:  # apart, pytest would take a device's path for a folder of tests
            at = options.index("--port")
            options[at : at + 2] = [f"--port={options[at + 1]}"]
        return subprocess.call([PYTHON, "-m", "pytest", *options], cwd=ROOT)
    if arguments[0] == "lint":
        checks = ["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]
        commands = [*([PYTHON, "-m", *check] for check in checks), [LINT_IMPORTS, "--no-cache"]]
        return max(subprocess.call(command, cwd=ROOT) for command in commands)
    process = subprocess.Popen([PYTHON, "-m", "oszfm", *arguments])
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:  # the command has had it too, and is finishing its files
            continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
