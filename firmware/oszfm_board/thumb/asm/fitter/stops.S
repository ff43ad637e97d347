// Do what is due at this cycle: update the period, open a window, close one. `target` is the current slot's end.

cycle   .req r1

        ldr     state, [sp]
stops:  ldr     cycle, [state, #CYCLE]
        ldr     r0, [state, #UPDATE_AT]
        cmp     cycle, r0
        bne     updated

        // Mostly the period stays as it is, which shows without a division.
        ldr     r0, [state, #TIME]
        ldr     r2, [state, #ANCHOR]
        ldr     r3, [state, #PERIOD]
        ldr     r4, [state, #STEADY_STRIDE]
        subs    r2, r0, r2
        mls     r3, r3, r4, r2
        add     r3, r3, r4, lsr #1
        cmp     r3, r4
        bhs     new_period
        adds    r4, cycle
        str     r0, [state, #ANCHOR]
        str     r4, [state, #UPDATE_AT]

updated:
        ldr     r0, [state, #OPEN_AT]
        ldr     r2, [state, #CLOSE_AT]
        ldr     r3, [state, #M]
        ldr     r4, [state, #RING_END]
        adds    r3, cycle
        cmp     cycle, r0
        bne     1f
        mov     r0, target
        wrap_slot r0, r4
        str     r0, [state, #NEXT]
        str     r3, [state, #OPEN_AT]
1:      cmp     cycle, r2
        bne     next

        .subsection 1
new_period:                             // r2 ticks have passed since the anchor; r0 is the time
        ldrh    r3, [state, #MARGIN]
        ldr     r6, [state, #STRIDE]
        cmp     r3, #UNDIVIDED
        add     r3, cycle, r6
        str     r3, [state, #UPDATE_AT]
        bne     updated                 // divided.S keeps its own period
        str     r6, [state, #STEADY_STRIDE]
        cbnz    r4, 1f
        cmp     r6, #PROBATION
        beq     1f
        str     r6, [state, #UPDATE_AT] // probation ends inside the first stride, and leaves the anchor alone
        movs    r6, #PROBATION
        b       2f
1:      str     r0, [state, #ANCHOR]
2:      add     r0, r2, r6, lsr #1
        udiv    r0, r0, r6
        bl      follow
        b       updated

// Make r0 the period, if it is in range. Uses r0 and r2-r4.
follow: ldr     r2, [state, #LONGEST]
        cmp     r0, #MIN_PERIOD
        it      hs
        cmphs   r2, r0
        it      lo
        movlo   r0, #0
        str     r0, [state, #PERIOD]
        subs    r2, r0, #1
        lsrs    r2, #13                 // with no period, or one that no stretch can hold, go edge by edge
        itt     ne
        movwne  r2, #SCANNING
        strhne  r2, [state, #WARY]
        movs    r2, #TOLERANCE_SIXTEENTHS
        muls    r2, r0
        lsrs    r2, #4
        subs    r0, r2
        adds    r2, r2
        adds    r2, #1
        movw    r3, #(1 << BAND_BITS) - 1
        udiv    r3, r3, r2
        adds    r3, #1
        orr     r3, #1
        strd    r0, r3, [state, #SHORTEST]
        bx      lr
        .subsection 0
