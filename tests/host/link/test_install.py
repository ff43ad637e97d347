"""What `install` decides and builds. The copy itself needs a real MicroPython board: see tests/board."""

import json
import runpy
import struct
import zlib
from pathlib import Path

import pytest

from oszfm.errors import OszfmError
from oszfm.link import firmware
from oszfm.link.archive import WINDOW_BITS, library_files, source_digest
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


def entries(data):
    while data:
        name_length, length = struct.unpack_from("<BH", data)
        name, data = data[3 : 3 + name_length], data[3 + name_length :]
        yield name.decode(), zlib.decompress(data[:length], -WINDOW_BITS)
        data = data[length:]


def test_the_archive_holds_every_module_and_fits_a_blackpill():
    files = library_files(check_board(Identity("WEACT_F411_BLACKPILL", (1, 25, 0), firmware.MPY_VERSION)))
    *modules, _ = entries(files["lib/_oszfm.bin"])
    names = [name[1:].removesuffix(".mpy").removesuffix("/__init__").replace("/", ".") for name, _ in modules]
    assert names == list(firmware.modules())
    assert {content[:2] for _, content in modules} == {b"M\x06"}
    # Its flash has 94 clusters. The stock files take 10, and the folder and the settings 4.
    assert sum(-(-len(content) // 512) for content in files.values()) <= 94 - 10 - 4


def test_mip_installs_todays_firmware_and_every_profile():
    urls = json.loads((ROOT / "package.json").read_text())["urls"]
    files = {target: (ROOT / source).read_bytes() for target, source in urls}
    modules = "_oszfm", *firmware.PACKAGES, *firmware.profiles()
    assert set(files) == {"_oszfm.bin", *(f"{name}.py" for name in modules)}
    assert dict(entries(files["_oszfm.bin"]))["/digest"] == source_digest(), "run tools/pack_firmware.py"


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
