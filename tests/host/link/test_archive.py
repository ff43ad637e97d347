"""What the three routes put on a board: `install`, `mip` and a frozen build."""

import json
import runpy
import struct
import zlib
from pathlib import Path

import pytest

from oszfm.link import firmware
from oszfm.link.archive import DIGEST_BYTES, WINDOW_BITS, archive, source_digest
from oszfm.link.mpy import compile_module
from tools.pack_firmware import blackpill_spare_bytes

ROOT = Path(__file__).parents[3]


def unpack(data, path):
    start, length = struct.unpack_from("<HH", data)
    at = data.index(struct.pack("<I", zlib.crc32(path.encode())), 4, start)
    (first,), (entry,) = struct.unpack_from("<H", data, 8), struct.unpack_from("<H", data, at + 4)
    return zlib.decompressobj(-WINDOW_BITS).decompress(data[start:first] + data[entry:])[length:]


@pytest.mark.parametrize("family", firmware.FAMILIES)
def test_an_archive_holds_every_module_of_its_family_and_no_other(family):
    data = archive(family)
    for name, source in firmware.modules().items():
        path = f"/{name.replace('.', '/')}{'/__init__' * (source.stem == '__init__')}.mpy"
        if set(name.split(".")) & set(firmware.FAMILIES) - {family}:
            with pytest.raises(ValueError, match="not found"):
                unpack(data, path)
        else:
            assert unpack(data, path) == compile_module(source)


def test_the_firmware_fits_a_blackpill():
    assert blackpill_spare_bytes() >= 0


def test_mip_installs_todays_firmware_and_every_profile():
    urls = json.loads((ROOT / "package.json").read_text())["urls"]
    files = {target: (ROOT / source).read_bytes() for target, source in urls}
    modules = "_oszfm", *firmware.PACKAGES, *firmware.profiles()
    assert set(files) == {"_oszfm.bin", *(f"{name}.py" for name in modules)}
    assert files["_oszfm.bin"][-DIGEST_BYTES:] == source_digest("stm32"), "run tools/pack_firmware.py"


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
