// Add the window's flags to `quality`, as `Kernel._close_window` does. r4:r3 is its first cycle.
// ALERT stays set until a window has none.

.macro take_mark windows, flag
        ldrh    r5, [state, #\windows]
        cbz     r5, 1f
        subs    r5, #1
        strh    r5, [state, #\windows]
        adds    r0, #\flag
1:
.endm

flags:  movs    r0, #0
        take_mark DROPPED_IN, DROPPED
        take_mark BRIDGED_IN, BRIDGED
        ldrh    r6, [state, #MARGIN]
        ldrb    r5, [state, #STRIKES]
        lsrs    r6, #5                  // the carry says UNDIVIDED
        it      cs
        addcs   r5, #DOUBT_SLIP_STRIKES - DOUBT_STRIKES
        cmp     r5, #DOUBT_SLIP_STRIKES
        it      hi
        addhi   r0, #UNSETTLED
        ldrb    r5, [state, #STARTS]
        lsrs    r5, #1
        beq     2f
        orrs    r5, r4, r3, lsr #16
        bne     2f                      // long after the restart
        ldr     r5, [state, #CYCLE]
        lsls    r6, r0, #30             // was it repaired?
        ite     ne
        movne   r6, #STEADY
        moveq   r6, #PROBATION
        cmp     r5, r6
        it      lo
        orrlo   r0, #UNSETTLED
        cbnz    r3, 2f
        adds    r0, #RESTARTED
2:      ldrh    r5, [state, #MARGIN]
        ldrh    r6, [state, #BLIND]
        orrs    r6, r6, r5, lsr #4      // blind, or UNDIVIDED
        it      eq
        addeq   r0, #CHECKED
        str     r0, [state, #ALERT]
        orrs    quality, r0
        b       flagged
