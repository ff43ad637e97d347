"""Gate and fit in Thumb-2. `oszfm_kernel` defines what they compute; the comments here say how.

Edges are taken in stretches, whose 32-bit sums are folded into the 64-bit ones. A stretch ends at a stop: a
cycle at which the gate's period is updated, or a window closes or opens. There are three speeds:

    smooth    sum a whole stretch unchecked, then prove from the sums that every interval was regular
    checked   test each interval while summing, and end the stretch at the first irregular one
    judged    one edge at a time, with all the gate's rules
"""

import struct
from array import array

import micropython
from micropython import const

from oszfm_kernel import wire
from oszfm_kernel.estimate import Estimate
from oszfm_kernel.settings import Settings

# Byte offsets into a channel's state. First the 16-bit fields.
_WARY = const(0)  # stretches to go before the smooth way is tried again
_M = const(2)
_STRIDE = const(4)
_SPAN = const(6)  # cycles from the anchor to the next update of the period
_PROBATION = const(8)  # 1 until the first such update
_STRIKES = const(10)
_STARTS = const(12)
_HOLDING = const(14)  # 1 if _HELD is an edge
_REACH = const(16)  # the longest stretch whose sums fit 32 bits; 0 while there is no period
_LEG = const(18)  # cycles from the last stop to the next
_LEFT = const(20)  # how many of them are still to come
_TO_UPDATE = const(22)  # cycles from the last stop to each kind of event
_TO_CLOSE = const(24)
_TO_OPEN = const(26)
_WRITTEN = const(28)  # bytes in _RECORDS; feed_state adds to them
_TAKEN = const(30)  # how many of those pack_state has sent; it zeroes both when it catches up
# A snapshot is a copy of these 48 bytes. The first five fields have 64 bits, and wrap.
_TIME = const(32)
_SUM1 = const(40)
_SUM2 = const(48)
_SUM3 = const(56)
_SQUARES = const(64)
_DROPS = const(72)
_BRIDGES = const(76)
# 32-bit fields.
_HELD = const(80)
_PERIOD = const(84)
_ANCHOR = const(88)
_PERIOD_LIMIT = const(92)
_INPUT = const(96)  # addresses of the next tick and of the batch's end
_END = const(100)
_OLDEST = const(104)  # offsets of the oldest snapshot, the next free one, and the end of their ring
_NEWEST = const(108)
_RING_END = const(112)
_SEQUENCE = const(116)
_FIRST_CYCLE = const(120)  # of the oldest open window; 64 bits
_N = const(128)  # then its triangle number, and its pyramid number in 64 bits
_SCALES = const(144)  # Settings.scales, 96 bits each
_RECORDS = const(180)  # finished estimates, laid out as wire.KEY
_RECORD_SIZE = const(32)
_RECORDS_FULL = const(44 * _RECORD_SIZE)  # one bridged edge can close five more windows
_SNAPSHOTS = const(_RECORDS + _RECORDS_FULL + 5 * _RECORD_SIZE)
_SNAPSHOT_SIZE = const(48)

# As in oszfm_kernel; the assembler takes only constants of this module.
_MIN_PERIOD = const(16)
_PROBATION_CYCLES = const(8)
_DOUBT_STRIKES = const(5)
_MAX_STRIKES = const(10)
_DROPPED = const(1)
_BRIDGED = const(2)
_RESTARTED = const(4)
_UNSETTLED = const(8)

_STRETCH_TICKS = const(9900)  # up to 128 times within this span have squares that sum to less than 2**32
_SHORTEST_SMOOTH = const(32)  # edges; the proof needs as many
_WARY_STRETCHES = const(64)


