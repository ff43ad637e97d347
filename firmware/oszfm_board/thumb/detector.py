"""The state of the crossing detector in asm/detector.S."""

import struct

from micropython import const

from oszfm_board.thumb.detector_code import detect

# Byte offsets into the state. It begins with the six registers that last from one batch to the next.
_LEAST = const(12)
_TIME = const(24)  # of the last sample
_LEFT = const(28)  # samples until the timeout
_STEP = const(32)
_TIMEOUT = const(36)
_LOW = const(40)  # the highest sample that arms the trigger,
_MIDDLE = const(44)  # the lowest that is not below the level,
_HIGH = const(48)  # and the lowest that fires it
_LEVEL = const(52)
_STAGE = const(56)
_CROSSED = const(60)  # 0 until _FIRST is set
_FIRST = const(64)
_LAST = const(68)
_CLIPPED = const(72)
_WEAK = const(76)
_WRITE = const(80)  # where the next edge goes
_TICKS = const(84)
_MAX_EDGES = const(636)  # to a batch
_SIZE = const(_TICKS + 4 * _MAX_EDGES)

_FULL_SCALE = const(4095)  # as in oszfm_kernel.detector, which need not be loaded


class Detector:
    """See `oszfm_board.plain.Detector`. Nothing allocates."""

    def __init__(self, room: "memoryview | None" = None) -> None:
        self.size = _SIZE
        self._state = bytearray(_SIZE) if room is None else room[:_SIZE]
        self.ticks = memoryview(self._state)[_TICKS:]
        self.count = 0

    def start(self, step: int, timeout: int, time: int) -> None:
        state = self._state
        struct.pack_into("<IIi", state, 0, 0, 0, -1)  # no total, and a band that takes in every sample
        struct.pack_into("<7Ii", state, _LEAST, _FULL_SCALE, 0, 0, time, timeout, step, timeout, -1)
        state[_STAGE] = state[_CLIPPED] = state[_WEAK] = 0

    def feed(self, samples: "bytearray | memoryview", start: int, stop: int) -> int:
        state = self._state
        reached: int = detect(state, samples, start, stop)
        self.count = (state[_WRITE] | state[_WRITE + 1] << 8) - _TICKS >> 2
        return reached

    def take_clipped(self) -> bool:
        clipped = bool(self._state[_CLIPPED])
        self._state[_CLIPPED] = 0
        return clipped

    def level(self) -> int:
        return self._half(_MIDDLE)

    def hysteresis(self) -> int:
        return self._half(_HIGH) - self._half(_LOW)

    def _half(self, offset: int) -> int:
        return self._state[offset] | self._state[offset + 1] << 8

    def weak(self) -> bool:
        return bool(self._state[_WEAK])
