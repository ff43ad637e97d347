// Waiting on the first core. MicroPython's own sleeps end late on some releases, and do USB's work meanwhile.

#include "routine.h"
#include <oszfm_board.rp2.registers>

INTERRUPTED_US = 3                      // two readings of the timer are never this far apart otherwise

timer    .req r2
endpoint .req r3
began    .req r4
before   .req r5

// wait(microseconds, sending) -> the microseconds that it idled. An interrupt ends it, since that leaves work
// for the interpreter. So does USB's endpoint falling idle, if there is more for `sending`.
routine wait, 2
        load_constant timer, TIMER0 + TIMER0_TIMERAWL
        load_constant endpoint, USB_DPRAM + USB_DPRAM_EP2_IN_BUFFER_CONTROL
        ldr     began, [timer]
        mov     r6, began
1:      mov     before, r6
        subs    r6, began
        cmp     r6, r0
        bhs     3f
        cbz     r1, 2f
        ldr     r6, [endpoint]
        lsrs    r6, #USB_DPRAM_EP2_IN_BUFFER_CONTROL_AVAILABLE_0 + 1
        bcc     3f
2:      ldr     r6, [timer]
        subs    r7, r6, before
        cmp     r7, #INTERRUPTED_US
        blo     1b
3:      subs    r0, before, began
        return
