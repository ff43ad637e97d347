// Names and macros that the fitter's parts share.

state   .req r7                         // also on top of the stack, for the parts that need r7

// A stretch's sums, as in `oszfm_kernel.fit.add`, modulo 2**32.
sum1    .req r8
sum2    .req r9
sum3    .req r10
squares .req r11

// Offsets into a slot of the ring. Each field has 64 bits.
SLOT_SUM1 = 8
SLOT_SUM2 = 16
SLOT_SUM3 = 24
SLOT_SQUARES = 32

// Offsets into a record.
RECORD_SLOPE = 8
RECORD_QUALITY = 16
RECORD_CYCLE = 24

UNDIVIDED = 16                          // the MARGIN of a divider of 1
BAND_BITS = 16                          // see checked.S

.macro add_edge tick
        add     sum3, sum2
        add     sum2, sum1
        add     sum1, \tick
        mla     squares, \tick, \tick, squares
.endm

.macro first_edge tick
        mov     sum1, \tick
        mul     squares, \tick, \tick
        mov     sum2, #0
        mov     sum3, sum2
.endm

.macro at_most value, limit
        cmp     \value, \limit
        it      hi
        movhi   \value, \limit
.endm

// 64-bit arithmetic on pairs of registers, low word first.
.macro add64 low, high, other_low, other_high
        adds    \low, \other_low
        adcs    \high, \other_high
.endm

.macro sub64 low, high, other_low, other_high
        subs    \low, \other_low
        sbcs    \high, \other_high
.endm

.macro mla64 low, high, other_low, other_high, factor
        umlal   \low, \high, \other_low, \factor
        mla     \high, \other_high, \factor, \high
.endm

// The address of the slot after this one.
.macro wrap_slot slot, ring_end
        cmp     \slot, \ring_end
        it      eq
        addweq  \slot, state, #SLOTS
.endm
