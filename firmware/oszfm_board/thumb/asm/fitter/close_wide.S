// What the mean, slope and curvature leave of a window's squares, in 128 bits: for long windows, slow signals and
// sharp bends. It comes from close.S with the squares in r5:r0 and the total in r3:r2.
//
// r11:r10:r9:r8 holds minus what is left.

wide_after_all:
        movs    r3, #0
wide:   push    {record}
        movs    r1, #0
        rsbs    r8, r0, #0
        sbcs    r9, r1, r5
        sbc     r10, r1, r1
        mov     r11, r10
        ldr     n, [state, #N]
        adds    n, #1
        mov     r12, #1
        bl      take_share

        ldr     r0, [sp]
        ldr     n, [state, #N]
        ldrd    r2, r3, [r0, #RECORD_SLOPE - RECORD_QUALITY]
        adds    r0, n, #2
        muls    n, r0
        mov     r12, #3
        bl      take_share

        ldr     r0, [sp]
        ldr     n, [state, #N]
        ldr     old, [state, #OLDEST]
        ldr     new, [state, #CURRENT]
        ldrd    r0, r1, [r0, #-RECORD_QUALITY]
        ldrd    r2, r3, [state, #MOVED]
        sub64   r0, r1, r2, r3
        subs    r2, n, #1
        muls    r2, n
        muls    r1, r2
        umull   r12, lr, r0, r2
        add     lr, r1                  // lr:r12 = N (N - 1) time_sum
        ldrd    r0, r1, [new, #SLOT_SUM3]
        ldrd    r2, r3, [old, #SLOT_SUM3]
        sub64   r0, r1, r2, r3
        ldrd    r2, r3, [old, #SLOT_SUM2]
        sub64   r0, r1, r2, r3
        movs    r6, #12
        mla64   r12, lr, r0, r1, r6
        ldrd    r0, r1, [new, #SLOT_SUM2]
        add64   r0, r1, r2, r3
        subs    r5, n, #1
        movs    r6, #6
        muls    r6, r5
        umull   r2, r3, r0, r6
        mla     r3, r1, r6, r3
        sub64   r2, r3, r12, lr         // minus the curvature
        asrs    r0, r3, #31
        eors    r2, r0
        eors    r3, r0
        sub64   r2, r3, r0, r0
        adds    n, #3
        muls    n, r5
        mov     r12, #5
        bl      take_share

        pop     {record}
        movs    r2, #0                  // negate it into r1:r0:r4:r3
        mvn     r4, r9
        mvn     r0, r10
        mvn     r1, r11
        rsbs    r3, r8, #0
        adcs    r4, r2
        adcs    r0, r2
        adcs    r1, r2
        movs    r2, #128
1:      cbnz    r1, 2f
        mov     r1, r0
        mov     r0, r4
        mov     r4, r3
        subs    r2, #32
        cmp     r2, #64
        bne     1b
2:      cmp     r1, #0
        b       encode

// Multiply by `n`, and add r12 times the square of r3:r2. Uses r0-r6.
take_share:
        umull   r8, r0, r8, n
        movs    r1, #0
        umlal   r0, r1, r9, n
        mul     r11, r11, n
        umlal   r1, r11, r10, n
        mov     r9, r0
        mov     r10, r1
        umull   r0, r1, r2, r2
        movs    r4, #0
        movs    r5, #0
        movs    r6, #0
        umlal   r1, r4, r2, r3
        umaal   r1, r5, r2, r3
        umaal   r4, r5, r3, r3
        umaal   r8, r6, r0, r12
        umaal   r9, r6, r1, r12
        umaal   r10, r6, r4, r12
        umaal   r11, r6, r5, r12
        bx      lr
