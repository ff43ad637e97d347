// Waiting on the first core. MicroPython's own sleeps end late on some releases, and do USB's work meanwhile.

#include "routine.h"
#include <oszfm_board.rp2.registers>
#include <oszfm_board.rp2.sleep>

LONGEST_STEP_US = 3                     // two readings of the timer are this far apart only across an interrupt

nap      .req r0
sending  .req r1
timer    .req r2
endpoint .req r3
began    .req r4
before   .req r5
now      .req r6

// Leaves 0 in r7 if USB's endpoint is idle, and sets the flags by that.
.macro look_at_endpoint
        ldr     r7, [endpoint]
        ands    r7, #1 << USB_DPRAM_EP2_IN_BUFFER_CONTROL_AVAILABLE_0
.endm

// wait(nap, sending) -> 0 at the nap's deadline, and INTERRUPTED or DRAINED before. See rp2/sleep.py.
//
// An idle endpoint alone does not show that TinyUSB's queue is empty, for the interpreter hands it the next
// packet. It must be idle at one call's end and at the next one's start.
routine wait, 2
        load_constant timer, TIMER0 + TIMER0_TIMERAWL
        load_constant endpoint, USB_DPRAM + USB_DPRAM_EP2_IN_BUFFER_CONTROL
        ldr     began, [timer]
        mov     now, began
        ldr     r12, [nap, #4 * WAS_IDLE]

1:      mov     before, now
        ldr     r7, [nap, #4 * DEADLINE]
        subs    r7, now, r7
        lsls    r7, #2                  // `ticks_us` has 30 bits
        itt     pl
        movpl   r1, #0
        bpl     done
        cbz     sending, 2f
        look_at_endpoint
        bne     2f
        cmp     r12, #0
        beq     3f
        movs    r1, #DRAINED
        b       done
2:      mov     r12, #0
        ldr     now, [timer]
        subs    r7, now, before
        cmp     r7, #LONGEST_STEP_US
        blo     1b

3:      movs    r1, #INTERRUPTED
        look_at_endpoint
        bne     done
        movs    r7, #1
        b       4f
done:   movs    r7, #0
4:      str     r7, [nap, #4 * WAS_IDLE]
        ldr     r7, [nap, #4 * IDLE_US]
        adds    r7, before
        subs    r7, began
        str     r7, [nap, #4 * IDLE_US]
        mov     r0, r1
        return
