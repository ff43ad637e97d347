"""`install` on a real MicroPython, with a BlackPill's file system in RAM. tests/board does it on a board."""

import base64
import functools
import inspect
import os
import re
import select
import subprocess
from pathlib import Path

import pytest

from oszfm import firmware
from oszfm.errors import OszfmError
from oszfm.firmware.mpy import compile_module
from oszfm.firmware.tracebacks import translate
from oszfm.link import install
from oszfm.link.installer.board_files import BoardFiles
from oszfm.link.installer.startup_files import is_users_own
from oszfm.link.repl import BoardError, Disconnected, Identity, Repl
from oszfm_kernel.kernel import Kernel
from oszfm_kernel.settings import Settings
from tests.test_micropython import MICROPYTHON
from tools.packing.archive import archive
from tools.packing.editions import mip_files

PROFILE = "oszfm_weact_f411_blackpill"
STOCK_BOOT = (
    b"# boot.py -- as a new board has it\r\n\r\nimport machine\r\nimport pyb\r\n#pyb.main('main.py')\r\n"
)
STOCK_DRIVER = b"; Windows USB CDC ACM Setup File" + 2500 * b";" + b'SERVICE="USB Serial Driver"\r\n'
OUR_BOOT = firmware.startup_file("boot_stm32.py").read_bytes()
library_files = functools.cache(install.library_files)


class Board:
    """`on_write` may change, or refuse, what the host sends."""

    def __init__(self, process):
        self._process, self.on_write, self.said = process, lambda data: data, []
        self.repl = Repl(self)

    def read(self, size):
        output = self._process.stdout
        return os.read(output.fileno(), size) if select.select([output], [], [], 0.005)[0] else b""

    def write(self, data):
        return self._process.stdin.write(self.on_write(data))

    def fresh(self):
        self.repl.enter()
        return BoardFiles(self.repl, "/flash")

    def put(self, contents):
        files = self.fresh()
        files.make_folder("/flash/lib")
        files.apply(contents)

    def contents(self):
        files = self.fresh()
        paths = self.repl.evaluate(
            "[f + n for f in ('/flash/', '/flash/lib/', '/sd/') for n in os.listdir(f[:-1])]"
        )
        return {path: files.read(path) for path in paths if path != "/flash/lib"}

    def install(self, replace=False):
        self.repl.enter()
        install.put_firmware(self.repl, PROFILE, replace, self.said.append)


@pytest.fixture
def board(monkeypatch):
    if not MICROPYTHON:
        pytest.skip("MicroPython is packaged for Linux only")
    monkeypatch.setattr(install, "library_files", library_files)
    monkeypatch.setattr(install, "TRY_FIRMWARE", "from oszfm_kernel import kernel")  # no Thumb code runs here
    command = [MICROPYTHON, Path(__file__).with_name("fat_board.py")]
    with subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        board = Board(process)
        board.put({"/flash/boot.py": STOCK_BOOT, "/flash/pybcdc.inf": STOCK_DRIVER})
        yield board
        process.kill()


@pytest.fixture
def old_firmware(board):
    """What the board holds: as much as leaves no room for a second copy."""
    board.put({"/flash/lib/_oszfm.bin": bytes(range(256)) * 140, "/flash/lib/oszfm_kernel.py": b"old = 1"})
    return board.contents()


@pytest.mark.parametrize(
    ("identity", "message"),
    [
        (Identity("", (1, 24, 1), 0x1F06), "MicroPython 1.24.1; flash 1.25 or later"),
        (Identity("PYBV10", (1, 25, 0), 0x1F06), "PYBV10; use one of PYBV11, .*WEACT_F411_BLACKPILL"),
        (Identity("PYBV11", (2, 0, 0), 0x1F07), "format 0x1f07"),
        (Identity("RPI_PICO", (1, 25, 0), 0x1306, "Raspberry Pi Pico with RP2040"), "buy a .* Pico 2"),
        (Identity("", (1, 22, 0), 0x1206, "Raspberry Pi Pico W with RP2040"), "buy a .* Pico 2"),
        (Identity("RPI_PICO2", (1, 25, 0), 0x2F06, "Pico2 with RP2350-RISCV"), "Arm build.*/RPI_PICO2$"),
    ],
)
def test_boards_that_will_not_do(identity, message):
    with pytest.raises(OszfmError, match=message):
        install.check_board(identity)


def test_whose_start_up_file_it_is():
    for text in b"", STOCK_BOOT, OUR_BOOT, OUR_BOOT.replace(b"\n", b"\r\n"):
        assert not is_users_own(text, "boot.py", OUR_BOOT)
    for text in STOCK_BOOT + b"pyb.LED(1).on()", b"# my notes", OUR_BOOT + b"x=1":
        assert is_users_own(text, "boot.py", OUR_BOOT)


def test_new_firmware_takes_the_place_of_old(board, old_firmware):
    board.install()
    contents = board.contents()
    library = {path[11:]: content for path, content in contents.items() if path.startswith("/flash/lib/")}
    assert (library, contents["/flash/boot.py"]) == (library_files(PROFILE), OUR_BOOT)
    assert board.repl.evaluate("wire.__file__", "from oszfm_kernel import wire").startswith("/oszfm/")


