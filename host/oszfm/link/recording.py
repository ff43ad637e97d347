"""The `.oszfm` file: a header, then the board's frames just as they came. docs/protocol.md has the layout."""

import json
import os
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any

from oszfm.errors import OszfmError
from oszfm.link.decoder import Decoder
from oszfm.link.faults import describe_faults
from oszfm.link.frames import FrameFinder, split
from oszfm.series import Series
from oszfm_kernel import wire

MAGIC = b"\x89OSZFM\r\n"
FORMAT = 1
PREFIX = struct.Struct("<8sHH")  # magic, format version, length of the JSON that follows
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Recording:
    series: list[Series]  # the beat, then the reference if there is one
    lost: int
    settings: dict[str, Any]
    notes: list[str]  # remarks for the user, a line each


class Recorder:
    """Leaves the path alone until there is an estimate to store, and from then on writes through."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._file: IO[bytes] | None = None
        self._waiting: dict[int, bytes] = {}  # until then, the newest frame of each kind and channel

    def write(self, frames: list[bytes], header: Mapping[str, Any]) -> None:
        try:
            if not self._file:
                if not any(split(frame)[0] == wire.ESTIMATES for frame in frames):
                    self._waiting |= {frame[3]: frame for frame in frames}
                    return
                text = json.dumps(header).encode()
                self._file = open(self.path, "wb")  # noqa: SIM115
                frames = [PREFIX.pack(MAGIC, FORMAT, len(text)), text, *self._waiting.values(), *frames]
            self._file.write(b"".join(frames))
            self._file.flush()
        except OSError as error:
            raise OszfmError(
                f"cannot write {os.fspath(self.path)} ({error.strerror}); free some space or choose another"
                " path. What was recorded before still opens"
            ) from None

    def close(self) -> None:
        if self._file:
            try:
                self._file.close()
            except OSError:  # `write` has flushed, or has already reported why it could not
                return


def is_recording(path: PathLike) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def read_recording(path: PathLike, ppm: float | None = None) -> Recording:
    """Every whole frame, wherever the file is cut or damaged. `ppm` replaces the recorded correction."""
    name, finder = os.fspath(path), FrameFinder()
    try:
        with open(path, "rb") as file:
            header, notes = _read_header(file, name)
            decoder = Decoder(header.get("ppm") if ppm is None else ppm)
            batches = [decoder.feed(finder.feed(data)) for data in iter(lambda: file.read(1 << 20), b"")]
    except OSError as error:
        raise OszfmError(f"cannot read {name} ({error.strerror}); check the path") from None
    if not decoder.status:
        raise OszfmError(f"{name} ends before its first whole frame, so it holds no data; record it again")

    if finder.skipped > 1:
        notes.append(f"{finder.skipped} bytes of the recording are damaged, and were skipped")
    if not decoder.status.final:
        notes.append("the recording was cut short; it is read up to its last whole frame")
    series = [Series.concatenate(parts) for parts in zip(*filter(None, batches), strict=True)]
    return Recording(
        series, decoder.lost, header | decoder.settings(), notes + describe_faults(decoder.status)
    )


def _read_header(file: IO[bytes], name: str) -> tuple[dict[str, Any], list[str]]:
    magic, version, length = PREFIX.unpack(file.read(PREFIX.size).ljust(PREFIX.size, b"\0"))
    if magic != MAGIC:
        raise OszfmError(f"{name} is not an oszfm recording; make one with 'oszfm stream --record'")
    if version > FORMAT:
        raise OszfmError(
            f"{name} has format version {version} and this program reads up to {FORMAT}; update oszfm"
        )
    try:
        header = json.loads(file.read(length))
        return header | {"ppm": float(header["ppm"])}, []
    except (ValueError, TypeError, KeyError):
        file.seek(PREFIX.size)
        return {}, ["the recording's header is damaged; the settings are taken from its frames"]