@micropython.asm_thumb
def feed_state(r0, r1, r2, r3):
    """(state, ticks, start, stop) -> the index reached: `stop`, unless the records fill up first."""
    push({r1, r8, r9, r10, r11})
    mov(r7, r0)  # r7 is the state everywhere but in the checked loop
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    str(r2, [r7, _INPUT])
    lsl(r3, r3, 2)
    add(r3, r3, r1)
    str(r3, [r7, _END])

    # ---- Choose the next stretch: r4 edges from r5 on.
    label(NEXT)
    ldr(r5, [r7, _INPUT])
    ldr(r4, [r7, _END])
    ldrh(r0, [r7, _WRITTEN])
    ldrh(r1, [r7, _REACH])
    ldrh(r2, [r7, _LEFT])
    ldr(r3, [r7, _PERIOD])
    ldr(r6, [r7, _HELD])
    sub(r4, r4, r5)
    beq_w(DONE)
    data(2, 0xF5B0, 0x6FB0)  # cmp r0, #_RECORDS_FULL
    bhi_w(DONE)
    cmp(r1, 0)
    beq_w(JUDGE)
    lsr(r4, r4, 2)
    cmp(r4, r1)
    it(hi)
    mov(r4, r1)
    cmp(r4, r2)
    it(hi)
    mov(r4, r2)

    # An interval is regular if interval - r0 <= r1, unsigned. The held edge comes first.
    data(2, 0xEB03, 0x0183)  # add r1, r3, r3, lsl #2
    lsr(r1, r1, 4)
    sub(r0, r3, r1)
    lsl(r1, r1, 1)
    ldr(r2, [r7, _TIME])
    sub(r2, r6, r2)
    sub(r2, r2, r0)
    cmp(r2, r1)
    bhi_w(JUDGE)
    mov(r8, r6)
    mov(r9, r6)
    mov(r10, r6)
    mov(r12, r5)
    data(2, 0xEB05, 0x0E84)  # add lr, r5, r4, lsl #2
    ldrh(r2, [r7, _WARY])
    cmp(r2, 0)
    bne_w(WARY)
    cmp(r4, _SHORTEST_SMOOTH)
    bcc_w(CHECKED)

    # ---- Smooth. The k edges to sum are the held one and the stretch but for its last, held next.
    # Its interval must be regular, and the k - 1 between the others must average within 1/32 of the period.
    data(2, 0xE95E, 0x2502)  # ldrd r2, r5, [lr, #-8]
    sub(r5, r5, r2)
    sub(r5, r5, r0)
    cmp(r5, r1)
    bhi(ROUGH)
    sub(r2, r2, r6)
    sub(r5, r4, 1)
    mul(r5, r3)
    sub(r2, r2, r5)
    lsr(r5, r5, 5)
    add(r2, r2, r5)
    data(2, 0xEBB2, 0x0F45)  # cmp r2, r5, lsl #1
    bhi(ROUGH)
    data(2, 0xFBA6, 0xB506)  # umull r11, r5, r6, r6  ; the running sums are r8-r10, and the squares r5:r11
    data(2, 0xF1AE, 0x0E24)  # sub lr, lr, #36

    label(EIGHT)
    data(2, 0xE8BC, 0x000F)  # ldm r12!, {r0, r1, r2, r3}
    data(2, 0x4480)  # add r8, r0
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE0, 0xB500)  # umlal r11, r5, r0, r0
    data(2, 0x4488)  # add r8, r1
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE1, 0xB501)  # umlal r11, r5, r1, r1
    data(2, 0x4490)  # add r8, r2
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE2, 0xB502)  # umlal r11, r5, r2, r2
    data(2, 0x4498)  # add r8, r3
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE3, 0xB503)  # umlal r11, r5, r3, r3

    data(2, 0xE8BC, 0x000F)  # ldm r12!, {r0, r1, r2, r3}
    data(2, 0x4480)  # add r8, r0
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE0, 0xB500)  # umlal r11, r5, r0, r0
    data(2, 0x4488)  # add r8, r1
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE1, 0xB501)  # umlal r11, r5, r1, r1
    data(2, 0x4490)  # add r8, r2
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE2, 0xB502)  # umlal r11, r5, r2, r2
    data(2, 0x4498)  # add r8, r3
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE3, 0xB503)  # umlal r11, r5, r3, r3

    data(2, 0x45F4)  # cmp r12, lr
    bls(EIGHT)
    data(2, 0xF10E, 0x0E20)  # add lr, lr, #32
    b(MORE_ONES)
    label(SMOOTH_ONE)
    data(2, 0xF85C, 0x0B04)  # ldr r0, [r12], #4
    data(2, 0x4480)  # add r8, r0
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFBE0, 0xB500)  # umlal r11, r5, r0, r0
    label(MORE_ONES)
    data(2, 0x45F4)  # cmp r12, lr
    bne(SMOOTH_ONE)

    # If the squared residuals about the best line sum to period**2 / 32 or less, no two residuals differ by
    # more than a quarter period, and so every interval is within 0.29 periods. With x measured from the first
    # edge, s = sum(x), and p = (k + 1) s - 2 sum2, that is:
    #     k (k**2 - 1) (sum(x**2) - period**2 / 32)  <=  (k**2 - 1) s**2 + 3 p**2
    # For ticks that are in order the sums are exact. Others would have to hit a 64-bit sum by chance.
    data(2, 0xFB04, 0x8016)  # mls r0, r4, r6, r8  ; s
    lsl(r1, r0, 1)
    mov(r2, 0)
    data(2, 0xFBE4, 0x1206)  # umlal r1, r2, r4, r6
    data(2, 0xFBA1, 0x1306)  # umull r1, r3, r1, r6
    data(2, 0xFB02, 0x3306)  # mla r3, r2, r6, r3
    data(2, 0xEBBB, 0x0101)  # subs r1, r11, r1  ; sum(x**2)
    sbc(r5, r3)
    bne(ROUGH)
    ldr(r2, [r7, _PERIOD])
    mul(r2, r2)
    data(2, 0xEBA1, 0x1152)  # sub r1, r1, r2, lsr #5
    data(2, 0xFB04, 0x0200)  # mla r2, r4, r0, r0
    data(2, 0xEBA2, 0x0340)  # sub r3, r2, r0, lsl #1
    data(2, 0xFBA2, 0x2303)  # umull r2, r3, r2, r3
    data(2, 0xFB04, 0x8008)  # mla r0, r4, r8, r8
    data(2, 0xEBA0, 0x0049)  # sub r0, r0, r9, lsl #1  ; p
    data(2, 0xEB00, 0x0540)  # add r5, r0, r0, lsl #1
    data(2, 0xFBC0, 0x2305)  # smlal r2, r3, r0, r5
    data(2, 0xFB04, 0xF004)  # mul r0, r4, r4
    sub(r0, 1)
    mul(r0, r4)
    data(2, 0xFBA0, 0x0101)  # umull r0, r1, r0, r1
    sub(r2, r2, r0)
    sbc(r3, r1)
    bcc(ROUGH)
    mov(r6, r4)
    data(2, 0xF85C, 0x4C04)  # ldr r4, [r12, #-4]
    data(2, 0xF85C, 0x3B04)  # ldr r3, [r12], #4
    mov(r5, r12)
    b(FOLD)

    label(ROUGH)
    mov(r0, _WARY_STRETCHES)
    strh(r0, [r7, _WARY])
    b(NEXT)
    label(WARY)
    sub(r2, 1)
    strh(r2, [r7, _WARY])

    # ---- Checked. r2 is the earliest regular time for the next edge; r8-r10 are the running sums and r11 the
    # sum of squares, all of raw ticks modulo 2**32; r12 reads, and lr is five edges short of the end.
    label(CHECKED)
    data(2, 0xFB06, 0xFB06)  # mul r11, r6, r6
    add(r2, r6, r0)
    data(2, 0xF1AE, 0x0E14)  # sub lr, lr, #20
    push({r7})
    b(MORE_FIVES)

    label(FIVE)
    data(2, 0xE8BC, 0x00F8)  # ldm r12!, {r3, r4, r5, r6, r7}
    sub(r2, r3, r2)
    cmp(r2, r1)
    bhi(UNREAD_5)
    add(r2, r3, r0)
    data(2, 0x4498)  # add r8, r3
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFB03, 0xBB03)  # mla r11, r3, r3, r11

    sub(r2, r4, r2)
    cmp(r2, r1)
    bhi(UNREAD_4)
    add(r2, r4, r0)
    data(2, 0x44A0)  # add r8, r4
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFB04, 0xBB04)  # mla r11, r4, r4, r11

    sub(r2, r5, r2)
    cmp(r2, r1)
    bhi(UNREAD_3)
    add(r2, r5, r0)
    data(2, 0x44A8)  # add r8, r5
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFB05, 0xBB05)  # mla r11, r5, r5, r11

    sub(r2, r6, r2)
    cmp(r2, r1)
    bhi(UNREAD_2)
    add(r2, r6, r0)
    data(2, 0x44B0)  # add r8, r6
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFB06, 0xBB06)  # mla r11, r6, r6, r11

    sub(r2, r7, r2)
    cmp(r2, r1)
    bhi(UNREAD_1)
    add(r2, r7, r0)
    data(2, 0x44B8)  # add r8, r7
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFB07, 0xBB07)  # mla r11, r7, r7, r11

    label(MORE_FIVES)
    data(2, 0x45F4)  # cmp r12, lr
    bls(FIVE)
    data(2, 0xF10E, 0x0E14)  # add lr, lr, #20

    label(ONE)
    data(2, 0x45F4)  # cmp r12, lr
    beq(CHECKED_END)
    data(2, 0xF85C, 0x3B04)  # ldr r3, [r12], #4
    sub(r2, r3, r2)
    cmp(r2, r1)
    bhi(UNREAD_1)
    add(r2, r3, r0)
    data(2, 0x4498)  # add r8, r3
    data(2, 0x44C1)  # add r9, r8
    data(2, 0x44CA)  # add r10, r9
    data(2, 0xFB03, 0xBB03)  # mla r11, r3, r3, r11
    b(ONE)

    label(UNREAD_5)
    data(2, 0xF1AC, 0x0C04)  # sub r12, r12, #4
    label(UNREAD_4)
    data(2, 0xF1AC, 0x0C04)  # sub r12, r12, #4
    label(UNREAD_3)
    data(2, 0xF1AC, 0x0C04)  # sub r12, r12, #4
    label(UNREAD_2)
    data(2, 0xF1AC, 0x0C04)  # sub r12, r12, #4
    label(UNREAD_1)
    data(2, 0xF1AC, 0x0C04)  # sub r12, r12, #4

    label(CHECKED_END)
    pop({r7})
    ldr(r6, [r7, _INPUT])
    ldr(r4, [r7, _HELD])
    mov(r5, r12)
    sub(r6, r5, r6)
    beq_w(JUDGE)
    lsr(r6, r6, 2)
    # The last edge summed awaits its successor: hold it, and take it out again.
    data(2, 0xF855, 0x3C04)  # ldr r3, [r5, #-4]
    data(2, 0xEBAA, 0x0A09)  # sub r10, r10, r9
    data(2, 0xEBA9, 0x0908)  # sub r9, r9, r8
    data(2, 0xEBA8, 0x0803)  # sub r8, r8, r3
    data(2, 0xFB03, 0xBB13)  # mls r11, r3, r3, r11
    cmp(r6, 1)
    it(hi)
    data(2, 0xF855, 0x4C08)  # ldrhi r4, [r5, #-8]

    # ---- Fold k = r6 edges into the 64-bit sums. r4 is the last of them, r3 the edge to hold, r5 the input.
    label(FOLD)
    ldr(r0, [r7, _TIME])
    ldr(r1, [r7, _TIME + 4])
    str(r5, [r7, _INPUT])
    str(r3, [r7, _HELD])
    mov(r5, r1)
    cmp(r4, r0)
    it(cc)
    add(r5, 1)
    str(r4, [r7, _TIME])
    str(r5, [r7, _TIME + 4])

    data(2, 0xFB06, 0x6C06)  # mla r12, r6, r6, r6
    data(2, 0xEA4F, 0x0C5C)  # lsr r12, r12, #1  ; the triangle number k (k + 1) / 2
    add(r2, r6, 2)
    data(2, 0xFB0C, 0xFE02)  # mul lr, r12, r2
    movwt(r2, 0xAAAA_AAAB)  # the inverse of 3, modulo 2**32
    data(2, 0xFB0E, 0xFE02)  # mul lr, lr, r2  ; the pyramid number k (k + 1) (k + 2) / 6

    # Measured from the old time (r1:r0) the stretch's sums are small, so their low 32 bits are all of them.
    data(2, 0xFB00, 0xBB18)  # mls r11, r0, r8, r11
    data(2, 0xFB00, 0x8816)  # mls r8, r0, r6, r8
    data(2, 0xFB00, 0xBB18)  # mls r11, r0, r8, r11
    data(2, 0xFB00, 0x991C)  # mls r9, r0, r12, r9
    data(2, 0xFB00, 0xAA1E)  # mls r10, r0, lr, r10

    # sum3 += the stretch's + pyramid * time + triangle * sum1 + k * sum2
    ldr(r2, [r7, _SUM1])
    ldr(r3, [r7, _SUM1 + 4])
    ldr(r4, [r7, _SUM3])
    ldr(r5, [r7, _SUM3 + 4])
    data(2, 0xFB01, 0x550E)  # mla r5, r1, lr, r5
    data(2, 0xFBE0, 0x4A6E)  # umaal r4, r10, r0, lr
    data(2, 0x4455)  # add r5, r10
    data(2, 0xFBE2, 0x450C)  # umlal r4, r5, r2, r12
    data(2, 0xFB03, 0x550C)  # mla r5, r3, r12, r5
    data(2, 0xE9D7, 0xAE0C)  # ldrd r10, lr, [r7, #_SUM2]
    data(2, 0xFBEA, 0x4506)  # umlal r4, r5, r10, r6
    data(2, 0xFB0E, 0x5506)  # mla r5, lr, r6, r5
    data(2, 0xE9C7, 0x450E)  # strd r4, r5, [r7, #_SUM3]
    # sum2 += the stretch's + triangle * time + k * sum1
    data(2, 0xFBE0, 0xA96C)  # umaal r10, r9, r0, r12
    data(2, 0x44CE)  # add lr, r9
    data(2, 0xFB01, 0xEE0C)  # mla lr, r1, r12, lr
    data(2, 0xFBE2, 0xAE06)  # umlal r10, lr, r2, r6
    data(2, 0xFB03, 0xEE06)  # mla lr, r3, r6, lr
    data(2, 0xE9C7, 0xAE0C)  # strd r10, lr, [r7, #_SUM2]
    # sum1 += the stretch's + k * time
    mov(r4, r8)
    mov(r5, 0)
    data(2, 0xFBE0, 0x4506)  # umlal r4, r5, r0, r6
    data(2, 0xFB01, 0x5506)  # mla r5, r1, r6, r5
    add(r2, r2, r4)
    adc(r3, r5)
    str(r2, [r7, _SUM1])
    str(r3, [r7, _SUM1 + 4])
    # squares += the stretch's + time * (k * time + twice the stretch's sum1)
    ldr(r2, [r7, _SQUARES])
    ldr(r3, [r7, _SQUARES + 4])
    data(2, 0xEB14, 0x0408)  # adds r4, r4, r8
    data(2, 0xF145, 0x0500)  # adc r5, r5, #0
    data(2, 0xFBE0, 0x2B64)  # umaal r2, r11, r0, r4
    data(2, 0x445B)  # add r3, r11
    data(2, 0xFB00, 0x3305)  # mla r3, r0, r5, r3
    data(2, 0xFB01, 0x3304)  # mla r3, r1, r4, r3
    str(r2, [r7, _SQUARES])
    str(r3, [r7, _SQUARES + 4])
    bl(COUNT)
    b(NEXT)

    # ---- Judge the held edge on its own: r0 is its interval, r1 the next, r2 the period.
    label(JUDGE)
    ldr(r3, [r7, _INPUT])
    ldr(r0, [r7, _HELD])
    ldr(r2, [r7, _TIME])
    ldrh(r4, [r7, _HOLDING])
    ldr(r1, [r3, 0])
    add(r3, 4)
    mov(r5, 1)
    str(r3, [r7, _INPUT])
    str(r1, [r7, _HELD])
    strh(r5, [r7, _HOLDING])
    cmp(r4, 0)
    beq_w(NEXT)
    sub(r1, r1, r0)
    sub(r0, r0, r2)
    ldr(r2, [r7, _PERIOD])
    lsr(r3, r2, 1)
    data(2, 0xEB02, 0x0482)  # add r4, r2, r2, lsl #2  ; five periods: the most slots, and sixteen tolerances
    add(r5, r4, r3)
    cmp(r0, r5)
    bcs(RESTART)
    add(r3, r3, r0)
    udiv(r3, r3, r2)  # slots
    cmp(r3, 0)
    beq(EXTRA)
    data(2, 0xFB03, 0x0512)  # mls r5, r3, r2, r0  ; how late it is
    cmp(r5, 0)
    bge(LATE)
    neg(r5, r5)
    data(2, 0xEBB1, 0x0F45)  # cmp r1, r5, lsl #1
    bcc(EXTRA)  # the next edge is nearer
    label(LATE)
    data(2, 0xEBB5, 0x1F14)  # cmp r5, r4, lsr #4
    bhi(EXTRA)
    mov(r2, 0)  # from here on, what each step adds to _BRIDGES
    cmp(r3, 1)
    beq(STEP)
    mov(r2, 1)
    add(r4, r3, 1)
    b(STRIKE)
    label(EXTRA)
    mov(r3, 0)
    mov(r4, 2)
    label(STRIKE)
    ldrh(r5, [r7, _STRIKES])
    ldrh(r6, [r7, _PROBATION])
    add(r5, r5, r4)
    strh(r5, [r7, _STRIKES])
    cmp(r6, 0)
    bne(RESTART)
    cmp(r5, _MAX_STRIKES)
    bhi(RESTART)
    cmp(r3, 0)
    bne(STEP)
    ldr(r0, [r7, _DROPS])
    add(r0, 1)
    str(r0, [r7, _DROPS])
    b(NEXT)

    label(STEP)  # one of r3 cycles that share the interval r0
    udiv(r12, r0, r3)
    data(2, 0xEBA0, 0x000C)  # sub r0, r0, r12
    ldr(r4, [r7, _BRIDGES])
    add(r4, r4, r2)
    str(r4, [r7, _BRIDGES])
    push({r0, r2, r3})
    data(2, 0xF107, 0x0E20)  # add lr, r7, #_TIME
    data(2, 0xE89E, 0x0F3F)  # ldm lr, {r0, r1, r2, r3, r4, r5, r8, r9, r10, r11}
    data(2, 0xEB10, 0x000C)  # adds r0, r0, r12
    data(2, 0xF141, 0x0100)  # adc r1, r1, #0
    add(r2, r2, r0)
    adc(r3, r1)
    add(r4, r4, r2)
    adc(r5, r3)
    data(2, 0xEB18, 0x0804)  # adds r8, r8, r4
    data(2, 0xEB49, 0x0905)  # adc r9, r9, r5
    data(2, 0xFBE0, 0xAB00)  # umlal r10, r11, r0, r0
    lsl(r6, r0, 1)
    data(2, 0xFB06, 0xBB01)  # mla r11, r6, r1, r11
    data(2, 0xE88E, 0x0F3F)  # stm lr, {r0, r1, r2, r3, r4, r5, r8, r9, r10, r11}
    mov(r6, 1)
    bl(COUNT)
    pop({r0, r2, r3})
    sub(r3, 1)
    bne(STEP)
    b(NEXT)

    label(RESTART)  # at the edge r0 ticks on, with r1 for a period
    ldr(r2, [r7, _TIME])
    ldr(r3, [r7, _TIME + 4])
    ldr(r4, [r7, _NEWEST])
    data(2, 0xF8D7, 0x5080)  # ldr r5, [r7, #_N]
    mov(r6, 0)
    add(r2, r2, r0)
    adc(r3, r6)
    str(r2, [r7, _TIME])
    str(r3, [r7, _TIME + 4])
    str(r2, [r7, _ANCHOR])
    str(r4, [r7, _OLDEST])
    strh(r5, [r7, _TO_CLOSE])
    str(r6, [r7, _FIRST_CYCLE])
    str(r6, [r7, _FIRST_CYCLE + 4])
    strh(r6, [r7, _STRIKES])
    strh(r6, [r7, _TO_OPEN])  # a stop at once, to open the first window
    strh(r6, [r7, _LEG])
    strh(r6, [r7, _LEFT])
    mov(r2, _PROBATION_CYCLES)
    mov(r3, 1)
    strh(r2, [r7, _SPAN])
    strh(r2, [r7, _TO_UPDATE])
    strh(r3, [r7, _PROBATION])
    ldrh(r2, [r7, _STARTS])
    cmp(r2, 2)
    it(cc)
    add(r2, 1)
    strh(r2, [r7, _STARTS])
    bl(FOLLOW)
    bl(COUNT)
    b(NEXT)

    # ---- Subroutine: make r1 the period, if it is in range. Uses r0-r2.
    label(FOLLOW)
    ldr(r0, [r7, _PERIOD_LIMIT])
    mov(r2, 0)
    cmp(r1, r0)
    bhi(NO_PERIOD)
    cmp(r1, _MIN_PERIOD)
    bcc(NO_PERIOD)
    data(2, 0xEB01, 0x0081)  # add r0, r1, r1, lsl #2
    data(2, 0xEB01, 0x1010)  # add r0, r1, r0, lsr #4  ; the longest regular interval
    movw(r2, _STRETCH_TICKS)
    udiv(r2, r2, r0)
    str(r1, [r7, _PERIOD])
    strh(r2, [r7, _REACH])
    bx(lr)
    label(NO_PERIOD)
    str(r2, [r7, _PERIOD])
    strh(r2, [r7, _REACH])
    bx(lr)

    # ---- Subroutine: r6 cycles have been summed. If that reaches a stop, do what is due. Keeps only r7.
    label(COUNT)
    ldrh(r0, [r7, _STRIKES])
    ldrh(r1, [r7, _LEFT])
    data(2, 0xFAD0, 0xF056)  # uqsub16 r0, r0, r6
    sub(r1, r1, r6)
    strh(r0, [r7, _STRIKES])
    strh(r1, [r7, _LEFT])
    it(ne)
    bx(lr)
    push({lr})
    ldrh(r6, [r7, _LEG])
    ldrh(r5, [r7, _TO_UPDATE])
    sub(r5, r5, r6)
    bne(UPDATED)

    ldr(r0, [r7, _TIME])
    ldr(r1, [r7, _ANCHOR])
    ldrh(r2, [r7, _SPAN])
    ldrh(r3, [r7, _STRIDE])
    ldr(r4, [r7, _PERIOD])
    strh(r5, [r7, _PROBATION])
    strh(r3, [r7, _SPAN])
    sub(r1, r0, r1)
    data(2, 0xEB01, 0x0152)  # add r1, r1, r2, lsr #1
    udiv(r1, r1, r2)
    sub(r5, r3, r2)  # the end of probation falls inside the first stride, and leaves the anchor alone
    itt(eq)
    str(r0, [r7, _ANCHOR])
    mov(r5, r3)
    cmp(r1, r4)
    beq(UPDATED)
    bl(FOLLOW)
    label(UPDATED)
    strh(r5, [r7, _TO_UPDATE])
    ldrh(r0, [r7, _TO_CLOSE])
    sub(r0, r0, r6)
    bne_w(CLOSED)

    # Close the oldest window, as Fit.solve does. First let its snapshot run on with time standing still.
    ldr(r6, [r7, _OLDEST])
    add(r6, r6, r7)
    data(2, 0xE8B6, 0x033F)  # ldm r6!, {r0, r1, r2, r3, r4, r5, r8, r9}  ; time, sum1, sum2, sum3
    data(2, 0xF107, 0x0A80)  # add r10, r7, #_N
    data(2, 0xE89A, 0x5C00)  # ldm r10, {r10, r11, r12, lr}
    data(2, 0xFBE0, 0x890C)  # umlal r8, r9, r0, r12
    data(2, 0xFB01, 0x990C)  # mla r9, r1, r12, r9
    data(2, 0xFB00, 0x990E)  # mla r9, r0, lr, r9
    data(2, 0xFBE2, 0x890B)  # umlal r8, r9, r2, r11
    data(2, 0xFB03, 0x990B)  # mla r9, r3, r11, r9
    data(2, 0xFBE4, 0x890A)  # umlal r8, r9, r4, r10
    data(2, 0xFB05, 0x990A)  # mla r9, r5, r10, r9
    data(2, 0xFBE0, 0x450B)  # umlal r4, r5, r0, r11
    data(2, 0xFB01, 0x550B)  # mla r5, r1, r11, r5
    data(2, 0xFBE2, 0x450A)  # umlal r4, r5, r2, r10
    data(2, 0xFB03, 0x550A)  # mla r5, r3, r10, r5
    data(2, 0xE9D7, 0xBC0E)  # ldrd r11, r12, [r7, #_SUM3]
    data(2, 0xEBBB, 0x0808)  # subs r8, r11, r8
    data(2, 0xEB6C, 0x0909)  # sbc r9, r12, r9  ; x3
    data(2, 0xE9D7, 0xBC0C)  # ldrd r11, r12, [r7, #_SUM2]
    data(2, 0xEBBB, 0x0404)  # subs r4, r11, r4
    data(2, 0xEB6C, 0x0505)  # sbc r5, r12, r5  ; x2
    data(2, 0xE9D7, 0xBC0A)  # ldrd r11, r12, [r7, #_SUM1]
    data(2, 0xEBBB, 0x0B02)  # subs r11, r11, r2
    data(2, 0xEB6C, 0x0C03)  # sbc r12, r12, r3  ; the sum of the last N times
    data(2, 0xFBA0, 0x230A)  # umull r2, r3, r0, r10
    data(2, 0xFB01, 0x330A)  # mla r3, r1, r10, r3
    data(2, 0xEBBB, 0x0202)  # subs r2, r11, r2
    data(2, 0xEB6C, 0x0303)  # sbc r3, r12, r3  ; x1
    push({r2, r3})

    # The three projections go on the stack: x1, the slope, and the size of the curvature.
    data(2, 0xF10A, 0x0A02)  # add r10, r10, #2
    data(2, 0xFB03, 0xFE0A)  # mul lr, r3, r10
    data(2, 0xFBA2, 0x230A)  # umull r2, r3, r2, r10
    data(2, 0x4473)  # add r3, lr
    add(r4, r4, r4)
    adc(r5, r5)
    sub(r2, r2, r4)
    sbc(r3, r5)  # slope = (N + 2) x1 - 2 x2
    push({r2, r3})
    add(r4, r4, r4)
    adc(r5, r5)
    sub(r2, r2, r4)
    sbc(r3, r5)
    data(2, 0xF10A, 0x0A01)  # add r10, r10, #1
    data(2, 0xFBA2, 0x450A)  # umull r4, r5, r2, r10
    data(2, 0xFB03, 0x550A)  # mla r5, r3, r10, r5
    mov(r2, 12)
    data(2, 0xFBE8, 0x4502)  # umlal r4, r5, r8, r2
    data(2, 0xFB09, 0x5502)  # mla r5, r9, r2, r5  ; curvature = (N + 3) (slope - 4 x2) + 12 x3
    asr(r2, r5, 31)
    eor(r4, r2)
    eor(r5, r2)
    sub(r4, r4, r2)
    sbc(r5, r2)
    push({r4, r5})

    # Claim a record, at r5, and write its time_sum and slope.
    ldrh(r5, [r7, _WRITTEN])
    data(2, 0xF105, 0x0420)  # add r4, r5, #_RECORD_SIZE
    strh(r4, [r7, _WRITTEN])
    add(r5, r5, r7)
    add(r5, _RECORDS)
    data(2, 0xEB10, 0x020B)  # adds r2, r0, r11
    data(2, 0xEB41, 0x030C)  # adc r3, r1, r12
    data(2, 0xE9C5, 0x2304)  # strd r2, r3, [r5, #16]
    data(2, 0xE9DD, 0x2302)  # ldrd r2, r3, [sp, #8]
    data(2, 0xE9C5, 0x2306)  # strd r2, r3, [r5, #24]

    # xx = squares now - squares then - time * (the sum of the last N times + x1), in r10:r9
    data(2, 0xE9DD, 0x2304)  # ldrd r2, r3, [sp, #16]
    data(2, 0xEB1B, 0x0B02)  # adds r11, r11, r2
    data(2, 0xEB4C, 0x0C03)  # adc r12, r12, r3
    data(2, 0xE8B6, 0x410C)  # ldm r6!, {r2, r3, r8, lr}  ; squares, drops, bridges
    data(2, 0xFBE0, 0x230B)  # umlal r2, r3, r0, r11
    data(2, 0xFB00, 0x330C)  # mla r3, r0, r12, r3
    data(2, 0xFB01, 0x330B)  # mla r3, r1, r11, r3
    data(2, 0xE9D7, 0x9A10)  # ldrd r9, r10, [r7, #_SQUARES]
    data(2, 0xEBB9, 0x0902)  # subs r9, r9, r2
    data(2, 0xEB6A, 0x0A03)  # sbc r10, r10, r3

    sub(r6, r6, r7)
    ldr(r0, [r7, _RING_END])
    ldr(r1, [r7, _DROPS])
    ldr(r2, [r7, _BRIDGES])
    cmp(r6, r0)
    it(eq)
    movw(r6, _SNAPSHOTS)
    str(r6, [r7, _OLDEST])

    # Write its sequence and cycle, and gather its flags in r4.
    data(2, 0xEBB1, 0x0408)  # subs r4, r1, r8
    it(ne)
    mov(r4, _DROPPED)
    data(2, 0x4572)  # cmp r2, lr
    it(ne)
    add(r4, _BRIDGED)
    ldr(r0, [r7, _SEQUENCE])
    ldr(r2, [r7, _FIRST_CYCLE])
    ldr(r3, [r7, _FIRST_CYCLE + 4])
    ldrh(r1, [r7, _STARTS])
    ldrh(r6, [r7, _STRIKES])
    str(r0, [r5, 0])
    str(r2, [r5, 8])
    str(r3, [r5, 12])
    cmp(r1, 1)
    beq(NEVER_RESTARTED)
    data(2, 0xEA52, 0x0103)  # orrs r1, r2, r3
    it(eq)
    add(r4, _RESTARTED)
    ldrh(r1, [r7, _PROBATION])
    data(2, 0xEB06, 0x06C1)  # add r6, r6, r1, lsl #3  ; on probation counts as too many strikes
    label(NEVER_RESTARTED)
    cmp(r6, _DOUBT_STRIKES)
    it(hi)
    add(r4, _UNSETTLED)
    ldrh(r1, [r7, _M])
    add(r0, 1)
    add(r2, r2, r1)
    data(2, 0xF143, 0x0300)  # adc r3, r3, #0
    str(r0, [r7, _SEQUENCE])
    str(r2, [r7, _FIRST_CYCLE])
    str(r3, [r7, _FIRST_CYCLE + 4])
    str(r4, [r5, 4])
    mov(r12, r5)

    # Take each projection's squared length from the residual in r10:r9:r8, last projection first.
    data(2, 0xF04F, 0x0800)  # mov r8, #0
    data(2, 0xF107, 0x0BB4)  # add r11, r7, #_RECORDS  ; just past the scales
    label(PROJECT)
    pop({r0, r1})
    data(2, 0xE93B, 0x001C)  # ldmdb r11!, {r2, r3, r4}
    data(2, 0xFBA0, 0x6502)  # umull r6, r5, r0, r2
    mov(r6, 0)
    data(2, 0xFBE0, 0x5603)  # umlal r5, r6, r0, r3
    data(2, 0xF04F, 0x0E00)  # mov lr, #0
    data(2, 0xFBE0, 0x6E04)  # umlal r6, lr, r0, r4
    mov(r0, 0)
    data(2, 0xFBE1, 0x5062)  # umaal r5, r0, r1, r2
    data(2, 0xFBE1, 0x6063)  # umaal r6, r0, r1, r3
    data(2, 0xFBE1, 0xE064)  # umaal lr, r0, r1, r4  ; the length is lr:r6:r5; now square it
    data(2, 0xFBA5, 0x1005)  # umull r1, r0, r5, r5
    mov(r1, 0)
    data(2, 0xFBE5, 0x0106)  # umlal r0, r1, r5, r6
    mov(r2, 0)
    data(2, 0xFBE5, 0x120E)  # umlal r1, r2, r5, lr
    mov(r3, 0)
    data(2, 0xFBE6, 0x0365)  # umaal r0, r3, r6, r5
    data(2, 0xFBE6, 0x1366)  # umaal r1, r3, r6, r6
    data(2, 0xFBE6, 0x236E)  # umaal r2, r3, r6, lr
    mov(r4, 0)
    data(2, 0xFBEE, 0x1465)  # umaal r1, r4, lr, r5
    data(2, 0xFBEE, 0x2466)  # umaal r2, r4, lr, r6
    data(2, 0xFBEE, 0x346E)  # umaal r3, r4, lr, lr  ; its top three words are r4:r3:r2
    data(2, 0xEBB8, 0x0802)  # subs r8, r8, r2
    data(2, 0xEB79, 0x0903)  # sbcs r9, r9, r3
    data(2, 0xEB6A, 0x0A04)  # sbc r10, r10, r4
    data(2, 0xEBAB, 0x0007)  # sub r0, r11, r7
    cmp(r0, _SCALES)
    bne(PROJECT)

    # Compress it. r1:r0 is its upper 64 bits, or its lower if that is all of it; r3 the bits left below.
    mov(r0, r8)
    mov(r1, r9)
    data(2, 0xEA5F, 0x030A)  # movs r3, r10
    ittt(ne)
    mov(r0, r9)
    mov(r1, r10)
    mov(r3, 32)
    clz(r2, r1)
    clz(r4, r0)
    cmp(r1, 0)
    it(eq)
    add(r2, r2, r4)
    data(2, 0xF1C2, 0x022F)  # rsb r2, r2, #47
    data(2, 0xF382, 0x0206)  # usat r2, #6, r2  ; the bits to cut, so that 17 remain
    data(2, 0xF1C2, 0x0420)  # rsb r4, r2, #32
    data(2, 0xFA01, 0xF504)  # lsl r5, r1, r4  ; a shift by a negative count, or by 32 or more, gives 0
    neg(r4, r4)
    lsr(r1, r4)
    lsr(r0, r2)
    orr(r0, r1)
    orr(r0, r5)
    add(r2, r2, r3)
    mov(r5, r12)
    ldr(r4, [r5, 4])
    data(2, 0xEA44, 0x2400)  # orr r4, r4, r0, lsl #8
    data(2, 0xEA44, 0x6442)  # orr r4, r4, r2, lsl #25
    str(r4, [r5, 4])
    ldrh(r0, [r7, _M])
    ldrh(r6, [r7, _LEG])

    label(CLOSED)
    strh(r0, [r7, _TO_CLOSE])
    ldrh(r0, [r7, _TO_OPEN])
    sub(r0, r0, r6)
    bne(OPENED)
    ldr(r6, [r7, _NEWEST])
    add(r6, r6, r7)
    data(2, 0xF107, 0x0020)  # add r0, r7, #_TIME
    data(2, 0xE890, 0x5F3F)  # ldm r0, {r0, r1, r2, r3, r4, r5, r8, r9, r10, r11, r12, lr}
    data(2, 0xE8A6, 0x5F3F)  # stm r6!, {r0, r1, r2, r3, r4, r5, r8, r9, r10, r11, r12, lr}
    ldr(r1, [r7, _RING_END])
    ldrh(r0, [r7, _M])
    sub(r6, r6, r7)
    cmp(r6, r1)
    it(eq)
    movw(r6, _SNAPSHOTS)
    str(r6, [r7, _NEWEST])
    label(OPENED)
    strh(r0, [r7, _TO_OPEN])

    ldrh(r1, [r7, _TO_CLOSE])  # the next stop is the nearest of the three events
    ldrh(r2, [r7, _TO_UPDATE])
    cmp(r0, r1)
    it(hi)
    mov(r0, r1)
    cmp(r0, r2)
    it(hi)
    mov(r0, r2)
    strh(r0, [r7, _LEG])
    strh(r0, [r7, _LEFT])
    pop({pc})

    label(DONE)
    pop({r1, r8, r9, r10, r11})
    sub(r0, r5, r1)
    lsr(r0, r0, 2)


