// Cut a stretch short of its first irregular interval, and have it summed. r5 is the period.

width   .req r12                        // an interval is regular if interval - shortest <= width, unsigned

.macro test_interval tick, previous, irregular
        subs    r6, \tick, \previous
        subs    r6, shortest
        cmp     r6, width
        bhi     \irregular
.endm

scan:   subs    r5, shortest
        lsl     width, r5, #1
        test_interval held, base, judge
        mov     r5, input
1:      mov     r6, r3
        ldm     r5!, {r0-r3}            // what it reads from `beyond` on is not used
        test_interval r0, r6, 4f
        test_interval r1, r0, 3f
        test_interval r2, r1, 2f
        test_interval r3, r2, 5f
        cmp     r5, beyond
        blo     1b
        b       6f
4:      subs    r5, #4
3:      subs    r5, #4
2:      subs    r5, #4
5:      subs    r5, #4

6:      ldrh    wary, [state, #WARY]
        subs    wary, #1
        usat    wary, #15, wary
        cmp     r5, beyond
        itt     lo
        movlo   beyond, r5
        movwlo  wary, #SCANNING
        strh    wary, [state, #WARY]
        ldr     input, [state, #INPUT]
        sub     count, beyond, input
        lsrs    count, #2
        cmp     count, #2
        blo     judge

// `count` edges are regular.
regular:
        ldrb    r2, [state, #STRIKES]
        ldr     held, [state, #HELD]
        subs    r2, count
        usat    r2, #8, r2
        add     r4, count, #1 << 8      // PROVEN
        strb    r2, [state, #STRIKES]
        strh    r4, [state, #STRETCH]
        b       sum
