"""Putting the firmware on a stock MicroPython board, so that a failure leaves the board as it was."""

import time
from collections.abc import Callable
from contextlib import suppress

from oszfm import firmware
from oszfm.errors import OszfmError
from oszfm.firmware import library_files
from oszfm.link.installer.board_files import BoardFiles, Changes
from oszfm.link.installer.startup_files import startup_changes, stock_drive_files
from oszfm.link.ports import is_virtual, lasting_name, opened, resolve
from oszfm.link.repl import BoardError, Disconnected, Identity, Repl, connect

Say = Callable[[str], None]

RESTART_S = 20
FILE_BYTES = 512  # kept free for each of the lib folder, oszfm.json, and its new copy while it is saved
CARD = "/sd"  # a pyboard with a card starts from there, and looks there first for modules

# These run on the board.
HAS_DRIVE = "'MSC' in (getattr(pyb, 'usb_mode', str)() or '')"
DROP_DRIVE = b"import pyb, time\npyb.usb_mode(None)\ntime.sleep_ms(500)\npyb.usb_mode('VCP')\x04"
TRY_FIRMWARE = "from oszfm_board import stream, thumb\nfrom oszfm_board.measuring.board import Board\nBoard()"


def install(port: str = "auto", *, replace: bool = False, report: Say | None = None) -> None:
    """A user's own boot.py and main.py are kept; with `replace`, they are backed up and replaced.

    `report` hears what is done, a line at a time.
    """
    say = report or (lambda line: None)
    device = port if is_virtual(port) else lasting_name(resolve(port))
    with opened(device) as serial:
        repl = Repl(serial)
        repl.enter()
        identity = repl.identify()
        profile = check_board(identity)
        say(f"found {identity.board} with MicroPython {identity.version}")
        size = sum(map(len, library_files(profile).values()))
        if is_virtual(device):
            say(f"it would get {size} bytes; a virtual board runs the source, so there is nothing to copy")
            return
        if firmware.profile(profile).FAMILY == "stm32" and repl.evaluate(HAS_DRIVE, "import pyb"):
            say("turning the board's USB drive off: a computer that has it mounted could corrupt it")
            _last_words(repl, DROP_DRIVE)

    if not _comes_back(device):
        raise OszfmError("the board did not come back on USB; nothing was changed, so reset it and try again")
    with opened(device) as serial:
        repl = Repl(serial)
        repl.enter()
        try:
            put_firmware(repl, profile, replace, say)
        finally:
            _last_words(repl, b"import machine\nmachine.reset()\x04")  # USB starts anew, as boot.py says
    say("installed" if _comes_back(device) else "installed; the board is restarting, perhaps on another port")


def check_board(identity: Identity) -> str:
    """The name of the board's profile."""
    if "RP2040" in identity.machine:
        raise OszfmError(
            "this board has the first Pico's RP2040, whose cores cannot run the fast kernel;"
            " buy a Raspberry Pi Pico 2, which has the RP2350"
        )
    if "RP2350-RISCV" in identity.machine:
        raise OszfmError(
            "this MicroPython is built for the RP2350's RISC-V cores; flash the Arm build,"
            f" without RISCV in its name, from micropython.org/download/{identity.board or 'RPI_PICO2'}"
        )
    if identity.micropython < firmware.OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, firmware.OLDEST_MICROPYTHON))
        raise OszfmError(
            f"the board has MicroPython {identity.version}; flash {oldest} or later from micropython.org"
        )
    profile = f"oszfm_{identity.board.lower()}"
    if profile not in firmware.profiles():
        known = ", ".join(map(firmware.board_name, firmware.profiles()))
        raise OszfmError(
            f"there is no profile for the board {identity.board or '(unnamed)'}; use one of {known},"
            " or add a profile as docs/reference/boards.md shows"
        )
    if identity.mpy != firmware.MPY_VERSION:
        raise OszfmError(
            f"MicroPython {identity.version} loads .mpy format {identity.mpy:#x},"
            f" not {firmware.MPY_VERSION:#x}; flash a version from 1.25 to 1.29, or update oszfm"
        )
    return profile


def put_firmware(repl: Repl, profile: str, replace: bool, say: Say) -> None:
    """Write the firmware and try it. If either fails, put back what was there."""
    board = firmware.profile(profile)
    folders = [board.ROOT] + [CARD] * bool(repl.evaluate(f"{CARD!r} in sys.path", "import sys"))
    files, notes = BoardFiles(repl, board.ROOT), list[str]()

    library = library_files(profile)
    wanted = dict.fromkeys(_shadows(library, folders), None) | {
        f"{board.ROOT}/lib/{name}": content for name, content in library.items()
    }
    for folder in folders:
        wanted |= startup_changes(files, folder, board.FAMILY, replace, notes.append)
    needed = FILE_BYTES * (1 + sum(files.size(f"{board.ROOT}/{name}") < 0 for name in ("lib", "oszfm.json")))
    if files.spare_bytes(wanted) < needed:
        for path in stock_drive_files(files, board.ROOT):
            wanted[path] = None
            notes.append(f"removing MicroPython's {path} to make room")
    if (missing := needed - files.spare_bytes(wanted)) > 0:
        raise OszfmError(
            f"the board's flash is {missing} bytes short, so nothing was changed;"
            " see its files with 'mpremote tree', remove some with 'mpremote rm', and install again"
        )

    before = {path: files.read(path) for path in wanted}
    changes = {path: content for path, content in wanted.items() if content != before[path]}
    for note in notes:
        say(note)
    say(f"copying {sum(map(len, library.values()))} bytes to {board.ROOT}/lib; leave the board plugged in")
    try:
        files.make_folder(f"{board.ROOT}/lib")
        files.apply(changes)
        repl.enter()
        repl.require_firmware()
        repl.run(TRY_FIRMWARE)
    except BoardError as error:
        _restore(repl, board.ROOT, before)
        remedy = "take large imports out of its boot.py" if "MemoryError" in error.cause else "try again"
        raise OszfmError(
            f"the install failed ({error.cause}), and the board's files are as they were; {remedy}"
        ) from None


def _shadows(library: Changes, folders: list[str]) -> list[str]:
    """What `mip` may have installed, which would be imported in place of ours; and an older loader."""
    sources = [f"{name}.py" for name in ("_oszfm", *firmware.PACKAGES, *firmware.profiles())]
    return [f"{folder}/lib/{name}" for folder in folders for name in (*sources, "_oszfm.mpy", *library)]


def _restore(repl: Repl, root: str, before: Changes) -> None:
    repl.enter()
    files = BoardFiles(repl, root)
    try:
        files.apply({path: content for path, content in before.items() if files.read(path) != content})
    except BoardError as error:
        raise OszfmError(
            f"the install failed, and so did putting the old files back ({error.cause});"
            " reset the board's file system as MicroPython's manual shows, and install again"
        ) from None


def _last_words(repl: Repl, code: bytes) -> None:
    """Run code that takes the port away."""
    with suppress(Disconnected):
        repl.write(code)
        repl.read()


def _comes_back(port: str) -> bool:
    deadline = time.monotonic() + RESTART_S
    while time.monotonic() < deadline:
        time.sleep(1)
        with suppress(OszfmError), connect(port):
            return True
    return False
