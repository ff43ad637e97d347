// The gate behind a divider, `oszfm_kernel.divided`: cut a stretch short of its first slip, and have it summed.
// A slip on the held edge goes to slip.S, and a signal that is followed edge by edge to smooth.S. r5 is the span.
//
// An edge is regular if latest - 4 * its time < band, unsigned. Those times have FINE_BITS.

latest    .req r4                       // the sum of the four recent times, plus `lead`
ticks     .req r6                       // the address of the next edge
band      .req r8
last      .req r9                       // the address of the edge that is only looked at
block_end .req r10                      // `ticks` is this when a block is complete
lead      .req r11                      // the greatest that is regular
unit      .req r12                      // an input period, with FRACTION_BITS

// `recent` holds the oldest of the four times, which the next edge replaces.
.macro track_edge recent
        subs    r5, latest, \recent
        ldm     ticks!, {\recent}
        lsls    \recent, #FINE_BITS
        sub     latest, latest, \recent, lsl #2
        cmp     latest, band
        bhs     slip_in_four
        adds    latest, r5, \recent
.endm

// The offset in RECENT of the time of the edge so many before `ticks`, plus `state`.
.macro recent_slot register, back=1
        sub     \register, ticks, block_end
        subs    \register, #4 * \back
        and     \register, #12
        adds    \register, state
.endm

lost:   bl      consume
        b       restart

track:  subs    r2, held, base
        cmp     r2, #LONGEST_INTERVAL
        bhs     lost
        str     state, [state, #ALERT]
        mov     ticks, input
        subs    count, #1
        add     last, input, count, lsl #2
        ldr     r1, [state, #CYCLE]
        mvns    r1, r1
        and     r1, #BLOCK - 1
        add     block_end, input, r1, lsl #2
        ldr     r0, [state, #LOCAL_SPAN]
        cmp     r0, #0
        bne     smooth
        bl      load_band
        lsls    r3, held, #FINE_BITS
        subs    r0, latest, r3, lsl #2
        cmp     r0, band
        bhs     repair

take:   recent_slot r1                  // the edge in r3, with FINE_BITS
        ldr     r2, [r1, #RECENT]
        str     r3, [r1, #RECENT]
        subs    latest, r2
        adds    latest, r3
        cmp     ticks, block_end
        it      eq
        bleq    end_block
more:   subs    r1, last, ticks
        beq     tracked
        ldr     r0, [state, #LOCAL_SPAN]
        cmp     r0, #0
        bne     next_smooth
        sub     r2, ticks, block_end
        lsls    r2, #28
        bne     1f
        cmp     r1, #16
        bhs     fours
1:      ldm     ticks!, {r3}
        lsls    r3, #FINE_BITS
        sub     r0, latest, r3, lsl #2
        cmp     r0, band
        blo     take
        b       unread

fours:  add     r0, state, #RECENT      // the next edge replaces the first of them
        ldm     r0, {r0-r3}
1:      sub     r5, last, ticks
        bics    r5, #15
        beq     3f
        add     r12, ticks, r5
        at_most r12, block_end
2:      track_edge r0
        track_edge r1
        track_edge r2
        track_edge r3
        cmp     ticks, r12
        bne     2b
        cmp     ticks, block_end
        bne     3f
        bl      end_block
        cmp     r5, #0
        beq     1b
3:      add     r5, state, #RECENT
        stm     r5!, {r0-r3}
        b       more

slip_in_four:                           // put back the time that it replaced
        add     r12, state, #RECENT
        stm     r12, {r0-r3}
        recent_slot r1
        ldr     r3, [r1, #RECENT]
        add     latest, latest, r3, lsl #2
        subs    latest, r5
        str     latest, [r1, #RECENT]
unread: subs    ticks, #4

tracked:
        ldr     input, [state, #INPUT]
        adds    beyond, ticks, #4
        sub     count, beyond, input
        lsrs    count, #2
        cmp     count, #1
        bne     regular
        bl      consume
        b       step

// Set `latest`, `lead`, `band` and `unit` for the span in r5. Uses r0-r2.
load_band:
        add     r0, state, #RECENT
        ldm     r0, {r0-r2, latest}
        adds    r0, r1
        adds    latest, r2
        adds    latest, r0
        ldr     r12, [state, #DOUBT]
        b       set_band

// The edge in r3 completes a block. Uses r12, and leaves LOCAL_SPAN in r5.
end_block:
        ldr     r12, [state, #DOUBT]
        ldr     r5, [state, #ANCHOR]
        sub     latest, lead
        sub     r5, r3, r5, lsl #FINE_BITS
        ldr     lead, [state, #ANCHOR]
        ldr     band, [state, #LONGEST]
        lsrs    r5, #FINE_BITS          // the span
        add     lead, r5
        str     lead, [state, #ANCHOR]
        mov     lead, #0x00010001
        uqsub16 r12, r12, lead          // DOUBT and BLIND
        add     block_end, #4 * BLOCK
        cmp     r5, #BLOCK * MIN_PERIOD
        it      hs
        cmphs   band, r5
        itt     lo
        movlo   r5, #0
        movlo   last, ticks
        str     r12, [state, #DOUBT]
        str     r5, [state, #PERIOD]
        cmp     r5, #SLOW_SPAN
        bhs     slow_block
        mov     lead, #0
        str     lead, [state, #LOCAL_SPAN]
set_band:                               // for the span in r5, with BLIND in the high half of r12
        ldrh    band, [state, #MARGIN]
        cmp     r12, #1 << 16
        it      hs
        movhs   band, #UNDIVIDED
        mul     band, band, r5
        lsr     unit, band, #1
        add     r5, r5, r5, lsl #2
        lsls    r5, #4
        add     lead, r5, band          // r5 is 80 spans
        sub     r5, band
        lsr     lead, #FRACTION_BITS - FINE_BITS
        sub     band, lead, r5, lsr #FRACTION_BITS - FINE_BITS
        sub     lead, #1
        add     latest, lead
        ldr     r5, [state, #LOCAL_SPAN]
        bx      lr
