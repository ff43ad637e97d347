// pack_state(state, buffer, at) -> length. As `pack_fixed` or `pack_compact` in `oszfm_kernel.packing`.

writer      .req r1
entry       .req r2                     // the record being packed
records_end .req r12

routine pack_state, 3
        tell_address
        adds    writer, r2
        push    {r0, writer, r8-r11}
        ldrh    entry, [r0, #TAKEN]
        ldrh    r4, [r0, #FILLED]
        ldr     r3, [r0, #SEQUENCE]
        ldrh    r5, [r0, #COMPACT]
        subs    r4, entry
        sub     r3, r3, r4, lsr #5      // the first one's sequence number
        adds    entry, r0
        adds    entry, #RECORDS
        add     records_end, entry, r4
        ldm     entry, {r8-r11}
        cbnz    r5, compact

// Fixed width. r9:r8 and r11:r10 are the last time_sum and slope. The records never fill a whole payload.
        bl      fixed_quality
        stm     writer!, {r3-r6, r8-r11}
1:      bl      next_entry
        ldm     entry, {r4-r7}
        subs    r3, r4, r8
        sbcs    r9, r5, r9
        bne     packed
        mov     r8, r4
        mov     r9, r5
        subs    r4, r6, r10
        sbc     r5, r7, r11
        cmp     r5, r4, asr #31
        bne     packed
        mov     r10, r6
        mov     r11, r7
        strd    r3, r4, [writer, #4]
        bl      fixed_quality
        str     r4, [writer], #DELTA_SIZE
        b       1b

// Give the record's quality in r4, unsettled if its slips differ from the last, and its cycle in r6:r5.
fixed_quality:
        ldrd    r4, r5, [entry, #RECORD_QUALITY]
        bic     r4, #CHECKED
        ldr     r7, [r0, #PACKED_SLIPS]
        str     r5, [r0, #PACKED_SLIPS]
        subs    r7, r5
        ldrd    r5, r6, [entry, #RECORD_CYCLE]
        it      ne
        orrsne  r7, r5, r6
        it      ne
        orrne   r4, #UNSETTLED
        bx      lr

// Compact. r9:r8 and r11:r10 are the last changes of time_sum and slope. The first record is its own
// predecessor, and minus itself for those changes makes it come out whole.
before  .req r0
level   .req r6                         // its residual's, with its flags above
slips   .req r7

.macro put_second_difference field, change_low, change_high
        ldr     r3, [entry, #\field]
        ldr     r4, [entry, #\field + 4]
        ldr     r5, [before, #\field]
        subs    r3, r5
        ldr     r5, [before, #\field + 4]
        sbcs    r4, r5
        sub64   r3, r4, \change_low, \change_high
        add64   \change_low, \change_high, r3, r4
        bl      put_signed
.endm

compact:
        movs    r4, #0
        bl      put
        ldrd    r3, r4, [entry, #RECORD_CYCLE]
        bl      put
        movs    level, #0
        movs    slips, #0
        rsbs    r8, r8, #0
        sbc     r9, level, r9
        rsbs    r10, r10, #0
        sbc     r11, level, r11
        mov     before, entry
1:      put_second_difference 0, r8, r9
        put_second_difference RECORD_SLOPE, r10, r11
        ldr     r0, [entry, #RECORD_QUALITY]
        ldr     r4, [entry, #RECORD_QUALITY + 4]
        ubfx    r3, r0, #8 + MANTISSA_BITS - PRECISION, #PRECISION - 1
        lsrs    r5, r0, #8 + MANTISSA_BITS
        lsls    r5, #PRECISION - 1
        adds    r5, r3
        bfi     r5, r0, #16, #FLAG_BITS
        subs    r3, r5, level
        eor     r0, r5, level
        mov     level, r5
        sxth    r3, r3
        asrs    r5, r3, #31
        adds    r3, r3
        eors    r3, r5
        lsrs    r0, #16
        orr     r3, r3, r0, lsl #LEVEL_BITS
        subs    r4, slips
        adds    slips, r4
        asrs    r5, r4, #31
        adds    r4, r4
        eors    r4, r5
        orr     r3, r3, r4, lsl #LEVEL_BITS + FLAG_BITS
        lsrs    r4, #32 - LEVEL_BITS - FLAG_BITS
        bl      put
        mov     before, entry
        bl      next_entry
        ldr     r3, [sp, #4]
        subs    r3, writer, r3
        cmp     r3, #MAX_LENGTH - LONGEST_ESTIMATE
        bls     1b

packed: pop     {r3, r4, r8-r11}
        movs    r5, #MORE
        subs    r0, writer, r4
1:      lsls    r1, r0, #30
        beq     2f
        strb    r5, [r4, r0]
        adds    r0, #1
        b       1b
2:      subs    r4, entry, r3
        subs    r4, #RECORDS
        cmp     entry, records_end
        itt     eq
        moveq   r4, #0
        strheq  r4, [r3, #FILLED]
        strh    r4, [r3, #TAKEN]
        return

// Go on to the next record; but to `packed` if there is none, or it is a restart. Uses r3 and r4.
next_entry:
        adds    entry, #RECORD_SIZE
        cmp     entry, records_end
        beq     packed
        ldr     r3, [entry, #RECORD_CYCLE]
        ldr     r4, [entry, #RECORD_CYCLE + 4]
        orrs    r3, r4
        beq     packed
        bx      lr

// Write the number r4:r3. Uses r5.
put_signed:
        asrs    r5, r4, #31
        add64   r3, r4, r3, r4
        eors    r3, r5
        eors    r4, r5
put:    cbnz    r4, 3f
        cmp     r3, #MORE
        blo     2f
1:      orr     r5, r3, #MORE
        strb    r5, [writer]
        adds    writer, #1
        lsrs    r3, #7
        cmp     r3, #MORE
        bhs     1b
2:      strb    r3, [writer]
        adds    writer, #1
        bx      lr
3:      orr     r5, r3, #MORE
        strb    r5, [writer], #1
        lsrs    r3, #7
        orr     r3, r3, r4, lsl #32 - 7
        lsrs    r4, #7
        b       put
