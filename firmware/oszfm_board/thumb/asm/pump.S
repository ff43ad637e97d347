// One round of measuring: edges from every ring, through its fitter, into sealed frames.
//
// For edges that go straight to a fitter this does what `Channel.poll` and `Streamer.on_estimates` do, on the
// same cursors. It leaves everything else to them. measuring/pump.py lays out the table.

#include "routine.h"
#include <oszfm_board.thumb.fitter>
#undef COMPACT                          // a field of the fitter's, and below a kind of frame
#include <oszfm_board.measuring.pump>
#include <oszfm_board.link.outbox>
#include <oszfm_kernel.wire>
#undef HELD_OFF                         // one of a channel's counts, and below a word of the cursor
#include <oszfm_board.measuring.ring>

FIRST_PIECE = 256                       // slots

cursor  .req r4
ring    .req r5
size    .req r6                         // of the ring, in slots
stop    .req r7                         // the slot that the DMA writes next
table   .req r8
lane    .req r9                         // this channel's part of it
events  .req r10
enough  .req r11                        // bytes of records that are worth a frame

// The low 30 bits of the slot before a position, as `Ring` keeps them for a guard.
.macro behind result, position
        movs    \result, \position
        it      eq
        moveq   \result, size
        subs    \result, #1
        ldr     \result, [ring, \result, lsl #2]
        bic     \result, #0xC0000000
.endm

// Leaves the position in r2. Uses r1 and r12.
.macro unless_intact label
        ldr     r2, [cursor, #4 * POSITION]
        behind  r1, r2
        ldr     r12, [cursor, #4 * GUARD]
        cmp     r1, r12
        bne     \label
.endm

.macro call routine
        ldr     r12, [table, #\routine]
        blx     r12
.endm

// pump(table, last) -> events. In the last round of a turn, whatever waits is worth the work.
routine pump, 2
        tell_address
        push    {r8-r11}
        mov     table, r0
        add     lane, r0, #LANES - LANE_SIZE
        mov     events, #0
        cmp     r1, #0
        ite     ne
        movne   enough, #1
        moveq   enough, #FRAME_FULL
        b       next_lane

surge:  orr     events, #SURGED
        b       next_lane

batch:  // r0 slots wait, and r1 are worth a call of the bytecode
        cmp     enough, #1
        it      eq
        moveq   r1, #1
        cmp     r0, r1
        blo     next_lane
poll:   ldr     r0, [lane, #LANE_EVENT]
        orr     events, r0

next_lane:
        ldr     cursor, [lane, #LANE_SIZE]!
        cbnz    cursor, 1f
        mov     r0, events
        pop     {r8-r11}
        return
1:      ldr     r0, [cursor, #4 * PAUSED]
        cmp     r0, #0
        bne     next_lane
        ldrd    ring, size, [lane, #LANE_RING]
        ldr     r0, [lane, #LANE_COUNTER]
        ldr     r0, [r0]
        uxth    r0, r0
        cmp     r0, #0                  // it cannot be told just now
        beq     next_lane
        subs    stop, size, r0
        ldr     r0, [cursor, #4 * POSITION]
        subs    r0, stop, r0
        it      mi
        addmi   r0, size
        ldr     r1, [cursor, #4 * FULLEST]
        cmp     r0, r1
        it      hi
        strhi   r0, [cursor, #4 * FULLEST]
        ldr     r1, [cursor, #4 * SURGE]
        cmp     r0, r1
        bhi     surge
        ldr     r1, [cursor, #4 * BATCH]
        cmp     r1, #0
        bne     batch
        ldr     r2, [cursor, #4 * TRACED]
        movs    r1, #TRACE_BATCH
        cmp     r2, #0
        bne     batch

        cbz     r0, feed                // has the signal sped up or slowed down?
        subs    r3, stop, #SPAN_EDGES
        it      mi
        addmi   r3, size
        behind  r0, stop
        behind  r1, r3
        subs    r0, r1
        bic     r0, #0xC0000000
        ldrd    r1, r3, [cursor, #4 * MIN_SPAN]
        subs    r3, #1                  // a MAX_SPAN of 0 becomes the largest
        cmp     r0, r1
        it      hs
        cmphs   r3, r0
        itt     lo
        strdlo  r2, r2, [cursor, #4 * MIN_SPAN]  // 0
        orrlo   events, #SURGED

feed:   unless_intact poll              // which finds the lap again, and recovers
        mov     r3, stop
        cmp     stop, r2
        it      lo
        movlo   r3, size
        subs    r0, stop, r2            // a ring over half full gets its oldest slots back soon
        it      mi
        addmi   r0, size
        cmp     r0, size, lsr #1
        bls     1f
        add     r0, r2, #FIRST_PIECE
        cmp     r0, r3
        it      lo
        movlo   r3, r0
1:
        ldr     r0, [lane, #LANE_STATE]
        mov     r1, ring
        call    FEED                    // the second core's stand-in for it uses `cursor` and `table`
        behind  r3, r0                  // first, so that the old guard covers the new one too
        unless_intact poll
        str     r3, [cursor, #4 * GUARD]
        ldr     r1, [cursor, #4 * CONSUMED]
        adds    r1, r0
        subs    r1, r2
        str     r1, [cursor, #4 * CONSUMED]
        cmp     r0, size
        it      eq
        moveq   r0, #0
        str     r0, [cursor, #4 * POSITION]

        ldr     r0, [lane, #LANE_STATE]
        ldrh    r1, [r0, #2 * WRITTEN]
        cmp     r1, enough
        blo     fed

frame:  // with the state in r0
        ldrd    r1, r3, [table, #FRAMES]
        ldrh    r2, [r3, #2 * TAIL]
        ldrh    r3, [r3, #2 * LIMIT]
        addw    r12, r2, #MAX_FRAME
        cmp     r12, r3
        bhi     poll                    // which counts the estimates as unsent
        adds    r2, #HEADER_SIZE
        ldrd    r3, r12, [cursor, #4 * LABEL]
        add     lr, r1, r2
        strd    r3, r12, [lr]           // the range; for older hosts the estimates overwrite it
        ldr     r3, [lane, #LANE_PREFIX]
        adds    r2, r3
        call    PACK
        ldrd    r2, r3, [lane, #LANE_KIND]
        add     r12, r0, r3             // the payload's length
        orr     r2, r2, r12, lsl #8
        ldrd    r0, r3, [table, #FRAMES]
        ldrh    r1, [r3, #2 * TAIL]
        add     r12, r1
        add     r12, #OVERHEAD
        strh    r12, [r3, #2 * TAIL]
        ldr     r3, [table, #CRC]
        call    SEAL
        ldr     r0, [lane, #LANE_STATE]
        ldrh    r1, [r0, #2 * WRITTEN]
        cmp     r1, #0
        bne     frame

fed:    ldr     r0, [cursor, #4 * POSITION]
        cmp     r0, stop
        bne     feed
        b       next_lane
