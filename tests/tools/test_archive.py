"""What the three routes put on a board: `install`, `mip` and a frozen build."""

import ast
import json
import runpy
import struct
import zlib
from pathlib import Path
from types import SimpleNamespace

import pytest

from oszfm.link import firmware
from oszfm.link.installer.archive import DIGEST_BYTES, WINDOW_BITS, pack, source_digest
from oszfm.link.mpy import compile_module
from tools.pack_firmware import BLACKPILL_BLOCKS, bare_sources, blackpill_spare_bytes

ROOT = Path(__file__).parents[3]


def unpack(data, path):
    start, length = struct.unpack_from("<HH", data)
    at = data.index(struct.pack("<I", zlib.crc32(path.encode())), 4, start)
    (first,), (entry,) = struct.unpack_from("<H", data, 8), struct.unpack_from("<H", data, at + 4)
    return zlib.decompressobj(-WINDOW_BITS).decompress(data[start:first] + data[entry:])[length:]


def test_each_file_comes_out_of_an_archive_as_it_went_in():
    files = {
        f"/{name}.mpy": compile_module(path) for name, path in firmware.modules().items() if "kernel" in name
    }
    data = pack(files)
    assert {path: unpack(data, path) for path in files} == files


def test_a_family_gets_its_own_drivers_and_no_others():
    for family, other in ("stm32", "rp2"), ("rp2", "stm32"):
        left_out = set(firmware.modules()) - set(firmware.modules(family))
        assert {name.split(".")[1] for name in left_out} == {other}


def test_the_firmware_fits_a_blackpill():
    assert blackpill_spare_bytes() >= 0


@pytest.mark.parametrize(("family", "package"), [("stm32", "package.json"), ("rp2", "package_rp2.json")])
def test_mip_installs_todays_firmware_and_every_profile(family, package):
    urls = json.loads((ROOT / package).read_text())["urls"]
    files = {target: (ROOT / source).read_bytes() for target, source in urls}
    profiles = [name for name in firmware.profiles() if family == firmware.profile(name).FAMILY]
    assert set(files) == {"_oszfm.bin", *(f"{name}.py" for name in ("_oszfm", *firmware.PACKAGES, *profiles))}
    assert files["_oszfm.bin"][-DIGEST_BYTES:] == source_digest(family), "run tools/pack_firmware.py"
    for path, text in bare_sources().items():
        assert ast.dump(ast.parse(path.read_bytes())) == ast.dump(ast.parse(text)), (
            "run tools/pack_firmware.py"
        )
    if family == "stm32":  # on a BlackPill with only boot.py, main.py and the lib folder
        assert sum(-(-len(content) // 512) for content in files.values()) <= BLACKPILL_BLOCKS - 3


@pytest.mark.parametrize("family", firmware.FAMILIES)
def test_the_manifest_freezes_the_same(family):
    frozen = set()

    def package(name, files, base_path, opt):
        frozen.update((ROOT / base_path / name / file).resolve() for file in files)

    def module(name, base_path):
        frozen.add((ROOT / base_path / name).resolve())

    names = {"package": package, "module": module, "metadata": lambda **_: None}
    names["options"] = SimpleNamespace(defaults=lambda **_: None, family=family)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        runpy.run_path(str(ROOT / "manifest.py"), names)
    profiles = [path for name, path in firmware.profiles().items() if family == firmware.profile(name).FAMILY]
    assert frozen == {path.resolve() for path in (*firmware.modules(family).values(), *profiles)}