@micropython.asm_thumb
def pack_state(r0, r1, r2):
    """(state, buffer, at) -> length. As `wire.pack_estimates`; the records never fill a whole payload."""
    push({r8, r9, r10, r11})
    add(r1, r1, r2)  # writes
    ldrh(r2, [r0, _TAKEN])  # reads
    ldrh(r3, [r0, _WRITTEN])
    push({r0, r1})
    add(r0, _RECORDS)
    add(r2, r2, r0)
    data(2, 0xEB00, 0x0C03)  # add r12, r0, r3
    data(2, 0xE8B2, 0x0FF0)  # ldm r2!, {r4, r5, r6, r7, r8, r9, r10, r11}
    data(2, 0xE8A1, 0x0FF0)  # stm r1!, {r4, r5, r6, r7, r8, r9, r10, r11}

    label(DELTA)  # r9:r8 and r11:r10 are the time_sum and slope that the receiver has reached
    data(2, 0x4562)  # cmp r2, r12
    beq(PACKED)
    data(2, 0xF102, 0x0E04)  # add lr, r2, #4
    data(2, 0xE89E, 0x40F9)  # ldm lr, {r0, r3, r4, r5, r6, r7, lr}
    orr(r3, r4)
    beq(PACKED)  # cycle 0: a restart
    data(2, 0xEBB5, 0x0308)  # subs r3, r5, r8
    data(2, 0xEB76, 0x0409)  # sbcs r4, r6, r9
    bne(PACKED)
    mov(r8, r5)
    mov(r9, r6)
    data(2, 0xEBB7, 0x040A)  # subs r4, r7, r10
    data(2, 0xEB6E, 0x050B)  # sbc r5, lr, r11
    data(2, 0xEBB5, 0x7FE4)  # cmp r5, r4, asr #31
    bne(PACKED)
    mov(r10, r7)
    mov(r11, lr)
    data(2, 0xC119)  # stm r1!, {r0, r3, r4}
    add(r2, _RECORD_SIZE)
    b(DELTA)

    label(PACKED)
    pop({r3, r4})
    sub(r0, r1, r4)
    sub(r1, r2, r3)
    sub(r1, _RECORDS)
    data(2, 0x4562)  # cmp r2, r12
    itt(eq)
    mov(r1, 0)
    strh(r1, [r3, _WRITTEN])
    strh(r1, [r3, _TAKEN])
    pop({r8, r9, r10, r11})


