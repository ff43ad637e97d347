// Frame header, CRC-32 and copying, as `oszfm_kernel.wire.seal` and `oszfm_board.plain.copy` define them.

#include "routine.h"
#include <oszfm_kernel.wire>

POLYNOMIAL = 0xEDB88320                 // zlib's, lowest bit first

// fill_table(table): the CRC of each of the 256 bytes.
routine fill_table, 1
        load_constant r1, POLYNOMIAL
        movs    r2, #0                  // the byte
1:      movs    r3, r2
        movs    r4, #8                  // bits to go
2:      lsrs    r3, #1
        it      cs
        eorcs   r3, r1
        subs    r4, #1
        bne     2b
        stm     r0!, {r3}
        adds    r2, #1
        cmp     r2, #255
        bls     1b
        return

// seal_with(buffer, at, length << 8 | kind, table)
cursor  .req r0
crc     .req r1
end     .req r2
table   .req r3

routine seal_with, 4
        tell_address
        adds    cursor, r1
        load_constant r4, VERSION << 16 | SYNC
        orr     r4, r4, r2, lsl #24
        lsrs    r2, #8
        mvns    r5, r2
        str     r4, [cursor]
        strh    r2, [cursor, #4]
        strh    r5, [cursor, #6]
        adds    end, cursor
        adds    end, #HEADER_SIZE
        mov     crc, #-1
1:      ldm     cursor!, {r4}
        eors    crc, r4
    .rept 4
        uxtb    r4, crc
        ldr     r4, [table, r4, lsl #2]
        eor     crc, r4, crc, lsr #8
    .endr
        cmp     cursor, end
        bne     1b
        mvns    crc, crc
        str     crc, [cursor]
        return

// copy_words(buffer, at, words, count << 16 | start)
routine copy_words, 4
        adds    r0, r1
        uxth    r1, r3
        add     r2, r2, r1, lsl #2
        lsrs    r3, #16
1:      ldm     r2!, {r1}
        stm     r0!, {r1}
        subs    r3, #1
        bne     1b
        return
