"""Checks of the numbers that users give."""

import math

from oszfm.errors import OszfmError


def check_positive(what: str, value: float | None, *, or_zero: bool = False) -> None:
    """Refuse a value that is given but not a finite, positive number."""
    if value is not None and not (0 < value < math.inf or (or_zero and value == 0)):
        raise OszfmError(f"{what} is {value:g}; give {'zero or ' if or_zero else ''}a positive number")
