"""Frame header, CRC and copying in Thumb-2. `binascii.crc32` is four times slower, and allocates."""

from array import array

import micropython
from micropython import const

_SYNC_AND_VERSION = const(0x01_F05A)  # as in oszfm_kernel.wire
_POLYNOMIAL = 0xEDB8_8320


@micropython.asm_thumb
def _fill_table(r0, r1):
    """(table, polynomial): the CRC of each of the 256 bytes."""
    mov(r2, 0)
    label(BYTE)
    mov(r3, r2)
    mov(r4, 8)
    label(BIT)
    lsr(r3, r3, 1)
    it(cs)
    eor(r3, r1)
    sub(r4, 1)
    bne(BIT)
    data(2, 0xC008)  # stm r0!, {r3}
    add(r2, 1)
    cmp(r2, 255)
    bls(BYTE)


@micropython.asm_thumb
def seal_with(r0, r1, r2, r3):
    """(buffer, at, length << 8 | kind, table)"""
    add(r0, r0, r1)
    movwt(r4, _SYNC_AND_VERSION)
    data(2, 0xEA44, 0x6402)  # orr r4, r4, r2, lsl #24
    lsr(r2, r2, 8)
    mvn(r5, r2)
    str(r4, [r0, 0])
    strh(r2, [r0, 4])
    strh(r5, [r0, 6])
    add(r2, r2, r0)
    add(r2, 8)
    data(2, 0xF04F, 0x31FF)  # mov r1, #-1

    label(WORD)
    data(2, 0xC810)  # ldm r0!, {r4}
    eor(r1, r4)
    data(2, 0xB2CC)  # uxtb r4, r1
    data(2, 0xF853, 0x4024)  # ldr r4, [r3, r4, lsl #2]
    data(2, 0xEA84, 0x2111)  # eor r1, r4, r1, lsr #8
    data(2, 0xB2CC)  # uxtb r4, r1
    data(2, 0xF853, 0x4024)  # ldr r4, [r3, r4, lsl #2]
    data(2, 0xEA84, 0x2111)  # eor r1, r4, r1, lsr #8
    data(2, 0xB2CC)  # uxtb r4, r1
    data(2, 0xF853, 0x4024)  # ldr r4, [r3, r4, lsl #2]
    data(2, 0xEA84, 0x2111)  # eor r1, r4, r1, lsr #8
    data(2, 0xB2CC)  # uxtb r4, r1
    data(2, 0xF853, 0x4024)  # ldr r4, [r3, r4, lsl #2]
    data(2, 0xEA84, 0x2111)  # eor r1, r4, r1, lsr #8
    cmp(r0, r2)
    bne(WORD)
    mvn(r1, r1)
    str(r1, [r0, 0])


@micropython.asm_thumb
def _copy(r0, r1, r2, r3):
    """(buffer, at, ticks, count << 16 | start)"""
    add(r0, r0, r1)
    data(2, 0xB299)  # uxth r1, r3
    data(2, 0xEB02, 0x0281)  # add r2, r2, r1, lsl #2
    lsr(r3, r3, 16)
    label(WORD)
    data(2, 0xCA02)  # ldm r2!, {r1}
    data(2, 0xC002)  # stm r0!, {r1}
    sub(r3, 1)
    bne(WORD)


CRC_TABLE = array("I", range(256))
_fill_table(CRC_TABLE, _POLYNOMIAL)


def seal(buffer: bytearray, at: int, kind: int, length: int) -> None:
    seal_with(buffer, at, length << 8 | kind, CRC_TABLE)


def copy(buffer: bytearray, at: int, ticks: "bytearray | memoryview", start: int, count: int) -> None:
    _copy(buffer, at, ticks, count << 16 | start)