def test_a_users_file_is_kept_or_backed_up_and_no_backup_is_overwritten(board, monkeypatch):
    kernel = {
        f"/oszfm_kernel/{path.stem}.mpy": compile_module(path)
        for name, path in firmware.modules().items()
        if name.startswith("oszfm_kernel")
    }
    library = library_files(PROFILE) | {"_oszfm.bin": archive(kernel)}  # which leaves room
    monkeypatch.setattr(install, "library_files", lambda _: library)
    board.put({"/flash/main.py": b"mine()", "/flash/main.py.bak": b"older()"})
    board.install()
    assert board.contents()["/flash/main.py"] == b"mine()"
    assert "keeping your /flash/main.py" in board.said[1]
    board.install(replace=True)
    contents = board.contents()
    assert (contents["/flash/main.py.bak"], contents["/flash/main.py.bak1"]) == (b"older()", b"mine()")
    assert b"console.run()" in contents["/flash/main.py"]


def test_a_board_that_starts_from_a_card_gets_the_start_up_files_there_too(board):
    board.repl.run("import sys\nsys.path[:0] = ['/sd', '/sd/lib']")
    board.put({"/sd/main.py": b"mine()"})
    board.install()
    contents = board.contents()
    assert contents["/sd/boot.py"] == contents["/flash/boot.py"] == OUR_BOOT
    assert contents["/sd/main.py"] == b"mine()"
    assert any("keeping your /sd/main.py" in line for line in board.said)


def test_a_full_flash_is_left_alone_and_the_bytes_that_it_asks_for_are_enough(board):
    board.put({"/flash/data": bytes(20480)})
    before = board.contents()
    with pytest.raises(OszfmError, match="bytes short, so nothing was changed") as caught:
        board.install()
    assert (board.contents(), board.said) == (before, [])
    (missing,) = (int(word) for word in str(caught.value).split() if word.isdigit())
    board.put({"/flash/data": bytes(20480 - missing)})
    board.install()
    assert "removing MicroPython's /flash/pybcdc.inf to make room" in board.said


def test_a_link_that_breaks_or_garbles_changes_nothing(board, old_firmware):
    def unplugged(data):
        if data.startswith(b"receive('/flash/main.py'"):
            raise OSError
        return data

    beginning = base64.b64encode(library_files(PROFILE)["_oszfm.bin"][:12])
    for board.on_write, error, message in (
        (unplugged, Disconnected, "unplugged"),
        (lambda data: data.replace(beginning, beginning[::-1]), OszfmError, "garbled"),
    ):
        with pytest.raises(error, match=message):
            board.install()
        assert board.contents() == old_firmware


def test_a_write_that_fails_brings_the_old_firmware_back(board, old_firmware):
    board.repl.run(f"flash.spoil = {library_files(PROFILE)['_oszfm.bin'][9000:9016]!r}")
    with pytest.raises(OszfmError, match=r"does not hold what was written.*files are as they were"):
        board.install()
    assert board.contents() == old_firmware


def test_so_does_firmware_that_will_not_load(board, old_firmware, monkeypatch):
    monkeypatch.setattr(install, "TRY_FIRMWARE", "raise MemoryError")
    with pytest.raises(OszfmError, match="as they were; take large imports out"):
        board.install()
    assert board.contents() == old_firmware


def test_a_linked_traceback_is_told_in_the_sources_names(board):
    board.install()
    with pytest.raises(BoardError) as caught:
        board.repl.run("from oszfm_kernel import kernel\nkernel.Kernel(None)")
    start = inspect.getsourcelines(Kernel.__init__)[1]
    assert f'File "oszfm_kernel/kernel.py", line {start}, in Kernel.__init__' in caught.value.__notes__[0]
    assert "at oszfm_kernel/" in str(caught.value)
    missing = re.search(r"no attribute '(\w+)'", caught.value.cause)[1]
    assert hasattr(Settings(4, 2), missing)


def test_another_versions_traceback_is_left_alone():
    text = "File \"oszfm_01234567\", line 2, in __init__\nAttributeError: it has no attribute 'aa'"
    assert translate(text) == text


def test_a_picos_traceback_names_the_file_and_the_line(board):
    board.repl.run(
        "import vfs\nvfs.umount('/flash')\nflash.__init__(1024)\n"
        "vfs.VfsFat.mkfs(flash)\nvfs.mount(flash, '/flash')"
    )
    board.put({f"/flash/lib/{name}": content for name, content in library_files("oszfm_rpi_pico2").items()})
    with pytest.raises(BoardError) as caught:
        board.repl.run("from oszfm_kernel.settings import Settings\nSettings(0, 0)")
    with pytest.raises(ValueError, match="N") as here:
        Settings(0, 0)
    assert (
        f'File "oszfm_kernel/settings.py", line {here.traceback[-1].lineno + 1}' in caught.value.__notes__[0]
    )


def test_mip_upgrades_a_blackpill_that_an_older_mip_has_filled(board):
    sizes = {"_oszfm.bin": 40666, "_oszfm.py": 1614, "oszfm_board.py": 173, "oszfm_kernel.py": 173}
    sizes |= {"oszfm_pybv11.py": 314, f"{PROFILE}.py": 283}
    board.put({"/flash/pybcdc.inf": None, "/flash/main.py": b"mine()"})
    board.put({f"/flash/lib/{name}": b"#" * size for name, size in sizes.items()})
    for name, path in mip_files("stm32_small").items():  # one by one, and in place
        files = board.fresh()
        files.apply({f"/flash/lib/{name}": None})
        files.apply({f"/flash/lib/{name}": path.read_bytes()})
    board.repl.enter()
    board.repl.require_firmware()
    assert board.repl.evaluate("kernel.__file__", "from oszfm_kernel import kernel").startswith("/oszfm/")
