"""The crossing detector in Thumb-2. `oszfm_kernel.detector` defines what it computes."""

import struct

import micropython
from micropython import const

# Byte offsets into the state. The first nine words live in r2-r6, r8, r9, r12 and lr during a batch.
_PREVIOUS = const(0)
_TIME = const(4)
_TOTAL = const(8)
_LEAST = const(12)
_MOST = const(16)
_LEFT = const(20)  # samples until the timeout
_LEVEL = const(24)
_LOW = const(28)
_HIGH = const(32)
_STEP = const(36)
_TIMEOUT = const(40)
_STAGE = const(44)
_ARMED = const(48)  # 0: no; 1: yes; 2: yes, and _FIRST is set
_FIRST = const(52)
_LAST = const(56)
_CLIPPED = const(60)
_WEAK = const(64)
_WRITE = const(68)  # where the next edge goes
_TICKS = const(72)
_MAX_EDGES = const(640)  # to a batch
_SIZE = const(_TICKS + 4 * _MAX_EDGES)

# As in oszfm_kernel.detector; the assembler takes only constants of this module.
_FULL_SCALE = const(4095)
_MIN_SWING = const(64)
_MIN_BLOCK = const(1024)
_NEVER = const(1 << 16)
_SEEKING = const(0)
_SETTLING = const(1)
_READY = const(2)


