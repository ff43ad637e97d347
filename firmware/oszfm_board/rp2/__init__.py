"""The drivers for the RP2350, as `measuring.board` describes them.

They import only `measuring.ring`; `second_core` says what more it needs.
"""
