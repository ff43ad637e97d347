// One edge at a time, with all the rules of `oszfm_kernel.gate`.

interval      .req r4
next_interval .req r0
period        .req r1
slots         .req r2

// Hold the next edge in place of the held one, and give that one's two intervals. Uses r1-r3.
consume:
        ldr     r1, [state, #INPUT]
        ldr     r2, [state, #HELD]
        ldr     r3, [state, #TIME]
        ldm     r1!, {r0}
        str     r1, [state, #INPUT]
        str     r0, [state, #HELD]
        subs    next_interval, r2
        subs    interval, r2, r3
        bx      lr

// Give a flag to the windows that are open; r0 is DROPPED_IN or BRIDGED_IN. Uses r1-r3.
mark:   ldr     r1, [state, #CYCLE]
        ldr     r2, [state, #CLOSE_AT]
        ldr     r3, [state, #N]
        subs    r1, r2
        adds    r1, r3
        ldr     r2, [state, #M]
        udiv    r1, r1, r2
        adds    r1, #1
        strh    r1, [state, r0]
        str     r1, [state, #ALERT]
        bx      lr

judge:  bl      consume
        ldrb    r1, [state, #HOLDING]
        movs    r2, #1
        strb    r2, [state, #HOLDING]
        cbz     r1, 4f
        ldr     period, [state, #PERIOD]
        lsrs    r3, period, #1
        movs    r2, #MAX_SLOTS
        mla     r2, r2, period, r3
        cmp     interval, r2
        bhs     restart
        adds    r3, interval
        udiv    slots, r3, period
        cbz     slots, 2f
        mls     r3, slots, period, interval     // how late it is
        cmp     r3, #0
        bge     1f
        negs    r3, r3
        cmp     next_interval, r3, lsl #1
        blo     2f                      // the next edge is nearer
1:      ldr     r5, [state, #SHORTEST]
        adds    r3, r5
        cmp     r3, period
        bhi     2f
        cmp     slots, #1
        beq     step
        adds    r3, slots, #1
        b       3f
2:      movs    slots, #0               // an extra edge
        movs    r3, #2
3:      ldrb    r5, [state, #STRIKES]
        ldr     r6, [state, #STEADY_STRIDE]
        adds    r5, r3
        strb    r5, [state, #STRIKES]
        cbz     r6, restart
        cmp     r5, #MAX_STRIKES
        bhi     restart
        str     interval, [state, #GAP]
        cbnz    slots, bridge
        movs    r0, #DROPPED_IN
        bl      mark
4:      b       next

bridge:                                 // one of r2 cycles that share the GAP
        ldr     r0, [state, #GAP]
        udiv    interval, r0, slots
        subs    r0, interval
        subs    slots, #1
        str     r0, [state, #GAP]
        strb    slots, [state, #PENDING]
        movs    r0, #BRIDGED_IN
        bl      mark

// One cycle, of any interval: a stretch of one edge, which is measured from its own time.
step:   ldrb    r2, [state, #STRIKES]
        cbz     r2, 1f
        subs    r2, #1
        strb    r2, [state, #STRIKES]
1:      ldr     r0, [state, #TIME]
        ldr     r1, [state, #CYCLE]
        movs    edges, #1
        advance
        mov     time_low, r2
        mov     time_high, r3
        movs    r2, #0
    .irp zero, sum1, sum2, sum3, squares, pairs, triples
        mov     \zero, r2
    .endr
        b       fold_sums

restart:                                // `interval` ticks on, with `next_interval` for a period
        ldrd    r2, r3, [state, #TIME]
        movs    r6, #0
        add64   r2, r3, interval, r6
        addw    target, state, #SLOTS
        strd    r2, r3, [state, #TIME]
        str     r2, [state, #ANCHOR]
        str     target, [state, #OLDEST]
        str     target, [state, #CURRENT]
        str     target, [state, #NEXT]
        stm     target!, {r2, r3}
        adds    target, #SLOT_SIZE - 8
        ldr     r1, [state, #SIZE]
        ldr     r3, [state, #N]
        adds    r1, state
        str     r1, [state, #RING_END]
        str     r1, [state, #ALERT]
        str     r3, [state, #CLOSE_AT]
    .irp field, OPEN_AT, SLIPS, FIRST_CYCLE, FIRST_CYCLE+4, LAST_SLIP, STEADY_STRIDE, DROPPED_IN
        str     r6, [state, #\field]    // DROPPED_IN and BRIDGED_IN make one word
    .endr
        strd    r6, r6, [state, #MOVED]
        strb    r6, [state, #STRIKES]
        ldrb    r1, [state, #STARTS]
        cbz     r1, 1f
        movs    r1, #1
1:      adds    r1, #1
        strb    r1, [state, #STARTS]
        ldrh    r1, [state, #MARGIN]
        cmp     r1, #UNDIVIDED
        bne     restart_divided
        movs    r1, #PROBATION
        strh    r6, [state, #WARY]
        str     r6, [state, #CYCLE]
        str     r1, [state, #UPDATE_AT]
        bl      follow
        b       stops