@micropython.asm_thumb
def _feed(r0, r1, r2, r3):
    """(state, samples, start, stop) -> the index reached: `stop`, unless the ticks fill up first."""
    push({r1, r8, r9, r10, r11})
    mov(r7, r0)
    data(2, 0xEB01, 0x0A42)  # add r10, r1, r2, lsl #1  ; reads
    data(2, 0xEB01, 0x0B43)  # add r11, r1, r3, lsl #1
    data(2, 0xE897, 0x537C)  # ldm r7, {r2, r3, r4, r5, r6, r8, r9, r12, lr}
    b(MORE)

    label(SAMPLE)
    data(2, 0xF83A, 0x0B02)  # ldrh r0, [r10], #2
    add(r4, r4, r0)
    cmp(r0, r5)
    bcc(NEW_LEAST)
    label(LEAST_DONE)
    cmp(r0, r6)
    bhi(NEW_MOST)
    label(MOST_DONE)
    data(2, 0xEBC9, 0x1000)  # rsb r0, r9, r0, lsl #4  ; the value, relative to the level
    data(2, 0xEA32, 0x0100)  # bics r1, r2, r0
    bmi(RISING)
    label(COMPARE)
    mov(r2, r0)
    ldr(r1, [r7, _STEP])
    add(r3, r3, r1)
    mov(r0, 1)
    data(2, 0x4562)  # cmp r2, r12
    it(le)
    str(r0, [r7, _ARMED])
    data(2, 0x4572)  # cmp r2, lr
    bge(HIGH)
    label(COUNT)
    data(2, 0xF1B8, 0x0801)  # subs r8, r8, #1
    beq(START_AFRESH)
    label(MORE)
    data(2, 0x45DA)  # cmp r10, r11
    bne(SAMPLE)
    b(DONE)

    label(NEW_LEAST)
    mov(r5, r0)
    b(LEAST_DONE)
    label(NEW_MOST)
    mov(r6, r0)
    b(MOST_DONE)

    label(RISING)  # interpolate between the last value and this one
    push({r0})
    ldr(r1, [r7, _STEP])
    neg(r2, r2)
    add(r0, r0, r2)
    mul(r2, r1)
    udiv(r2, r2, r0)
    add(r2, r2, r3)
    str(r2, [r7, _LAST])
    ldr(r0, [r7, _ARMED])
    cmp(r0, 1)
    ittt(eq)
    str(r2, [r7, _FIRST])
    mov(r2, 2)
    str(r2, [r7, _ARMED])
    pop({r0})
    b(COMPARE)

    label(HIGH)
    ldr(r0, [r7, _ARMED])
    cmp(r0, 2)
    bne(COUNT)
    mov(r0, 0)
    str(r0, [r7, _ARMED])
    ldr(r0, [r7, _STAGE])
    cmp(r0, _SETTLING)
    beq(BLOCK_LENGTH)
    bhi(REPORT)
    mov(r0, _SETTLING)
    str(r0, [r7, _STAGE])
    b(BEGIN_BLOCK)
    label(REPORT)
    ldr(r0, [r7, _FIRST])
    ldr(r1, [r7, _LAST])
    sub(r1, r1, r0)
    data(2, 0xEB00, 0x0051)  # add r0, r0, r1, lsr #1
    ldr(r1, [r7, _WRITE])
    data(2, 0x5078)  # str r0, [r7, r1]
    add(r1, 4)
    str(r1, [r7, _WRITE])
    movw(r0, _SIZE)
    cmp(r1, r0)
    it(eq)
    mov(r11, r10)
    label(BLOCK_LENGTH)
    ldr(r0, [r7, _TIMEOUT])
    data(2, 0xEBA0, 0x0008)  # sub r0, r0, r8
    add(r0, 1)  # this sample is not yet counted
    data(2, 0xF5B0, 0x6F80)  # cmp r0, #_MIN_BLOCK
    bcc(COUNT)
    udiv(r1, r4, r0)  # the mean, in two steps because sixteen times the total needs 36 bits
    data(2, 0xFB01, 0x4410)  # mls r4, r1, r0, r4
    lsl(r4, r4, 4)
    udiv(r4, r4, r0)
    data(2, 0xEB04, 0x1901)  # add r9, r4, r1, lsl #4
    mov(r0, _READY)
    b(END_BLOCK)

    label(START_AFRESH)
    add(r0, r5, r6)
    data(2, 0xEA4F, 0x09C0)  # lsl r9, r0, #3
    mov(r0, _SEEKING)
    str(r0, [r7, _ARMED])

    label(END_BLOCK)  # with the new stage in r0 and the new level in r9
    str(r0, [r7, _STAGE])
    mov(r4, 1)
    movw(r0, _FULL_SCALE)
    cmp(r6, r0)
    it(cs)
    str(r4, [r7, _CLIPPED])
    cmp(r5, 0)
    it(eq)
    str(r4, [r7, _CLIPPED])
    data(2, 0xEBA9, 0x1005)  # sub r0, r9, r5, lsl #4
    data(2, 0xEB04, 0x00A0)  # add r0, r4, r0, asr #2
    data(2, 0xEBC9, 0x1106)  # rsb r1, r9, r6, lsl #4
    data(2, 0xEB04, 0x01A1)  # add r1, r4, r1, asr #2
    sub(r6, r6, r5)
    cmp(r6, _MIN_SWING)
    itte(cc)
    lsl(r0, r4, 16)  # _NEVER
    mov(r1, r0)
    mov(r4, 0)
    neg(r0, r0)
    mov(r12, r0)
    mov(lr, r1)
    str(r4, [r7, _WEAK])

    label(BEGIN_BLOCK)
    mov(r4, 0)
    movw(r5, _FULL_SCALE)
    mov(r6, 0)
    data(2, 0xF8D7, 0x8028)  # ldr r8, [r7, #_TIMEOUT]
    b(MORE)

    label(DONE)
    data(2, 0xE887, 0x537C)  # stm r7, {r2, r3, r4, r5, r6, r8, r9, r12, lr}
    mov(r0, r10)
    pop({r1, r8, r9, r10, r11})
    sub(r0, r0, r1)
    lsr(r0, r0, 1)


class Detector:
    """See `oszfm_board.plain.Detector`. Nothing allocates."""

    def __init__(self) -> None:
        self._state = bytearray(_SIZE)
        self.ticks = memoryview(self._state)[_TICKS:]
        self.count = 0

    def start(self, step: int, timeout: int, time: int) -> None:
        state = self._state
        struct.pack_into("<iIIIIIi", state, _PREVIOUS, 0, time, 0, _FULL_SCALE, 0, timeout, 0)
        struct.pack_into("<iiIIII", state, _LOW, -_NEVER, _NEVER, step, timeout, _SEEKING, 0)
        state[_CLIPPED] = state[_WEAK] = 0

    def feed(self, samples: "bytearray | memoryview", start: int, stop: int) -> int:
        state = self._state
        state[_WRITE], state[_WRITE + 1] = _TICKS, 0
        reached: int = _feed(state, samples, start, stop)
        self.count = (state[_WRITE] | state[_WRITE + 1] << 8) - _TICKS >> 2
        return reached

    def take_clipped(self) -> bool:
        clipped = bool(self._state[_CLIPPED])
        self._state[_CLIPPED] = 0
        return clipped

    def weak(self) -> bool:
        return bool(self._state[_WEAK])
