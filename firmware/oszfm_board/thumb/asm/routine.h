// How a routine meets MicroPython. Every top-level .S file begins by including this.
//
// A routine takes up to four arguments in r0-r3 (a buffer arrives as its address) and returns r0. It may use
// r0-r7, r12 and lr freely, and must save r8-r11. It can call nothing outside itself.
//
// The code runs from SRAM, where each 16 bits of an instruction take a cycle to fetch. So the narrow forms
// (r0-r7, flags set) cost half as much as the wide ones.

        .syntax unified
        .thumb

// MicroPython begins every assembly function with this push, so tools/assemble.py leaves it out.
.macro routine name, arguments
        .section .routine.\name\().\arguments, "ax"
        .balign 4
        push    {r1, r4-r7, lr}
.endm

.macro return
        pop     {r1, r4-r7, pc}
.endm

// Put first in a routine that other routines call: with 0 in r0 it returns its own address, for `blx`.
.macro tell_address
        cbnz    r0, 1f
        mov     r0, pc                  // 8 bytes past the routine's start
        subs    r0, #8 - 1              // the lowest bit says Thumb
        return
1:
.endm

.macro load_constant register, value
        movw    \register, #(\value) & 0xFFFF
        movt    \register, #(\value) >> 16
.endm
