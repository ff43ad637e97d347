"""sigrok and PulseView sessions (.sr), versions 1 and 2."""

import configparser
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList, Waveform
from oszfm.readers.job import Contents, Entry, Job
from oszfm.readers.limits import CHANNELS, check_channels, check_unpacked
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.zipped import Archive
from oszfm.readers.timebase.decision import sample_rate, tick
from oszfm.readers.timebase.evidence import Claim, Evidence
from oszfm.readers.timebase.labels import hertz_per

_METADATA_BYTES = 1 << 16
_ANALOG = np.dtype("<f4")


def read_sigrok(job: Job, archive: Archive) -> Contents:
    with decoding("sigrok metadata"):
        metadata = configparser.ConfigParser(interpolation=None, strict=False)
        metadata.read_string(archive.start("metadata", _METADATA_BYTES).decode("utf-8", "replace"))
        device = metadata["device 1"]
        evidence = Evidence((Claim("samplerate", float(_rate(device.get("samplerate", ""))), "Hz"),))
        width = device.getint("unitsize", 1)
        probes, analogs = (_numbered(device, kind) for kind in ("probe", "analog"))
        if not 0 < width <= CHANNELS:
            raise ValueError(f"{width} bytes per sample")
    check_channels(len(probes) + len(analogs))

    entries: list[Entry] = []
    if members := _members(archive, device.get("capturefile", "logic-1")):
        # Old sessions list more probes than a sample has bits.
        probes = {number: name for number, name in probes.items() if 0 < number <= 8 * width}
        unit_s = tick(job, evidence)
        entries += _logic_entries(job, partial(_samples, archive, members, width), probes, unit_s)

    def analog(name: str, members: list[str]) -> Waveform:
        offset, size = archive.unpack(*members)
        column = job.scratch.column(offset, size // _ANALOG.itemsize, _ANALOG)
        return Waveform(name, column.length, column.read, sample_rate(job, evidence))

    for number, name in analogs.items():
        if members := _members(archive, f"analog-1-{number}"):
            entries.append((name, partial(analog, name, members)))
    return Contents("sigrok session", entries)


def _rate(text: str) -> Fraction:
    """Read a rate such as `12 MHz`. It is 0 if there is none."""
    match = re.fullmatch(r"([\d.]+)\s*([kMG]?)(?:Hz)?", text.strip())
    return Fraction(match[1]) * Fraction(hertz_per(f"{match[2]}Hz") or 1) if match else Fraction(0)


def _numbered(device: configparser.SectionProxy, kind: str) -> dict[int, str]:
    keys = (re.fullmatch(rf"{kind}(\d+)", key) for key in device)
    return dict(sorted((int(key[1]), device[key[0]] or key[1]) for key in keys if key))


def _members(archive: Archive, stem: str) -> list[str]:
    """Return a capture's members in order: one in version 1, a numbered series in version 2."""
    if stem in archive.names:
        return [stem]
    found = {name for name in archive.names if re.fullmatch(rf"{re.escape(stem)}-\d+", name)}
    series = [f"{stem}-{number}" for number in range(1, len(found) + 1)]
    if missing := [name for name in series if name not in found]:
        raise OszfmError(f"the session lacks its part {missing[0]}; save it again")
    return series


def _samples(archive: Archive, members: list[str], width: int) -> Iterator[NDArray[np.uint8]]:
    """Yield blocks with a row of `width` bytes per sample."""
    rest = b""
    for member in members:
        for piece in archive.pieces(member):
            data = rest + piece
            whole = len(data) // width * width
            rest = data[whole:]
            if whole:
                yield np.frombuffer(data, np.uint8, whole).reshape(-1, width)


def _logic_entries(
    job: Job, blocks: Callable[[], Iterator[NDArray[np.uint8]]], probes: dict[int, str], unit_s: Fraction
) -> list[Entry]:
    spools = {number: job.spool(np.int64) for number in probes}
    done, last = 0, None
    for block in blocks():
        before = np.concatenate([block[:1] if last is None else last, block[:-1]])
        risen = block & ~before
        for byte in range(block.shape[1]):
            places = np.flatnonzero(risen[:, byte])
            bits = risen[places, byte]
            for bit in range(8):
                if (spool := spools.get(8 * byte + bit + 1)) is not None:
                    spool.append(done + places[bits & (1 << bit) != 0])
        check_unpacked(8 * sum(map(len, spools.values())))
        done, last = done + len(block), block[-1:]

    def channel(number: int) -> EdgeList:
        counts = spools[number].column()
        return EdgeList(probes[number], counts.length, counts.read, unit_s, falling=partial(falling, number))

    def falling(number: int) -> EdgeList:
        """Few ask for these, so they take a pass of their own."""
        ((_, make),) = _logic_entries(job, lambda: map(np.invert, blocks()), {number: probes[number]}, unit_s)
        return cast(EdgeList, make())

    return [(name, partial(channel, number)) for number, name in probes.items()]
