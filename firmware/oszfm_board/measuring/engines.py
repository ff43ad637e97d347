"""Choosing between the two engines, `oszfm_board.thumb` and `oszfm_board.measuring.plain`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load_engine(kernel: str) -> "Any":
    """The engine's module. `auto` takes the fast one if this MicroPython can load it."""
    if kernel != "python":
        try:
            from oszfm_board import thumb

            return thumb
        except (ImportError, SyntaxError, ValueError) as error:
            if kernel == "thumb":
                raise ValueError(f"the thumb kernel cannot be loaded ({error}); install again") from None
    from oszfm_board.measuring import plain

    return plain
