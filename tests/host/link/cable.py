import random

from oszfm.link.decoding.frames import FrameFinder, split
from oszfm_kernel import wire


class Cable:
    """A port with faults. They begin with the first frame.

    `at_byte` maps a count of bytes to something that happens then. `damage_every` flips, drops or inserts a
    byte about that often. `forge` flips a bit of a tick under a good CRC, so that the twin disagrees.
    """

    def __init__(self, board, at_byte=None, damage_every=0, forge=False):
        self.open, self.close, self.write, self._read = board.open, board.close, board.write, board.read
        self._at_byte, self._damage_every, self._forge = dict(at_byte or {}), damage_every, forge
        self._count, self._random, self._finder = 0, random.Random(7), FrameFinder()

    def read(self, size):
        data = self._read(size)
        if not self._count and wire.SYNC.to_bytes(2, "little") not in data:
            return data
        self._count += len(data)
        for count in [count for count in self._at_byte if count <= self._count]:
            self._at_byte.pop(count)()
        if self._forge and (frames := self._finder.feed(data)):
            return b"".join(map(forged, frames))
        data = bytearray(data)
        for at in reversed(range(len(data) - 20)) if self._damage_every else ():
            if not self._random.randrange(self._damage_every):
                data[at : at + 1] = self._random.choice([b"", bytes([data[at] ^ 4]), bytes([data[at], 0x5A])])
        return bytes(data)


def forged(frame):
    if split(frame)[0] != wire.TICKS or len(frame) < wire.OVERHEAD + 8:
        return frame
    buffer = bytearray(frame)
    buffer[wire.HEADER_SIZE + 4] ^= 4
    wire.seal(buffer, 0, frame[3], len(frame) - wire.OVERHEAD)
    return bytes(buffer)
