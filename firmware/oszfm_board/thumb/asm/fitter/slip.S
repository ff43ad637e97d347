// Repair a slip on the held edge, or start again: `DividedGate._repair`, `_believe` and `_restart`.
// The registers are those of divided.S.

slip    .req r5

repair: asrs    r1, r0, #31             // r0 is latest - 4 * held, so this is all ones for a late edge
        ite     mi
        mvnmi   r0, r0
        subpl   r0, band
        lsls    r0, #3
        udiv    slip, r0, unit
        adds    slip, #1
        eors    slip, r1
        subs    slip, r1, slip
        ldrh    r0, [state, #BLIND]
        cbnz    r0, 3f
        cmp     slip, #MOST_MISSING
        bgt     3f

        ldr     r1, [state, #CYCLE]     // is it to be believed?
        ldr     r2, [state, #LAST_SLIP]
        ldrh    r0, [state, #DOUBT]
        ldrb    r3, [state, #STRIKES]
        add     lr, slip, r1, lsl #5
        str     lr, [state, #LAST_SLIP]
        subs    r1, #1
        adds    r2, slip
        adds    r0, #UNDONE_DOUBT
        cmp     r2, r1, lsl #5
        beq     1f
        adds    r3, #SLIP_STRIKES
        strb    r3, [state, #STRIKES]
        cmp     r3, #MAX_SLIP_STRIKES
        ite     hi
        addhi   r0, #RESTART_DOUBT - UNDONE_DOUBT
        subls   r0, #1 + UNDONE_DOUBT
        usat    r0, #8, r0
1:      cmp     r0, #MAX_DOUBT
        it      hi
        movhi   r0, #BLIND_BLOCKS << 16
        str     r0, [state, #DOUBT]
        bhi     3f
        cmp     r3, #MAX_SLIP_STRIKES
        bls     4f
3:      b       lost

4:      ldrb    r0, [state, #CARRY]     // move the past
        mul     unit, unit, slip
        add     r0, unit
        strb    r0, [state, #CARRY]     // its FRACTION_BITS
        asrs    r0, #FRACTION_BITS      // the shift
        ldrd    r2, r3, [state, #TIME]
        ldr     r1, [state, #HELD]
        subs    r1, r2
        cmp     r1, r0
        blt     3b
        asrs    r1, r0, #31
        add64   r2, r3, r0, r1
        strd    r2, r3, [state, #TIME]
        ldr     r1, [state, #N]
        ldrd    r2, r3, [state, #MOVED]
        adds    r1, #1
        smlal   r2, r3, r0, r1
        strd    r2, r3, [state, #MOVED]
        ldr     r1, [state, #ANCHOR]
        adds    r1, r0
        str     r1, [state, #ANCHOR]
        add     r0, unit, #1 << (FRACTION_BITS - FINE_BITS - 1)
        asrs    r0, #FRACTION_BITS - FINE_BITS
        add     latest, latest, r0, lsl #2
        add     r12, state, #RECENT
        ldm     r12, {r1-r3, lr}
    .irp time, r1, r2, r3, lr
        add     \time, r0
    .endr
        stm     r12, {r1-r3, lr}
        ldr     r1, [state, #SLIPS]
        adds    r1, slip
        str     r1, [state, #SLIPS]
        asrs    r0, slip, #31
        lsls    r0, #1
        adds    r0, #BRIDGED_IN         // or DROPPED_IN, which is just before it
        bl      mark
        ldr     r3, [state, #HELD]
        lsls    r3, #FINE_BITS
        b       take

restart_divided:                        // r2 is the time, r0 the period, r6 is 0
        mov     r1, #-BLOCK
        str     r1, [state, #CYCLE]
        str     r6, [state, #UPDATE_AT]
        lsls    r2, #FINE_BITS
        lsls    r3, r0, #FINE_BITS
    .irp place, 12, 8, 4, 0
        str     r2, [state, #RECENT + \place]
        subs    r2, r3
    .endr
        movw    r1, #FIRST_ROUGHNESS << 8 | 1 << (FRACTION_BITS - 1)
        strh    r1, [state, #CARRY]     // and ROUGHNESS
        ldrh    r1, [state, #BLIND]
        cbnz    r1, 1f
        movs    r1, #1
        strh    r1, [state, #BLIND]
1:      ldr     r1, [state, #LONGEST]
        lsrs    r1, #BLOCK_BITS
        cmp     r0, #MIN_PERIOD
        it      hs
        cmphs   r1, r0
        it      hs
        lslhs   r6, r0, #BLOCK_BITS
        str     r6, [state, #PERIOD]
        cmp     r6, #SLOW_SPAN
        it      lo
        movlo   r6, #0
        str     r6, [state, #LOCAL_SPAN]
        b       next
