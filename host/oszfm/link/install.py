"""Putting the firmware on a stock MicroPython board: compiled by mpy-cross, and copied by mpremote."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from oszfm.errors import OszfmError
from oszfm.link import firmware
from oszfm.link.archive import library_files
from oszfm.link.ports import is_virtual, opened, resolve
from oszfm.link.repl import Disconnected, Identity, Repl, connect

STOCK_LINES = {"import machine", "import pyb"}  # all that a new board's boot.py has besides comments
COPY_TIMEOUT_S = 300
RESTART_S = 15
WITHOUT = {
    "boot.py": "add pyb.usb_mode('VCP') to it, or writes to the USB drive can stall a measurement",
    "main.py": "for the serial console, end it with 'from oszfm_board import console; console.run()'",
}

# These run on the board.
READ_FILE = """
def read(path):
    try:
        with open(path, "rb") as file:
            return file.read(4096)
    except OSError:
        return b""
"""
REMOVE_FILE = """
import os
def remove(path):
    try:
        os.remove(path)
    except OSError:
        pass
"""
# One write to a file: in mpremote's small pieces, every 512 bytes would cost two sector erases.
COPY_FILES = """
import os
if "lib" not in os.listdir("/flash"):
    os.mkdir("/flash/lib")
for name in {names!r}:
    data = bytearray(os.stat("/remote/" + name)[6])
    with open("/remote/" + name, "rb") as file:
        for at in range(0, len(data), 512):
            file.readinto(memoryview(data)[at : at + 512])
    with open("/flash/" + name, "wb") as file:
        if file.write(data) != len(data):
            raise OSError("the flash is full")
os.sync()
"""


def install(
    port: str = "auto", *, replace: bool = False, report: Callable[[str], None] | None = None
) -> None:
    """A user's own boot.py and main.py are kept; with `replace`, they are backed up and replaced.

    `report` hears what is done, a line at a time.
    """
    say = report or (lambda line: None)
    device = port if is_virtual(port) else resolve(port)
    with opened(device) as serial:
        repl = Repl(serial)
        repl.enter()
        identity = repl.identify()
        files = library_files(check_board(identity))
        say(f"found {identity.board} with MicroPython {identity.version}")
        size = sum(map(len, files.values()))
        if is_virtual(device):
            say(f"compiled {size} bytes; the virtual board runs the source, so there is nothing to copy")
            return
        for name in WITHOUT:
            if make_way(repl, name, replace, say):
                files[name] = firmware.startup_file(name).read_bytes()
        repl.run(REMOVE_FILE)
        for name in ("_oszfm", *firmware.PACKAGES, *firmware.profiles()):
            repl.run(f"remove('/flash/lib/{name}.py')")  # what mip installs would be imported first
    say(f"copying {size} bytes to /flash/lib")
    _copy(device, files)

    with opened(device) as serial:
        repl = Repl(serial)
        repl.enter()
        repl.require_firmware()
        repl.run("from oszfm_board import thumb\nfrom oszfm_board.measuring.board import Board\nBoard()")
        with suppress(Disconnected):  # a hard reset, for boot.py's USB mode; the port goes away
            repl.write(b"import machine\nmachine.reset()\x04")
            repl.read()
    say("installed" if _comes_back(port) else "installed; the board is restarting, perhaps on another port")


def check_board(identity: Identity) -> str:
    """The name of the board's profile."""
    if identity.micropython < firmware.OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, firmware.OLDEST_MICROPYTHON))
        raise OszfmError(
            f"the board has MicroPython {identity.version}; flash {oldest} or later from micropython.org"
        )
    profile = f"oszfm_{identity.board.lower()}"
    if profile not in firmware.profiles():
        known = ", ".join(name.removeprefix("oszfm_").upper() for name in firmware.profiles())
        raise OszfmError(
            f"there is no profile for the board {identity.board or '(unnamed)'}; use one of {known},"
            " or add a profile as docs/boards.md shows"
        )
    if identity.mpy != firmware.MPY_VERSION:
        raise OszfmError(
            f"MicroPython {identity.version} loads .mpy format {identity.mpy:#x},"
            f" not {firmware.MPY_VERSION:#x}; flash a version from 1.25 to 1.29, or update oszfm"
        )
    return profile


def is_users_own(text: bytes, name: str) -> bool:
    """False for a start-up file that is missing, as MicroPython made it, or exactly ours."""
    lines = text.decode("utf-8", "replace").splitlines()
    if lines == firmware.startup_file(name).read_text("utf-8").splitlines():
        return False
    stock = not lines or lines[0].startswith(f"# {name} -- ")
    return not stock or len(text) >= 4096 or any(_is_code(line.strip()) for line in lines)


def _is_code(line: str) -> bool:
    return bool(line) and not line.startswith("#") and line not in STOCK_LINES


def make_way(repl: Repl, name: str, replace: bool, say: Callable[[str], None]) -> bool:
    """True if our start-up file may be written."""
    text = repl.evaluate(f"read('/flash/{name}')", READ_FILE)
    if not (isinstance(text, bytes) and is_users_own(text, name)):
        say(
            f"writing {name}, "
            + ("which turns the USB drive off" if name == "boot.py" else "the serial console")
        )
        return True
    if not replace:
        say(f"keeping your {name}; {WITHOUT[name]} (or use --replace)")
        return False
    taken = str(repl.evaluate("' '.join(os.listdir('/flash')).lower()", "import os")).split()
    backup = next(
        f"{name}.bak{number or ''}"
        for number in range(len(taken) + 1)
        if f"{name}.bak{number or ''}" not in taken
    )
    repl.run(f"os.rename('/flash/{name}', '/flash/{backup}')")
    say(f"your {name} is now {backup}; writing ours")
    return True


def _comes_back(port: str) -> bool:
    deadline = time.monotonic() + RESTART_S
    while time.monotonic() < deadline:
        time.sleep(1)
        with suppress(OszfmError), connect(port):
            return True
    return False


def _copy(device: str, files: dict[str, bytes]) -> None:
    script = COPY_FILES.format(names=list(files))
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{device}", "mount", ".", "exec", script]
    try:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "lib").mkdir()
            for name, data in files.items():
                Path(folder, name).write_bytes(data)
            result = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=COPY_TIMEOUT_S
            )
    except subprocess.TimeoutExpired:
        raise OszfmError("the board stopped answering during the copy; reset it and install again") from None
    if result.returncode:
        complaint = (result.stderr.strip() or result.stdout.strip() or "no reason given").splitlines()[-1]
        raise OszfmError(f"the copy failed ({complaint}); free some space on the board and install again")
