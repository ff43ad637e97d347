"""The `.oszfm` file: a header, then the board's frames as they came. See docs/reference/protocol.md."""

import json
import os
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

from oszfm.errors import OszfmError
from oszfm.link.decoding.decoder import Decoder, is_status
from oszfm.link.decoding.frames import FrameFinder
from oszfm.link.signature import MAGIC
from oszfm.series import Series
from oszfm.timing.stamps import Stamps
from oszfm_kernel import wire

FORMAT = 2  # 1 holds only the kinds of frame that have one range for the whole run
MAX_WAITING = 4096  # frames of time stamps, before a file is opened for them alone
READ_BYTES = 1 << 17
PREFIX = struct.Struct("<8sHH")  # magic, format version, length of the JSON that follows
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Recording:
    series: list[Series]  # for each channel
    lost: int
    settings: dict[str, Any]
    notes: list[str]  # remarks for the user, a line each
    stamps: list[Stamps] = field(default_factory=list)  # each channel's raw edges, if it sent any
    span_s: tuple[float, float] | None = None  # the board's time from the start of measuring to the end


class Recorder:
    """Leaves the path alone until there is an estimate to store, and from then on writes through."""

    def __init__(self, path: PathLike) -> None:
        from oszfm.output.growing import GrowingFile

        self._file, self._begun = GrowingFile(path, live=True, keep_old=True), False
        self._status: list[bytes] = []  # until then, the newest
        self._stamps: list[bytes] = []
        self.close, self.notes = self._file.close, self._file.notes

    def write(self, frames: list[bytes], header: Mapping[str, Any]) -> None:
        if not self._begun:
            estimates = any(frame[3] & 0xF0 in (wire.ESTIMATES, wire.COMPACT) for frame in frames)
            if not estimates and len(self._stamps) < MAX_WAITING:
                self._status = [*self._status, *filter(is_status, frames)][-1:]
                self._stamps += [frame for frame in frames if frame[3] & 0xF0 == wire.STAMPS]
                return
            text, self._begun = json.dumps(header).encode(), True
            frames = [PREFIX.pack(MAGIC, FORMAT, len(text)), text, *self._status, *self._stamps, *frames]
        self._file.write(b"".join(frames))


class RecordingReader:
    """Every whole frame, wherever the file is cut or damaged, in batches: each channel's rows and raw edges.

    `ppm` replaces the recorded correction. The properties are complete after the last batch.
    """

    def __init__(self, path: PathLike, ppm: float | None = None) -> None:
        self._path, self._ppm = path, ppm
        self._header: dict[str, Any] = {}
        self._decoder = Decoder(ppm)
        self.notes: list[str] = []

    def __iter__(self) -> Iterator[tuple[list[Series], list[Stamps]]]:
        name, finder = os.fspath(self._path), FrameFinder()
        try:
            with open(self._path, "rb") as file:
                self._header, self.notes = _read_header(file, name)
                decoder = self._decoder = Decoder(self._header.get("ppm") if self._ppm is None else self._ppm)
                while data := file.read(READ_BYTES):
                    if batch := decoder.feed(finder.feed(data)):
                        yield batch, decoder.stamps
        except OSError as error:
            raise OszfmError(f"cannot read {name} ({error.strerror}); check the path") from None
        if not decoder.status:
            raise OszfmError(
                f"{name} ends before its first whole frame, so it holds no data; record it again"
            )
        if finder.skipped > 1:
            self.notes.append(f"{finder.skipped} bytes of the recording are damaged, and were skipped")
        if not decoder.status.final:
            self.notes.append("the recording was cut short; it is read up to its last whole frame")
        self.notes += decoder.notes()

    @property
    def lost(self) -> int:
        return self._decoder.lost

    @property
    def settings(self) -> dict[str, Any]:
        return self._header | self._decoder.settings()

    @property
    def span_s(self) -> tuple[float, float]:
        return self._decoder.span_s()


def read_recording(path: PathLike, ppm: float | None = None) -> Recording:
    """Every whole frame, wherever the file is cut or damaged. `ppm` replaces the recorded correction."""
    reader = RecordingReader(path, ppm)
    batches, stamps = zip(*reader, strict=True)
    return Recording(
        [Series.concatenate(parts) for parts in zip(*batches, strict=True)],
        reader.lost,
        reader.settings,
        reader.notes,
        [Stamps.concatenate(parts) for parts in zip(*stamps, strict=True)],
        reader.span_s,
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
