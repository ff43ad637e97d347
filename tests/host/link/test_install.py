"""What `install` decides and builds. The copy itself needs a real MicroPython board: see tests/board."""

import json
import runpy
import struct
import zlib
from pathlib import Path

import pytest

from oszfm.errors import OszfmError
from oszfm.link import firmware
from oszfm.link.archive import WINDOW_BITS, library_files
from oszfm.link.install import check_board, is_users_own, make_way
from oszfm.link.repl import Identity, connect

ROOT = Path(__file__).parents[3]
STOCK_BOOT = (
    b"# boot.py -- as a new board has it\r\n\r\nimport machine\r\nimport pyb\r\n#pyb.main('main.py')\r\n"
)


@pytest.mark.parametrize(
    ("identity", "message"),
    [
        (Identity("", (1, 24, 1), 0x1F06), "MicroPython 1.24.1; flash 1.25 or later"),
        (Identity("RPI_PICO", (1, 25, 0), 0x1306), "RPI_PICO; use one of PYBV11, WEACT_F411_BLACKPILL"),
        (Identity("PYBV11", (2, 0, 0), 0x1F07), "format 0x1f07"),
    ],
)
def test_boards_that_will_not_do(identity, message):
    with pytest.raises(OszfmError, match=message):
        check_board(identity)


def test_whose_start_up_file_it_is():
    for text in b"", STOCK_BOOT, firmware.startup_file("boot.py").read_bytes():
        assert not is_users_own(text, "boot.py")
    for text in (
        STOCK_BOOT + b"pyb.LED(1).on()",
        b"# my notes",
        firmware.startup_file("boot.py").read_bytes() + b"x=1",
    ):
        assert is_users_own(text, "boot.py")


def test_a_users_file_is_kept_or_backed_up_and_no_backup_is_overwritten(wire_up):
    board, said = wire_up(step_s=0.05), []
    files = board.flash.files
    files |= {"/flash/main.py": b"mine()", "/flash/main.py.bak": b"older()"}
    with connect(board) as repl:
        assert make_way(repl, "boot.py", False, said.append)
        assert not make_way(repl, "main.py", False, said.append)
        assert files["/flash/main.py"] == b"mine()"
        assert make_way(repl, "main.py", True, said.append)
    assert files == {"/flash/main.py.bak": b"older()", "/flash/main.py.bak1": b"mine()"}
    assert "keeping your main.py" in said[1]
    assert "main.py.bak1" in said[2]


def test_the_archive_holds_every_module_and_fits_a_blackpill():
    files = library_files(check_board(Identity("WEACT_F411_BLACKPILL", (1, 25, 0), firmware.MPY_VERSION)))
    data, names = files["lib/_oszfm.bin"], []
    while data:
        name_length, length = struct.unpack_from("<BH", data)
        name, packed, data = (
            data[3:][:name_length],
            data[3 + name_length :][:length],
            data[3 + name_length + length :],
        )
        assert zlib.decompress(packed, -WINDOW_BITS)[:2] == b"M\x06"
        names.append(name.decode()[1:].removesuffix(".mpy").removesuffix("/__init__").replace("/", "."))
    assert names == list(firmware.modules())
    # A BlackPill's flash has 94 clusters. Stock files take 10, and the folder, start-up files and settings 6.
    assert sum(-(-len(content) // 512) for content in files.values()) <= 94 - 10 - 6


def test_package_json_lists_every_module_and_profile():
    urls = json.loads((ROOT / "package.json").read_text())["urls"]
    wanted = {path.resolve() for path in (firmware.modules() | firmware.profiles()).values()}
    assert {(ROOT / source).resolve() for _, source in urls} == wanted
    assert all(source.endswith("/" + target) for target, source in urls)


def test_the_manifest_freezes_the_same():
    frozen = set()

    def package(name, files, base_path):
        frozen.update((ROOT / base_path / name / file).resolve() for file in files)

    def module(name, base_path):
        frozen.add((ROOT / base_path / name).resolve())

    names = {"package": package, "module": module, "metadata": lambda **_: None}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        runpy.run_path(str(ROOT / "manifest.py"), names)
    assert frozen == {path.resolve() for path in (firmware.modules() | firmware.profiles()).values()}
