// Sum a stretch and check its intervals, for signals with too much jitter for the proof in sum.S.
//
// (interval - SHORTEST) * SCALE is below 2**BAND_BITS only if the interval is regular, so one `orrs` gathers all
// the verdicts and the loop needs no branch. SCALE is odd, so that a power of two cannot vanish in the product.

verdicts .req r5
cursor   .req r6
scale    .req r7
offset   .req r12

// Spoils `previous`.
.macro check_edge tick, previous
        subs    \previous, \tick, \previous
        mla     \previous, \previous, scale, offset
        orrs    verdicts, \previous
        add_edge \tick
.endm

// The edge before them is in r4, and so is the last of them.
.macro check_eight
        ldm     cursor!, {r0-r3}
        check_edge r0, r4
        check_edge r1, r0
        check_edge r2, r1
        check_edge r3, r2
        ldm     cursor!, {r0-r2, r4}
        check_edge r0, r3
        check_edge r1, r0
        check_edge r2, r1
        check_edge r4, r2
.endm

checked:
        cmp     wary, #CHECKING         // it has been counted down already
        bhs     careful
        add     r5, count, #1 << 8      // PROVEN, if it gets that far
        strh    wary, [state, #WARY]
        strh    r5, [state, #STRETCH]
        ldr     scale, [state, #SCALE]
        negs    shortest, shortest
        mul     offset, shortest, scale
        subs    verdicts, held, base
        mla     verdicts, verdicts, scale, offset
        first_edge held
        mov     r4, held
        mov     cursor, input
        sub     beyond, #4 + 16 * 4
        subs    count, #1
        lsls    count, #29              // is there an odd eight?
        bcs     2f
        b       3f
1:      check_eight
2:      check_eight
3:      cmp     cursor, beyond
        bls     1b
        add     beyond, #16 * 4
        cmp     cursor, beyond
        beq     5f
4:      ldm     cursor!, {r0}
        check_edge r0, r4
        mov     r4, r0
        cmp     cursor, beyond
        bne     4b
5:      mov     reader, cursor
        lsrs    verdicts, #BAND_BITS
        beq     summed
        b       rough
