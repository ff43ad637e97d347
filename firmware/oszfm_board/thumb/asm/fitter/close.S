// Close the oldest window, as `oszfm_kernel.fit.solve` does, and write its record.

n       .req r4
new     .req r5                         // the slots at the window's two ends
old     .req r6
record  .req lr
slope_low  .req r8
slope_high .req r9
curvature  .req r12                     // its low word, which is mostly all of it

        str     r3, [state, #CLOSE_AT]
        ldrh    r0, [state, #FILLED]
        ldr     n, [state, #N]
        ldr     old, [state, #OLDEST]
        ldr     new, [state, #CURRENT]
        ldr     r2, [new, #SLOT_SUM3]
        ldr     r3, [old, #SLOT_SUM3]
        adds    r1, state, r0
        add     record, r1, #RECORDS
        adds    r0, #RECORD_SIZE
        sub     r10, r2, r3
        cmp     r0, #RECORDS_FULL
        strh    r0, [state, #FILLED]
        ldr     r0, [old, #SLOT_SUM2]
        ldr     r1, [old, #SLOT_SUM2 + 4]
        ldr     r2, [new, #SLOT_SUM2]
        ldr     r3, [new, #SLOT_SUM2 + 4]
        bhi     records_full
room:   subs    slope_low, r0, r2
        sbc     slope_high, r1, r3
        add64   slope_low, slope_high, slope_low, slope_high
        sub     r10, r0
        adds    r0, r2
        subs    r1, n, #1
        muls    r0, r1
        rsb     curvature, r0, r10, lsl #1      // a sixth of the terms without time_sum

        ldm     old, {r0-r3}            // r1:r0 is the start
        ldrd    r10, r11, [new, #SLOT_SUM1]
        sub64   r2, r3, r0, r1
        mla64   slope_low, slope_high, r2, r3, n
        mla64   slope_low, slope_high, r10, r11, n
        sub64   r10, r11, r2, r3        // r11:r10 is time_sum
        ldrd    r2, r3, [state, #MOVED]
        add64   r2, r3, r10, r11
        stm     record!, {r2, r3, slope_low, slope_high}
        mul     r2, n, r10
        mls     r2, r2, n, r2
        add     curvature, curvature, curvature, lsl #1
        rsb     curvature, r2, curvature, lsl #1

        adds    n, #1
        umull   r2, r3, r0, n
        mla     r3, r1, n, r3
        subs    r2, r10, r2
        sbc     r3, r11, r3             // r3:r2 is the total
        add64   r10, r11, r2, r3
        sub64   r10, r11, r0, r1
        mul     r11, r0, r11
        mla     r11, r1, r10, r11
        ldrd    r1, r6, [old, #SLOT_SQUARES]
        umlal   r1, r11, r0, r10
        add     r6, r11
        ldrd    r0, r5, [new, #SLOT_SQUARES]
        sub64   r0, r5, r1, r6          // r5:r0 is the squares

        // What the mean, slope and curvature leave, if 64 bits hold each step. The total is at most the slope.
        orrs    r1, slope_high, slope_low, lsr #31
        bne     wide
        umull   r10, r11, r0, n
        mla     r11, r5, n, r11
        negs    r1, r2
        smlal   r10, r11, r1, r2
        muls    n, n
        subs    n, #1                   // N (N + 2)
        umull   r1, r6, r10, n
        umlal   r6, r9, r11, n
        rsb     r10, slope_low, #0
    .rept 3
        smlal   r1, r6, r10, slope_low
    .endr
        subs    n, #3                   // (N - 1) (N + 3)
        umull   r10, r11, r1, n
        umlal   r11, r3, r6, n
        orrs    r3, r9
        bne     wide_after_all
        smull   r0, r1, curvature, curvature    // it explains no more than is left, so it is below 2**31
        movs    r2, #5
        muls    r1, r2
        umlal   r3, r1, r0, r2
        subs    r0, r10, r3
        sbcs    r1, r11, r1
        mov     r2, #64

quality .req r1

encode:                                 // r1:r0 are the top words of an r2-bit number; Z is set if r1 is 0
        beq     one_word
1:      clz     r3, r1
        lsls    r1, r3
        subs    r2, r3
        rsb     r3, r3, #32
        lsrs    r0, r3
        orrs    r1, r0
        lsrs    r1, #16
        ldrd    r0, r4, [state, #RECIPROCAL]
        muls    r1, r0
        clz     r3, r1
        lsls    r1, r3
        lsrs    r1, #32 - PRECISION
        subs    r2, r3
        subs    r2, r4
        lsls    r2, #8 + MANTISSA_BITS
        orr     quality, r2, r1, lsl #8 + MANTISSA_BITS - PRECISION

encoded:
        ldr     r2, [state, #SLIPS]
        ldr     r3, [state, #FIRST_CYCLE]
        ldr     r4, [state, #FIRST_CYCLE + 4]
        ldr     r0, [state, #ALERT]
        cmp     r0, #0
        bne     flags
flagged:
        stm     record, {quality, r2-r4}
        ldr     r0, [state, #M]
        ldr     r1, [state, #OLDEST]
        ldr     r2, [state, #RING_END]
        ldr     r5, [state, #SEQUENCE]
        adds    r3, r0
        adc     r4, #0
        adds    r5, #1
        adds    r1, #SLOT_SIZE
        wrap_slot r1, r2
        str     r1, [state, #OLDEST]
        str     r3, [state, #FIRST_CYCLE]
        str     r4, [state, #FIRST_CYCLE + 4]
        str     r5, [state, #SEQUENCE]
        b       next

records_full:
        ldr     r8, [state, #INPUT]
        str     r8, [state, #END]
        b       room

one_word:
        subs    r2, #32
        movs    r1, r0
        mov     r0, #0
        bne     1b
        b       encoded
