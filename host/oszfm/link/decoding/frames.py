"""Finding whole, undamaged frames in a stream of bytes."""

import struct
import zlib

from oszfm.errors import OszfmError
from oszfm_kernel import wire

SYNC = wire.SYNC.to_bytes(2, "little")
HEADER = struct.Struct(wire.HEADER)
CRC_RESIDUE = 0x2144_DF1C  # the CRC-32 of any data followed by its own CRC-32


class FrameFinder:
    """Holds back less than one frame, and finds the next good one after any damage."""

    def __init__(self) -> None:
        self.skipped = 0  # bytes that belonged to no frame
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        data = self._rest + data
        frames, at, used, done = [], 0, 0, 0
        while (at := data.find(SYNC, at)) >= 0 and at + wire.HEADER_SIZE <= len(data):
            _, version, _, length, complement = HEADER.unpack_from(data, at)
            end = at + length + wire.OVERHEAD
            if length ^ complement == 0xFFFF and length <= wire.MAX_PAYLOAD:
                if end > len(data):
                    break
                frame = data[at:end]
                if zlib.crc32(frame) == CRC_RESIDUE:
                    if version != wire.VERSION:
                        raise OszfmError(
                            f"the frames have protocol version {version} and this program reads version"
                            f" {wire.VERSION}; update oszfm, then run 'oszfm install'"
                        )
                    frames.append(frame)
                    at = done = end
                    used += len(frame)
                    continue
            at += 1
        self._rest = data[at if at >= 0 else max(done, len(data) - 1) :]  # a last byte may begin a sync word
        self.skipped += len(data) - len(self._rest) - used
        return frames


def split(frame: bytes) -> tuple[int, int, bytes]:
    """Kind, channel and payload."""
    return frame[3] & 0xF0, frame[3] & 0x0F, frame[wire.HEADER_SIZE : -4]
