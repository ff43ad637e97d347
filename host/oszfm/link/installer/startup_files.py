"""Which files `install` may replace or remove: MicroPython's own and ours, but never the user's."""

from collections.abc import Callable

from oszfm import firmware
from oszfm.link.installer.board_files import BoardFiles

STOCK_LINES = {"import machine", "import pyb"}  # all that a new board's boot.py has besides comments

# Each of our files: what it does, and what to add to a user's file that is kept in its place.
CONSOLE = (
    "the serial console",
    "for the serial console, end it with 'from oszfm_board import console; console.run()'",
)
BOOT = {
    "stm32": (
        "which turns the USB drive off",
        "add pyb.usb_mode('VCP') to it, or writes to the USB drive can stall a measurement",
    ),
    "rp2": (
        "which clears up after a program that left its Counter open",
        "close every Counter before a soft reset",
    ),
}

# What a new STM32 board offers on its USB drive, by how each file begins and ends.
DRIVE_FILES = {
    "pybcdc.inf": (b"; Windows USB CDC ACM Setup File", b'SERVICE="USB Serial Driver"'),
    "README.txt": (b"This is a MicroPython board", b"http://docs.micropython.org/"),
}


def startup_changes(
    files: BoardFiles, folder: str, family: str, replace: bool, say: Callable[[str], None]
) -> dict[str, bytes]:
    """Our boot.py and main.py for a folder that the board starts from, and the backups that they need."""
    changes = {}
    for name, source, (purpose, advice) in (
        ("boot.py", f"boot_{family}.py", BOOT[family]),
        ("main.py", "main.py", CONSOLE),
    ):
        path, ours = f"{folder}/{name}", firmware.startup_file(source).read_bytes()
        present = files.read(path) or b""
        if not is_users_own(present, name, ours):
            say(f"writing {path}, {purpose}")
        elif replace:
            backup = _unused(files, f"{path}.bak")
            changes[backup] = present
            say(f"your {path} is now {backup}; writing ours")
        else:
            say(f"keeping your {path}; {advice} (or use --replace)")
            continue
        changes[path] = ours
    return changes


def is_users_own(text: bytes, name: str, ours: bytes) -> bool:
    """False for a start-up file that is empty, as MicroPython made it, or exactly ours."""
    if text.splitlines() == ours.splitlines():
        return False
    lines = text.decode("utf-8", "replace").splitlines()
    stock = not lines or lines[0].startswith(f"# {name} -- ")
    return not stock or any(_is_code(line.strip()) for line in lines)


def stock_drive_files(files: BoardFiles, root: str) -> list[str]:
    """The paths of those that are there as MicroPython made them. They serve only the USB drive."""
    found = []
    for name, (beginning, end) in DRIVE_FILES.items():
        text = (files.read(f"{root}/{name}") or b"").strip()
        if text.startswith(beginning) and text.endswith(end):
            found.append(f"{root}/{name}")
    return found


def _is_code(line: str) -> bool:
    return bool(line) and not line.startswith("#") and line not in STOCK_LINES


def _unused(files: BoardFiles, stem: str) -> str:
    number = 0
    while files.size(f"{stem}{number or ''}") >= 0:
        number += 1
    return f"{stem}{number or ''}"
