// The second core's whole program: a round of thumb/asm/pump.S every millisecond, one channel at a time.
//
// second_core/pump.py lays out the control block, and second_core/outbox.py the queue. Interrupts stay on:
// with one, MicroPython parks this core while the other writes to flash. A `yield` marks each place that waits.

#include "routine.h"
#include <oszfm_board.thumb.fitter>
#undef COMPACT                          // a field of the fitter's, and below a kind of frame
#include <oszfm_kernel.wire>
#undef HELD_OFF                         // one of a channel's counts, and below a word of the cursor
#include <oszfm_board.link.outbox>
#include <oszfm_board.measuring.pump>
#include <oszfm_board.measuring.ring>
#include <oszfm_board.rp2.registers>
#include <oszfm_board.rp2.second_core.outbox>
#include <oszfm_board.rp2.second_core.pump>

// enqueue(queue, words, length, core). The length is in bytes, and not 0. The caller has seen to the room.
routine enqueue, 4
        tell_address
        add     r4, r0, r3, lsl #2
        eor     r5, r3, #1
        add     r5, r0, r5, lsl #2
        str     r0, [r4, #4 * QUEUE_WANTED]
        dmb
        str     r3, [r0, #4 * QUEUE_TURN]
        dmb
1:      ldr     r6, [r5, #4 * QUEUE_WANTED]
        cbz     r6, 2f
        ldr     r6, [r0, #4 * QUEUE_TURN]
        cmp     r6, r3
        bne     2f
        yield
        b       1b
2:      dmb
        ldr     r5, [r0, #4 * QUEUE_DATA]
        ldr     r6, [r0, #4 * QUEUE_TAIL]
3:      ldm     r1!, {r3}
        str     r3, [r5, r6]
        adds    r6, #4
        ubfx    r6, r6, #0, #QUEUE_BITS
        subs    r2, #4
        bne     3b
        dmb
        str     r6, [r0, #4 * QUEUE_TAIL]
        dmb
        str     r2, [r4, #4 * QUEUE_WANTED]
        return

control .req r4
jobs    .req r5                         // where the control block has the address of
job     .req r7                         // a channel's job, which begins with a table for the pump
cursor  .req r6
began   .req r8                         // the round, in microseconds
last    .req r9                         // not 0 if the round is to leave nothing waiting
timer   .req r10
events  .req r11

.macro call routine
        ldr     r12, [control, #4 * \routine]
        blx     r12
.endm

// loop(control, owner). The owner is passed only so that the heap keeps all that the addresses lead to.
routine loop, 2
        push    {r8-r11}
        mov     control, r0
        load_constant timer, TIMER0 + TIMER0_TIMERAWL
        movs    r0, #1
        str     r0, [control, #4 * RUNNING]

round:  ldr     began, [timer]
        dmb
        ldr     r0, [control, #4 * STOP]
        cbz     r0, 1f
        movs    r0, #0
        str     r0, [control, #4 * RUNNING]
        pop     {r8-r11}
        return
1:      ldr     last, [control, #4 * LAST_ROUND]
        add     jobs, control, #4 * (JOBS - 1)
        ldr     r0, [control, #4 * GO]
        cmp     r0, #0
        bne     next_job
        b       idle

release:
        movs    r0, #0
        dmb
        str     r0, [cursor, #4 * BUSY]
next_job:
        ldr     job, [jobs, #4]!
        cmp     job, #0
        beq     rest
        ldr     cursor, [job, #LANES]
        movs    r0, #1                  // `Ring` sets PAUSED and then reads BUSY, so one of us gives way
        str     r0, [cursor, #4 * BUSY]
        dmb
        mov     events, #0

again:  ldr     r0, [cursor, #4 * PAUSED]
        cmp     r0, #0
        bne     raise
        ldr     r3, [control, #4 * QUEUE]
        cbz     r3, 1f
        ldrd    r0, r1, [r3, #4 * QUEUE_HEAD]
        subs    r0, r1
        subs    r0, #1
        ubfx    r0, r0, #0, #QUEUE_BITS
        cmp     r0, #HEADROOM
        ite     hs
        movwhs  r3, #DRAFT_SIZE
        movlo   r3, #0
1:      ldr     r2, [job, #FRAMES + 4]
        lsls    r3, #16
        str     r3, [r2]                // an empty draft, and its limit
        it      ne
        movne   r3, last
        mov     r1, r3

        ldr     r0, [job, #JOB_FEED]
        ldr     r2, [cursor, #4 * BATCH]
        push    {r2, r3}
        cbz     r2, 1f
        ldr     r2, [cursor, #4 * SIEVED]
        cbz     r2, 1f
        ldr     r2, [control, #4 * QUEUE]
        cbnz    r2, 1f                  // a stream's first core is always there to sift
        str     r2, [cursor, #4 * BATCH]
        adr     r0, sift_and_feed
        adds    r0, #1                  // the lowest bit says Thumb
1:      str     r0, [job, #FEED]
        mov     r0, job
        call    PUMP
        orr     events, r0
        pop     {r2, r3}
        str     r2, [cursor, #4 * BATCH]

        ldrd    r1, r2, [job, #FRAMES]
        ldrh    r2, [r2, #2 * TAIL]
        cbz     r2, unframed
        ldr     r0, [control, #4 * QUEUE]
        movs    r3, #1
        call    ENQUEUE
retry:  bics    r0, events, #SURGED     // the pump may have asked for help only because it had no room
        beq     raise
        and     events, #SURGED
        b       again

unframed:
        ldr     r0, [job, #LANES + LANE_STATE]
        ldrh    r1, [r0, #FILLED]
        ldr     r2, [control, #4 * QUEUE]
        cbnz    r2, unsent
        push    {r1, r2}
        mov     r0, job
        bl      take_records
        pop     {r1, r2}
        cmp     r1, #FRAME_FULL
        bhs     retry
        b       raise

unsent: cmp     r1, #FRAME_FULL
        blo     raise
        ldr     r2, [job, #FRAMES + 4]
        ldrh    r2, [r2, #2 * LIMIT]
        cbnz    r2, raise               // there was room, so the ring has been lapped
        ldrh    r3, [r0, #TAKEN]        // the host does not read: count the estimates, and drop them
        subs    r1, r3
        strh    r2, [r0, #FILLED]
        strh    r2, [r0, #TAKEN]
        movs    r3, #RECORD_SIZE
        udiv    r1, r1, r3
        ldr     r0, [job, #JOB_COUNTS]
        ldr     r2, [r0, #4 * UNSENT]
        adds    r2, r1
        bic     r2, #0xC0000000
        str     r2, [r0, #4 * UNSENT]
        b       retry

raise:  // An event is pending while its bits in RAISED and SERVED differ. Each core writes only its own word.
        ldrd    r0, r1, [control, #4 * RAISED]
        eors    r1, r0
        bic     r1, events, r1
        eors    r0, r1
        str     r0, [control, #4 * RAISED]
        b       release

rest:   cmp     last, #0
        it      ne
        strne   job, [control, #4 * LAST_ROUND]  // 0
        ldr     r0, [timer]
        ldr     r1, [control, #4 * WORK_US]
        sub     r0, began
        adds    r1, r0
        bic     r1, #0xC0000000
        str     r1, [control, #4 * WORK_US]
idle:   ldr     r0, [timer]
        sub     r0, began
        cmp     r0, #ROUND_US
        bhs     round
        yield
        b       idle

// What the pump calls in place of `feed_state`, with its own registers: the cursor in r4, and the job in r8.
// It does what `EdgeChannel.read` does for edges that pass the sieve.
        .balign 4
sift_and_feed:
        subs    r3, r2
        it      eq
        moveq   r0, r2
        it      eq
        bxeq    lr
        cmp     r3, #SIFTED_EDGES
        it      hi
        movhi   r3, #SIFTED_EDGES
        adds    r0, r2, r3
        push    {r0, r4-r7, lr}
        mov     r5, r3
        orr     r2, r2, r3, lsl #16
        ldrd    r0, r3, [r8, #JOB_SIEVE]
        ldr     r12, [r8, #JOB_SIFT]
        blx     r12
        movs    r6, r0                  // the edges that passed,
        mov     r7, #0                  // and how many of them have been fed
        ldr     r1, [r4, #4 * HELD_OFF]
        add     r1, r5
        sub     r1, r6
        str     r1, [r4, #4 * HELD_OFF]
        beq     2f
        ldrd    r0, r1, [r8, #JOB_SIEVE]
        mov     r2, r6
        ldr     r12, [r8, #JOB_SCALE]
        blx     r12
1:      ldr     r0, [r8, #LANES + LANE_STATE]
        ldr     r1, [r8, #JOB_SIEVE + 4]
        mov     r2, r7
        mov     r3, r6
        ldr     r12, [r8, #JOB_FEED]
        blx     r12
        mov     r7, r0
        cmp     r7, r6
        beq     2f
        mov     r0, r8
        bl      take_records
        b       1b
2:      pop     {r0, r4-r7, pc}

// For a sink with no frames: make room among the records of the job in r0. They are merged into its gate
// time's sums, if it has those and the ring is intact. Or else the newest are kept. Uses r0-r3 and r12.
take_records:
        ldr     r12, [r0, #JOB_MERGE]
        cmp     r12, #0
        beq     keep_newest
        ldr     r1, [r0, #LANES]
        ldr     r2, [r1, #4 * POSITION]
        cbnz    r2, 1f
        ldr     r2, [r0, #LANES + LANE_RING + 4]
1:      subs    r2, #1
        ldr     r3, [r0, #LANES + LANE_RING]
        ldr     r2, [r3, r2, lsl #2]
        ldr     r1, [r1, #4 * GUARD]
        eors    r1, r2
        lsls    r1, #2
        bne     keep_newest             // which the first core will discard
        ldr     r1, [r0, #JOB_MERGE + 4]
        ldr     r0, [r0, #LANES + LANE_STATE]
        ldrh    r2, [r0, #FILLED]
        cbz     r2, 2f
        bx      r12

keep_newest:
        ldr     r0, [r0, #LANES + LANE_STATE]
        ldrh    r1, [r0, #FILLED]
        movs    r2, #KEPT_RECORDS * RECORD_SIZE
        subs    r1, r2
        bls     2f
        strh    r2, [r0, #FILLED]
        adds    r0, #RECORDS
1:      ldr     r3, [r0, r1]
        stm     r0!, {r3}
        subs    r2, #4
        bne     1b
2:      bx      lr
