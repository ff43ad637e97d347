"""What a float's rounding loses. After 100 days a time in seconds is in steps of 2 ns."""

from oszfm.arrays import Floats

SPLIT = 2.0**27 + 1  # parts a float into halves whose products are exact


def two_sum(a: Floats | float, b: Floats) -> tuple[Floats, Floats]:
    """The rounded sum and what it lacks, after Knuth."""
    total = a + b
    b_taken = total - a
    return total, (a - (total - b_taken)) + (b - b_taken)


def two_quotient(a: Floats, b: float) -> tuple[Floats, Floats]:
    """The rounded quotient and what it lacks, by Dekker's exact product."""
    quotient = a / b
    q_high, b_high = SPLIT * quotient - (SPLIT * quotient - quotient), SPLIT * b - (SPLIT * b - b)
    q_low, b_low = quotient - q_high, b - b_high
    return quotient, (a - q_high * b_high - q_high * b_low - q_low * b_high - q_low * b_low) / b
