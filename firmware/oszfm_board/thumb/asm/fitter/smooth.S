// Follow a slow signal edge by edge: `DividedGate._smooth`. The registers are those of divided.S, but while
// edges are smooth the band is not needed, and its registers hold other things.

prior     .req r1                       // the interval before that of the edge in r3,
own       .req r2                       // its own,
after     .req r0                       // and the next
roughness .req r4
longest   .req r8                       // period
agreement .req r11                      // AGREEMENT * MARGIN
run_end   .req lr                       // `ticks` is this at the last edge of the stretch or of the block

SMOOTH_STRETCH = 64                     // edges; the squares of so many fit 32 bits however the period changes

// Go to `otherwise` unless two intervals agree. Uses r5 and r12.
.macro agree earlier, later, otherwise
        mul     r12, \later, agreement
        subs    r5, \later, \earlier
        lsr     r12, #9                 // the tolerance: MARGIN counts 16ths, and AGREEMENT 32nds
        add     r5, r12
        cmp     r5, r12, lsl #1
        it      ls
        cmpls   \later, longest
        bhi     \otherwise
.endm

next_smooth:
        ldm     ticks!, {r3}
smooth:                                 // r0 is LOCAL_SPAN
        ldr     r1, [state, #INPUT]
        adds    r1, #4 * (SMOOTH_STRETCH - 1)
        at_most last, r1
        recent_slot r1, 2
        recent_slot r2, 3
        ldr     r5, [r1, #RECENT]
        ldr     r1, [r2, #RECENT]
        rsb     own, r5, r3, lsl #FINE_BITS
        subs    prior, r5, r1
        lsrs    own, #FINE_BITS
        asrs    prior, #FINE_BITS
        ldrh    r4, [state, #MARGIN]
        subs    r5, r0, own, lsl #BLOCK_BITS
        it      mi
        negmi   r5, r5
        muls    r0, r4
        cmp     r5, r0, lsr #5          // half an input period
        bhs     not_smooth
        movs    r5, #AGREEMENT
        mul     agreement, r4, r5
        ldr     longest, [state, #LONGEST]
        lsr     longest, #BLOCK_BITS
        agree   prior, own, not_smooth
        ldrb    roughness, [state, #ROUGHNESS]
        mov     run_end, last
        at_most run_end, block_end

        // The later edges of a run are near the local span, since their intervals agree with its.
1:      ldr     after, [ticks]
        subs    after, r3
        agree   own, after, 3f
        adds    prior, after
        add     prior, prior, own, lsl #1
        lsls    r5, prior, #BLOCK_BITS - 2
        str     r5, [state, #LOCAL_SPAN]
        subs    roughness, #1
        cmp     ticks, run_end
        beq     2f
        recent_slot r1
        lsls    r3, #FINE_BITS
        str     r3, [r1, #RECENT]
        mov     prior, own
        mov     own, after
        ldm     ticks!, {r3}
        b       1b
2:      usat    roughness, #8, roughness
        strb    roughness, [state, #ROUGHNESS]
        bl      load_band
        lsls    r3, #FINE_BITS
        b       take
3:      usat    roughness, #8, roughness
        strb    roughness, [state, #ROUGHNESS]

not_smooth:
        ldr     r5, [state, #LOCAL_SPAN]
        bl      load_band
        lsls    r3, #FINE_BITS
        subs    r0, latest, r3, lsl #2
        ldr     r1, [state, #INPUT]
        cmp     r0, band
        blo     1f
        cmp     r1, ticks
        bne     unread                  // a slip waits until its edge is the held one
1:      ldrb    r1, [state, #ROUGHNESS]
        adds    r1, #ROUGH_EDGE
        cmp     r1, #MAX_ROUGHNESS
        blo     2f
        movs    r1, #0
        str     r1, [state, #LOCAL_SPAN]
        movs    r1, #RESTING_ROUGHNESS
        mov     last, ticks             // the next edge needs the block's band
2:      strb    r1, [state, #ROUGHNESS]
        cmp     r0, band
        blo     take
        b       repair

slow_block:                             // the end of `end_block`, for a span in r5 of SLOW_SPAN or more
        ldrb    band, [state, #ROUGHNESS]
        ldr     lead, [state, #LOCAL_SPAN]
        cmp     band, #MAX_ROUGHNESS
        sub     band, #1
        it      hs
        strbhs  band, [state, #ROUGHNESS]
        bhs     set_band
        cmp     lead, #0
        it      eq
        streq   r5, [state, #LOCAL_SPAN]
        b       set_band