WRITTEN = _WRITTEN >> 1  # this half of the state is 0 when no estimate waits

# The 16-bit pieces of the state that make up wire.GATE_STATE, from its time to its anchor.
_CHECKPOINT = bytes(
    (offset >> 1) + half
    for offset, halves in (
        (_TIME, 4),
        (_FIRST_CYCLE, 4),
        (_SEQUENCE, 2),
        (_HELD, 2),
        (_PERIOD, 2),
        (_ANCHOR, 2),
    )
    for half in range(halves)
)


class Fitter:
    """See `oszfm_board.measuring.plain.Fitter`. While it runs, only `take` and `skip` allocate."""

    def __init__(self, settings: Settings) -> None:
        # Halves, because a word of 2**30 or more would be read onto the heap.
        self.state = array("H", bytearray(_SNAPSHOTS + _SNAPSHOT_SIZE * settings.depth))
        self.configure(settings)

    def configure(self, settings: Settings, compact: bool = False) -> None:
        state, n, size = self.state, settings.n, 2 * len(self.state)
        for half in range(_RECORDS >> 1):
            state[half] = 0
        struct.pack_into("<HH", state, _M, settings.m, settings.stride)
        struct.pack_into("<I", state, _PERIOD_LIMIT, settings.max_period)
        struct.pack_into("<III", state, _OLDEST, _SNAPSHOTS, _SNAPSHOTS, size)
        struct.pack_into("<IIQ", state, _N, n, n * (n + 1) // 2, n * (n + 1) * (n + 2) // 6)
        for index, scale in enumerate(settings.scales):
            struct.pack_into("<IQ", state, _SCALES + 12 * index, scale & 0xFFFF_FFFF, scale >> 32)

    def retune(self, settings: Settings) -> None:
        low, high = self.sequence(0), self.sequence(1)
        self.configure(settings)
        struct.pack_into("<HH", self.state, _SEQUENCE, low, high)
        self.state[_STARTS >> 1] = 1

    def period(self) -> int:
        return self.state[_PERIOD >> 1] | self.state[_PERIOD + 2 >> 1] << 16

    def feed(self, ticks: "bytearray | memoryview", start: int, stop: int) -> int:
        return feed_state(self.state, ticks, start, stop)

    def waiting(self) -> int:
        return self.state[_WRITTEN >> 1] - self.state[_TAKEN >> 1] >> 5

    def pack(self, buffer: bytearray, at: int) -> int:
        return pack_state(self.state, buffer, at)

    def take(self, most: int) -> list[Estimate]:
        end = _RECORDS + self.state[_WRITTEN >> 1]
        estimates = []
        for offset in range(end - _RECORD_SIZE * min(self.waiting(), most), end, _RECORD_SIZE):
            sequence, quality, cycle, time_sum, slope = struct.unpack_from(wire.KEY, self.state, offset)
            estimates.append(Estimate(sequence, cycle, time_sum, slope, quality >> 8, quality & 0xFF))
        self.discard()
        return estimates

    def discard(self) -> None:
        self.state[_WRITTEN >> 1] = self.state[_TAKEN >> 1] = 0

    def resume(self, wraps: int, high: int) -> None:
        state = self.state
        struct.pack_into("<HHi", state, _TIME, 0, high, wraps)
        struct.pack_into("<I", state, _PERIOD, 0)
        state[_REACH >> 1] = state[_HOLDING >> 1] = 0

    def skip(self, now: int) -> None:
        state = self.state
        (time,) = struct.unpack_from("<q", state, _TIME)
        (period,) = struct.unpack_from("<I", state, _PERIOD)
        (sequence,) = struct.unpack_from("<I", state, _SEQUENCE)
        if period:
            sequence += max(now - time, 0) // (period * state[_M >> 1])
        struct.pack_into("<I", state, _SEQUENCE, sequence + 1 & 0xFFFF_FFFF)

    def sequence(self, half: int) -> int:
        return self.state[(_SEQUENCE >> 1) + half]

    def put_checkpoint(self, buffer: bytearray, at: int) -> int:
        state = self.state
        for half in _CHECKPOINT:
            struct.pack_into("<H", buffer, at, state[half])
            at += 2
        cycles = state[_N >> 1] - state[_TO_CLOSE >> 1] + state[_LEG >> 1] - state[_LEFT >> 1]
        strikes, starts, holding = state[_STRIKES >> 1], state[_STARTS >> 1], state[_HOLDING >> 1]
        struct.pack_into("<hHHH", buffer, at, cycles, strikes, starts, holding)
        return wire.GATE_STATE_SIZE
