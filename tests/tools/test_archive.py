"""What the three routes put on a board: `install`, `mip` and a frozen build."""

import json
import runpy
import struct
import zlib
from pathlib import Path
from types import SimpleNamespace

import pytest

from oszfm import firmware
from oszfm.errors import OszfmError
from oszfm.firmware.mpy import compile_module
from tools.pack_firmware import blackpill_spare_bytes
from tools.packing.archive import DICTIONARY_BYTES, OFFSET_BITS, archive
from tools.packing.editions import MIP_PACKAGES, WINDOW_BITS, mip_package

ROOT = Path(__file__).parents[2]


def unpack(data, path):
    start, window_bits = struct.unpack_from("<HH", data)
    entries = dict(struct.iter_unpack("<II", data[4:start]))
    skip, offset = divmod(entries[zlib.crc32(path.encode())], 1 << OFFSET_BITS)
    if not window_bits:
        return data[offset:]
    opening = data[start : min(entry % (1 << OFFSET_BITS) for entry in entries.values())]
    return zlib.decompressobj(-window_bits).decompress(opening + data[offset:])[DICTIONARY_BYTES + skip :]


@pytest.mark.parametrize("window_bits", WINDOW_BITS.values())
def test_each_file_comes_out_of_an_archive_as_it_went_in(window_bits):
    files = {
        f"/{name}.mpy": compile_module(path) for name, path in firmware.modules().items() if "kernel" in name
    }
    data = archive(files, window_bits)
    assert {path: unpack(data, path)[: len(files[path])] for path in files} == files


def test_a_family_gets_its_own_drivers_and_no_others():
    for family, other in ("stm32", "rp2"), ("rp2", "stm32"):
        left_out = set(firmware.modules()) - set(firmware.modules(family))
        assert {name.split(".")[1] for name in left_out} == {other}


def test_the_firmware_fits_a_blackpill():
    assert blackpill_spare_bytes() >= 0


def test_each_board_gets_its_own_archive():
    editions = {
        name: firmware.edition(f"oszfm_{name}") for name in ("pybv11", "rpi_pico2", "weact_f411_blackpill")
    }
    assert editions == {"pybv11": "stm32", "rpi_pico2": "rp2", "weact_f411_blackpill": "stm32_small"}


def test_firmware_that_was_changed_after_packing_is_not_installed(monkeypatch):
    monkeypatch.setattr(firmware, "source_digest", lambda family: b"changed!")
    with pytest.raises(OszfmError, match="pack_firmware"):
        firmware.library_files("oszfm_pybv11")


@pytest.mark.parametrize(("edition", "family"), firmware.EDITIONS.items())
def test_mip_installs_todays_firmware_and_every_profile(edition, family):
    package = json.loads((ROOT / MIP_PACKAGES[edition]).read_text())
    assert package == json.loads(mip_package(edition)), "run tools/pack_firmware.py"
    files = {target: (ROOT / source).read_bytes() for target, source in package["urls"]}
    profiles = [name for name in firmware.profiles() if family == firmware.profile(name).FAMILY]
    assert set(files) == {"_oszfm.bin", *(f"{name}.py" for name in ("_oszfm", *firmware.PACKAGES, *profiles))}
    assert files["_oszfm.bin"].endswith(firmware.source_digest(family)), "run tools/pack_firmware.py"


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
