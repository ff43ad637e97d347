"""`oszfm_board.plain.sieve`, by asm/sieve.S."""

from oszfm_board.thumb.sieve_code import narrow, scale, sift

__all__ = ["BATCH", "narrow", "scale", "sift"]

BATCH = 500  # the most edges to a call
