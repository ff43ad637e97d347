// Accept a stretch, and add its sums to the 64-bit ones. With k edges, and all on the right as they were before:
//
//     sum1    += the stretch's + k time
//     sum2    += the stretch's + k sum1 + C(k, 2) time
//     sum3    += the stretch's + k sum2 + C(k, 2) sum1 + C(k, 3) time
//     squares += the stretch's + time (k time + twice the stretch's sum1)
//
// They are read from the CURRENT slot and written to the NEXT. The two differ only after a window has opened,
// which leaves that window's snapshot behind at no cost.

time_low  .req r0
time_high .req r1
source    .req r4
target    .req r5
triples   .req r12                      // C(k, 3), until it has been used; then the high word of sum2
sum3_high .req r7

// Move the gate on by `edges` cycles and `span` ticks, from the time in r0 and the cycle in r1.
// Leaves the slots' addresses past their times, with the old time in r1:r0 and the new in r3:r2.
.macro advance
        adds    r1, edges
        adds    r2, r0, span
        str     r1, [state, #CYCLE]
        str     r2, [state, #TIME]
        ldr     r3, [state, #CURRENT]
        ldr     target, [state, #NEXT]
        str     target, [state, #CURRENT]
        bcs     8f
9:      ldm     r3!, {time_low, time_high}
        adds    r2, time_low, span
        mov     source, r3
        adc     r3, time_high, #0
        stm     target!, {r2, r3}
        .subsection 2
8:      ldr     r0, [state, #TIME + 4]
        adds    r0, #1
        str     r0, [state, #TIME + 4]
        b       9b
        .subsection 0
.endm

fold:   ldr     r3, [reader], #4
        ldr     r0, [state, #TIME]
        ldr     r1, [state, #CYCLE]
        str     reader, [state, #INPUT]
        str     r3, [state, #HELD]
        rsb     r3, edges, #2
        mul     r3, pairs, r3
        mov     triples, #0x55555555    // -1/3, modulo 2**32
        mul     triples, triples, r3
        mls     sum3, r0, triples, sum3
        advance

fold_sums:
        mul     sum3_high, time_high, triples
        umlal   sum3, sum3_high, time_low, triples
        mul     r12, time_high, pairs
        umlal   sum2, r12, time_low, pairs
        mov     r2, sum1
        mul     r3, time_high, edges
        umlal   r2, r3, time_low, edges // r3:r2 is what sum1 gains
        adds    sum1, r2
        mul     time_high, time_high, sum1
        umlal   squares, time_high, time_low, sum1
        adc     sum1, r3, #0
        mla     r8, time_low, sum1, time_high   // r8:squares is what squares gains

        ldm     source!, {r0, r1}
        add64   r2, r3, r0, r1
        mla64   sum2, r12, r0, r1, edges
        mla64   sum3, sum3_high, r0, r1, pairs
        stm     target!, {r2, r3}
        ldm     source!, {r0-r3}
        mla64   sum3, sum3_high, r0, r1, edges
        add64   r0, r1, sum2, r12
        add64   r2, r3, sum3, sum3_high
        ldm     source, {r4, r6}
        add64   r4, r6, squares, r8
        stm     target!, {r0-r4, r6}
