"""The pump's former name."""

from oszfm_board.measuring.pump import Pump as Express

__all__ = ["Express"]
