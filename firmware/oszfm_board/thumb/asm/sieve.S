// Hold-off, slower ticks and narrow time stamps. oszfm_board/plain/sieve.py defines what they compute.

#include "routine.h"
#include <oszfm_board.plain.sieve>

// sift(state, ring, count << 16 | start, ticks) -> how many passed. The count is 1 or more.
routine sift, 4
#define state           r0
#define input           r1
#define left            r2
#define output          r3
#define last            r4
#define hold_off        r5
#define tick            r6
#define since           r7
#define first_output    r12
#define retrigger       lr
        tell_address
        uxth    tick, left
        add     input, input, tick, lsl #2
        lsrs    left, #16
        mov     first_output, output
        ldr     last, [state, #LAST]
        ldr     hold_off, [state, #HOLD_OFF]
        ldr     retrigger, [state, #RETRIGGER]
1:      ldm     input!, {tick}
        subs    since, tick, last
        cmp     since, hold_off
        blo     4f
        stm     output!, {tick}
2:      mov     last, tick
3:      subs    left, #1
        bne     1b
        str     last, [state, #LAST]
        sub     r0, output, first_output
        lsrs    r0, #2
        return
4:      cmp     retrigger, #0
        bne     2b
        b       3b

// scale(state, ticks, count). The count is 1 or more.
routine scale, 3
#define ticks           r1
#define low             r3
#define high            r4
#define shift           r5
#define upper           r7
#define rest            r12
        tell_address
        ldr     low, [state, #LOW]
        ldr     high, [state, #LOW + 4]
        ldr     shift, [state, #SHIFT]
        rsb     rest, shift, #32
1:      ldr     tick, [ticks]
        cmp     tick, low
        it      lo
        addlo   high, #1
        mov     low, tick
        lsrs    tick, shift
        lsl     upper, high, rest       // 0 for a shift of 0
        orrs    tick, upper
        stm     ticks!, {tick}
        subs    left, #1
        bne     1b
        str     low, [state, #LOW]
        str     high, [state, #LOW + 4]
        return

// narrow(buffer, at, ticks, count) -> 0 if every difference fits a byte. The count is 2 or more.
routine narrow, 4
#define bytes           r0
#define excess          r1              // all the differences, each plus 128, or-ed together
#define times           r2
#define count           r3
#define first           r5
        add     bytes, r1
        movs    excess, #0
        ldr     first, [times]
        ldr     last, [times, #4]
        adds    times, #8
        subs    first, last, first
        stm     bytes!, {first}
        subs    count, #2
        beq     2f
1:      ldm     times!, {tick}
        subs    since, tick, last
        mov     last, tick
        subs    since, first
        strb    since, [bytes], #1
        adds    since, #128
        orrs    excess, since
        subs    count, #1
        bne     1b
2:      lsrs    r0, excess, #8
        return
