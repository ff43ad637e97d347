// Sum a stretch without looking at its intervals. Unless it is PROVEN, prove afterwards that they were regular.

reader  .req r12

sum:    first_edge held
        sub     beyond, #4
        // Enter the loop where as many edges remain as there are. The words read before `input` go unused.
        negs    count, count
        and     r2, count, #7
        sub     reader, input, r2, lsl #2
        and     r0, count, #15
        ldm     reader!, {r1-r7}
        tbb     [pc, r0]
entries:
    .irp group, a, b
    .irp tick, r0, r1, r2, r3, r4, r5, r6, r7
        .byte   (added_\group\tick - entries) / 2
    .endr
    .endr
sixteen:
    .irp group, a, b
        ldm     reader!, {r0-r7}
    .irp tick, r0, r1, r2, r3, r4, r5, r6, r7
        add_edge \tick
added_\group\tick:
    .endr
    .endr
        cmp     reader, beyond
        bne     sixteen

// From here on the sums are of the times since the newest cycle. They are small, so 32 bits are all of them.
span    .req r4                         // ticks from that cycle to the stretch's last
edges   .req r6
pairs   .req lr                         // edges * (edges - 1) / 2

summed: ldr     state, [sp]
        ldr     span, [reader, #-4]
        ldr     r0, [state, #TIME]
        ldr     r5, [state, #PERIOD]
        ldrb    edges, [state, #STRETCH]
        ldrb    r3, [state, #PROVEN]
        subs    span, r0
        subs    r1, edges, #1
        muls    r1, edges
        lsr     pairs, r1, #1
        mls     squares, r0, sum1, squares
        mls     sum1, r0, edges, sum1
        mls     squares, r0, sum1, squares
        mls     sum2, r0, pairs, sum2
        cbnz    r3, fold

// Let the mean interval be within 1/32 of the period, and the squared residuals about the best line sum to less
// than period**2 / 32. Then, by Cauchy and Schwarz, every interval is within 0.3 periods. With the newest cycle
// there are n = edges + 1 points, and n (n**2 - 1) times that sum is
//
//     (n**2 - 1) (n squares - sum1**2) - 3 (edges sum1 - 2 sum2)**2
//
// For ticks that are in order the sums are exact. Others would have to hit 64 bits by chance.
        muls    r5, edges
        subs    r1, span, r5
        lsrs    r0, r5, #5
        adds    r1, r0
        cmp     r1, r0, lsl #1
        bhi     rough
        lsrs    r1, sum2, #27
        bne     rough
        muls    r5, r0
        muls    r5, edges               // the limit, with edges**3 for n (n**2 - 1)
        adds    r3, edges, #1
        umull   r2, r1, r3, squares
        rsb     r0, sum1, #0
        smlal   r2, r1, r0, sum1
        muls    r3, r3
        subs    r3, #1
        muls    r1, r3
        movs    r0, #0
        umlal   r0, r1, r2, r3
        mul     r2, edges, sum1
        sub     r2, r2, sum2, lsl #1
        sub     r3, r2, r2, lsl #2
        smlal   r0, r1, r3, r2
        cmp     r0, r5
        sbcs    r1, #0
        bhs     rough
