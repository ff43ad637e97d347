// Gate and fit. `oszfm_kernel` defines what they compute, and thumb/fitter.py lays out the state.
//
// Edges are taken in stretches, whose 32-bit sums are folded into the 64-bit ones. A stretch ends at a stop: a
// cycle at which the gate's period is updated, or a window opens or closes. The usual way falls through the
// first five parts and jumps back to `next`; the others are for edges that are not plainly regular. Code
// under a `.subsection` other than 0 is rare too: the assembler moves it to the end, out of that way.

#include "routine.h"
#include <oszfm_kernel.settings>
#include <oszfm_kernel.estimate>
#include <oszfm_kernel.gate>
#include <oszfm_kernel.divided>
#include <oszfm_kernel.packing>
#include <oszfm_board.thumb.fitter>
#include "fitter/common.h"

// feed_state(state, ticks, start, stop) -> the index reached: `stop`, unless the records fill up first.
routine feed_state, 4
        tell_address
        push    {r0, r1, r8-r11}
        mov     state, r0
        lsls    r2, #2
        adds    r2, r1
        lsls    r3, #2
        adds    r3, r1
        ldrh    r0, [state, #FILLED]
        cmp     r0, #RECORDS_FULL
        it      hi
        movhi   r3, r2
        strd    r2, r3, [state, #INPUT]
        b       next

#include "fitter/stretch.S"
#include "fitter/sum.S"
#include "fitter/fold.S"
#include "fitter/stops.S"
#include "fitter/close.S"

#include "fitter/flags.S"
#include "fitter/close_wide.S"
#include "fitter/checked.S"
#include "fitter/scan.S"
#include "fitter/judge.S"
#include "fitter/divided.S"
#include "fitter/smooth.S"
#include "fitter/slip.S"

#include "fitter/pack.S"
