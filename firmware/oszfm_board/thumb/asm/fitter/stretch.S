// Choose the next stretch, and the way to take it.
//
// A stretch is the held edge and the input after it, `count` edges in all. The edge after those is only looked
// at, and is held next. WARY picks the cheapest way that is likely to succeed:
//
//     0              sum unchecked, then prove from the sums that every interval was regular     sum.S
//     up to CHECKING check each interval while summing, and learn at the end if one was not      checked.S
//     above that     find the first irregular interval, then sum up to it                        scan.S
//
// A failure sets it to SCANNING, and each stretch takes 1 away. A divided gate keeps it high.
// STRIKES and PENDING share its word.

CHECKING = 1020                         // stretches; a failed proof costs as much as five
SCANNING = CHECKING + 3
LONGEST_STRETCH = 7680                  // ticks; keeps the squares of 128 regular times below 2**32

input    .req r0
count    .req r1
wary     .req r2
held     .req r3
shortest .req r4
base     .req r6                        // the time of the newest cycle
beyond   .req lr                        // the address after the edge that is looked at

2:      mov     count, r4               // mostly the three stops fall together, so these are out of the way
        b       3f
4:      mov     count, r2
        b       1f
next:   ldm     state, {r0-r6}          // INPUT, END, the three stops, CYCLE, TIME
        subs    count, input
        lsrs    count, #2
    .irp stop, r2, r3, r4
        subs    \stop, r5
    .endr
        at_most count, r3
        cmp     count, r4
        bhi     2b
3:      cmp     count, r2
        bhi     4b
1:      add     beyond, input, count, lsl #2
        cmp     count, #2
        blo     no_stretch
        ldr     r12, [beyond, #-8]
        ldr     r5, [beyond, #-4]
        ldr     wary, [state, #WARY]
        ldr     held, [state, #HELD]
        ldr     shortest, [state, #SHORTEST]
        sub     r5, r12
        sub     r12, base
        cmp     r12, #LONGEST_STRETCH
        bhi     halve
        cmp     r5, shortest            // or the edge after the stretch might be the better one
        blo     careful
        subs    wary, #1
        bcs     checked
        strh    count, [state, #STRETCH]

        .subsection 1
halve:  lsrs    count, #1
        b       1b

rough:  ldr     state, [sp]
        movw    wary, #SCANNING
        strh    wary, [state, #WARY]
        b       next

no_stretch:
        ldr     count, [state, #END]
        ldr     held, [state, #HELD]
        subs    count, input
        it      ne
        movne   count, #1
careful:
        ldrb    r2, [state, #PENDING]
        cmp     r2, #0
        bne     bridge
        cbz     count, finish
        ldr     r5, [state, #PERIOD]
        ldrh    r2, [state, #MARGIN]
        cmp     r5, #0
        beq     judge
        cmp     r2, #UNDIVIDED
        bne     track
        cmp     count, #1
        beq     judge
        b       scan

finish: pop     {r1, r2, r8-r11}
        subs    r0, input, r2
        lsrs    r0, #2
        return
        .subsection 0
