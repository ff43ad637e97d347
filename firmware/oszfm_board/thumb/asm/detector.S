// The crossing detector. `oszfm_kernel.detector` defines what it computes.
//
// Most samples change nothing but the block's total. So the trigger's state is kept as the band of samples
// that would leave it as it is, and only a sample outside that band is looked at.
//
// Samples are read in runs, which end with the batch or at the timeout. TIME and LEFT are brought forward to
// a run's end when it begins.

#include "routine.h"
#include <oszfm_kernel.detector>
#include <oszfm_board.thumb.detector>

sample   .req r0
index    .req r2                        // bytes from the run's end, so negative
run_end  .req r3
total    .req r4
floor    .req r5                        // the band is floor to floor + width. Both are scratch
width    .req r6                        //   registers from `outside_band` until they are set again.
state    .req r7
least    .req r8
most     .req r9
previous .req r10                       // the sample before
stop     .req r11

// After an edge, nothing happens until the signal has been down to LOW.
.macro disarm
        ldr     floor, [state, #LOW]
        adds    floor, #1
        mvn     width, #1 << 31
.endm

// detect(state, samples, start, stop) -> the index reached: `stop`, unless the ticks fill up first.
routine detect, 4
        push    {r1, r8-r11}
        mov     state, r0
        add     stop, r1, r3, lsl #1
        add     run_end, r1, r2, lsl #1
        movs    r0, #TICKS
        str     r0, [state, #WRITE]
        ldm     state, {total, floor, width, least, most, previous}

begin_run:
        ldr     r1, [state, #LEFT]
        cmp     r1, #0
        beq     start_afresh
        subs    r0, stop, run_end
        beq     done
        lsrs    r0, #1
        cmp     r0, r1
        it      hi
        movhi   r0, r1
        bl      lengthen_run
        lsls    r0, #1
        negs    index, r0

read:   ldrh    sample, [run_end, index]
        adds    total, sample
        cmp     sample, least
        blo     new_least
1:      cmp     sample, most
        bhi     new_most
2:      subs    r1, sample, floor
        cmp     r1, width
        bhi     outside_band
next:   mov     previous, sample
        adds    index, #2
        bne     read
        b       begin_run

new_least:
        mov     least, sample
        b       1b
new_most:
        mov     most, sample
        b       2b

arm:    movs    floor, #0
        str     floor, [state, #CROSSED]
        subs    width, r1, #1
        b       next

dipped: adds    floor, #1               // below the level again, but not down to LOW
        subs    width, r1, floor
        subs    width, #1
        b       next

outside_band:
        ldr     floor, [state, #LOW]
        ldr     r1, [state, #MIDDLE]
        cmp     sample, floor
        ble     arm
        cmp     sample, r1
        blt     dipped
        cmp     previous, r1
        bge     above

        // A rising crossing: interpolate it.
        ldr     r1, [state, #LEVEL]
        ldr     r5, [state, #STEP]
        ldr     r12, [state, #TIME]
        sub     r1, r1, previous, lsl #4
        muls    r1, r5
        sub     r6, sample, previous
        lsls    r6, #4
        udiv    r1, r1, r6
        asrs    r6, index, #1
        muls    r5, r6
        adds    r1, r5
        add     r1, r12
        str     r1, [state, #LAST]
        ldr     r5, [state, #CROSSED]
        cbnz    r5, above
        str     r1, [state, #FIRST]
        str     state, [state, #CROSSED]

above:  ldr     floor, [state, #MIDDLE]
        ldr     r1, [state, #HIGH]
        subs    width, r1, floor
        subs    width, #1
        cmp     sample, r1
        blt     next

        // An edge.
        ldr     r1, [state, #STAGE]
        cmp     r1, #SETTLING
        blo     first_edge
        beq     1f
        ldr     r5, [state, #FIRST]
        ldr     r6, [state, #LAST]
        ldr     r1, [state, #WRITE]
        subs    r6, r5
        lsrs    r6, #1
        adds    r5, r6
        str     r5, [state, r1]
        adds    r1, #4
        str     r1, [state, #WRITE]
        movw    r5, #SIZE
        cmp     r1, r5
        bne     1f
        bl      cut_run                 // there is no room for another
        mov     stop, run_end
1:      ldr     r1, [state, #TIMEOUT]
        ldr     r5, [state, #LEFT]
        subs    r1, r5
        asrs    r5, index, #1
        adds    r1, r5
        adds    r1, #1                  // the samples in this block
        cmp     r1, #MIN_BLOCK
        bhs     whole_block
        disarm
        b       next

first_edge:
        movs    r1, #SETTLING
        str     r1, [state, #STAGE]
        bl      cut_run
        b       begin_block

whole_block:
        udiv    r5, total, r1           // the mean, in two steps because sixteen times the total has 36 bits
        mls     total, r5, r1, total
        lsls    total, #4
        udiv    total, total, r1
        add     r4, total, r5, lsl #4
        bl      cut_run
        movs    r0, #READY
        b       end_block

start_afresh:
        add     r4, least, most
        lsls    r4, #3
        movs    r0, #SEEKING

end_block:                              // with the new stage in r0 and the new level in r4
        str     r0, [state, #STAGE]
        str     r4, [state, #LEVEL]
        movs    r5, #1
        movw    r0, #FULL_SCALE
        cmp     least, #0               // sets the carry
        it      ne
        cmpne   most, r0
        it      hs
        strhs   r5, [state, #CLIPPED]
        // The thresholds, as the nearest samples that reach them.
        sub     r0, r4, least, lsl #4
        sub     r0, r4, r0, asr #2
        subs    r0, #1
        asrs    r0, #4
        rsb     r1, r4, most, lsl #4
        add     r1, r4, r1, asr #2
        asrs    r1, #4
        adds    r1, #1
        adds    r4, #15
        lsrs    r4, #4
        sub     r6, most, least
        cmp     r6, #MIN_SWING
        ite     lo
        neglo   r0, r5                  // a weak signal never arms the trigger
        movhs   r5, #0
        str     r0, [state, #LOW]
        str     r4, [state, #MIDDLE]
        str     r1, [state, #HIGH]
        str     r5, [state, #WEAK]

begin_block:
        movs    total, #0
        mov     most, total
        movw    least, #FULL_SCALE
        ldr     r0, [state, #TIMEOUT]
        str     r0, [state, #LEFT]
        disarm
        b       begin_run

done:   stm     state, {total, floor, width, least, most, previous}
        pop     {r1, r8-r11}
        subs    r0, run_end, r1
        lsrs    r0, #1
        return

// End the run with the sample just read.
cut_run:
        asrs    r0, index, #1
        adds    r0, #1
        mov     index, #-2
// Move the run's end on by r0 samples. Uses r1.
lengthen_run:
        add     run_end, run_end, r0, lsl #1
        ldr     r1, [state, #LEFT]
        subs    r1, r0
        str     r1, [state, #LEFT]
        ldr     r1, [state, #STEP]
        ldr     r12, [state, #TIME]
        muls    r1, r0
        add     r1, r12
        str     r1, [state, #TIME]
        bx      lr
