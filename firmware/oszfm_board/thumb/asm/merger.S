// Merge a fitter's waiting records into a gate time's sums. `oszfm_kernel.merging` defines what it computes.

#include "routine.h"
#include <oszfm_kernel.estimate>
#include <oszfm_kernel.segments>
#include <oszfm_board.thumb.fitter>
#include "fitter/common.h"

segment .req r5                         // the open one
entry   .req r6                         // the record being merged
buffer  .req r7
x_low   .req r8
x_high  .req r9
y_low   .req r10
y_high  .req r11

RECORD_SLIPS = RECORD_QUALITY + 4
SCATTER = SUMS                          // first, so that no residual at all can carry beyond the segment
SUM_SLOPE = SUMS + SUM_SIZE
SUM_X = SUMS + 2 * SUM_SIZE
SUM_Y = SUMS + 3 * SUM_SIZE
SUM_XX = SUMS + 4 * SUM_SIZE
SUM_XY = SUMS + 5 * SUM_SIZE

// Add r1:r0 to the sum at this offset.
.macro add_to offset
        add     r2, segment, #\offset
        bl      accumulate
.endm

.macro add_product offset, low, high    // of x and this number
        umull   r0, r1, x_low, \low
        add_to  \offset
        umull   r0, r1, x_low, \high
        add_to  \offset + 4
        umull   r0, r1, x_high, \low
        add_to  \offset + 4
        umull   r0, r1, x_high, \high
        add_to  \offset + 8
.endm

.macro keep_record offset
        add     r4, segment, #\offset
        bl      copy_record
.endm

// merge(state, buffer). The stack holds the fitter's state, and the end of its records.
routine merge, 2
        tell_address
        mov     buffer, r1
        ldrh    entry, [r0, #TAKEN]
        ldrh    r1, [r0, #FILLED]
        add     r2, r0, #RECORDS
        adds    entry, r2
        adds    r1, r2
        push    {r0, r1, r8-r11}
        movs    r1, #0
        strh    r1, [r0, #TAKEN]
        strh    r1, [r0, #FILLED]
        bl      find_open
        b       1f

next:   adds    entry, #RECORD_SIZE
1:      ldr     r0, [sp, #4]
        cmp     entry, r0
        bne     2f
        pop     {r0, r1, r8-r11}
        return
2:      ldr     r4, [entry, #RECORD_QUALITY]
        ands    r4, #UNSETTLED
        beq     3f
        bl      close
        b       next
3:      ldrd    r0, r1, [entry, #RECORD_CYCLE]
        orrs    r0, r1
        bne     reach_gate
        b       4f

next_gate:
        ldm     buffer, {r0-r4}         // GATE_END, GATE_CLOCKS, GATE_NUMBER
        add64   r0, r1, r2, r3
        adds    r4, #1
        stm     buffer, {r0-r4}
4:      bl      close
reach_gate:
        ldm     buffer, {r0, r1}
        ldr     r2, [buffer, #TICK_SHIFT]
        rsb     r3, r2, #32
        lsl     r3, r1, r3
        lsrs    r0, r2
        lsrs    r1, r2
        orrs    r0, r3
        ldr     r4, [sp]
        ldr     r2, [r4, #N]
        adds    r2, #1
        muls    r1, r2
        movs    r3, #0
        umlal   r3, r1, r0, r2          // the end, as a time_sum
        ldm     entry, {r0, r2}
        sub64   r0, r2, r3, r1
        bpl     next_gate

        ldr     r0, [segment, #WINDOWS]
        cbnz    r0, measure
begin:  ldm     buffer, {r0, r1}
        ldr     r2, [buffer, #GATE_NUMBER]
        stm     segment, {r0-r2}
        ldr     r4, [sp]
        ldrd    r0, r1, [r4, #N]        // and M
        orr     r0, r0, r1, lsl #16
        str     r0, [segment, #WINDOW_SIZES]
        ldrh    r1, [r4, #MARGIN]
        movs    r0, #UNDIVIDED
        udiv    r0, r0, r1
        ldr     r1, [buffer, #TICK_SHIFT]
        orr     r0, r0, r1, lsl #8
        strh    r0, [segment, #DIVIDER]
        keep_record FIRST
        keep_record LAST

measure:
        ldrd    y_low, y_high, [entry]
        ldrd    r0, r1, [segment, #FIRST]
        sub64   y_low, y_high, r0, r1
        ldr     x_low, [entry, #RECORD_SLIPS]
        ldr     r0, [segment, #FIRST + RECORD_SLIPS]
        sub     x_low, r0
        asr     x_high, x_low, #31
        ldrd    r0, r1, [entry, #RECORD_CYCLE]
        ldrd    r2, r3, [segment, #FIRST + RECORD_CYCLE]
        sub64   r0, r1, r2, r3
        ldrb    r2, [segment, #DIVIDER]
        mla64   x_low, x_high, r0, r1, r2
        ldr     r0, [segment, #WINDOWS]
        rsb     r1, r0, #MOST_WINDOWS
        subs    r1, #1
        orr     r1, x_high
        orrs    r1, y_high
        bpl     1f
        bl      close
        b       begin

1:      adds    r0, #1
        str     r0, [segment, #WINDOWS]
        ldr     r4, [entry, #RECORD_QUALITY]
        ldrb    r0, [segment, #ALL_FLAGS]
        eor     r1, r4, #CHECKED
        orrs    r0, r1
        strb    r0, [segment, #ALL_FLAGS]
        lsrs    r4, #8                  // the residual
        ldr     r0, [segment, #WORST]
        cmp     r4, r0
        it      hi
        strhi   r4, [segment, #WORST]

        add     r2, segment, #SCATTER
        ldrh    r0, [segment, #WINDOW_SIZES]
        cmp     r0, #2
        bne     2f
        ldr     r0, [entry, #RECORD_SLOPE]
        ldr     r1, [segment, #LAST + RECORD_SLOPE]
        subs    r0, r1
        smull   r0, r1, r0, r0
        b       3f
2:      lsrs    r0, r4, #MANTISSA_BITS + 5      // the whole words of its shift,
        add     r2, r2, r0, lsl #2
        ubfx    r0, r4, #MANTISSA_BITS, #5      // and the rest
        movs    r1, #1
        lsls    r1, r0
        ubfx    r0, r4, #0, #MANTISSA_BITS
        umull   r0, r1, r0, r1
3:      bl      accumulate
        keep_record LAST
        ldrd    r0, r1, [entry, #RECORD_SLOPE]
        add_to  SUM_SLOPE
        mov     r0, x_low
        mov     r1, x_high
        add_to  SUM_X
        mov     r0, y_low
        mov     r1, y_high
        add_to  SUM_Y
        add_product SUM_XX, x_low, x_high
        add_product SUM_XY, y_low, y_high
        b       next

// Add r1:r0 to the words from r2 on. Uses r3 and r4.
accumulate:
        ldm     r2, {r3, r4}
        add64   r3, r4, r0, r1
        stm     r2!, {r3, r4}
        bcc     2f
1:      ldr     r3, [r2]
        adds    r3, #1
        stm     r2!, {r3}
        bcs     1b
2:      bx      lr

// To the address in r4. Uses r0-r3.
copy_record:
    .rept 2
        ldm     entry!, {r0-r3}
        stm     r4!, {r0-r3}
    .endr
        subs    entry, #RECORD_SIZE
        bx      lr

// End the open segment, unless it is empty. Uses r0, r1 and r12.
close:  ldr     r0, [segment, #WINDOWS]
        cbz     r0, 2f
        ldr     r0, [buffer, #CLOSED]
        adds    r0, #1
        str     r0, [buffer, #CLOSED]
        mov     r12, lr
        bl      find_open
        mov     lr, r12
        movs    r0, #0
1:      subs    r1, #4
        str     r0, [segment, r1]
        bne     1b
2:      bx      lr

// Set `segment`, and leave SEGMENT_SIZE in r1. Uses r0.
find_open:
        ldr     r0, [buffer, #CLOSED]
        and     r0, #KEPT - 1
        movs    r1, #SEGMENT_SIZE
        mla     segment, r0, r1, buffer
        adds    segment, #SEGMENTS
        bx      lr
