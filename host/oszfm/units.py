"""Numbers with SI prefixes."""

import math

UNITS = {
    "time_s": "s",
    "frequency_hz": "Hz",
    "velocity_m_s": "m/s",
    "displacement_m": "m",
    "angle_rad": "rad",
    "acceleration_m_s2": "m/s²",
    "force_n": "N",
}
PREFIXES = dict(zip(range(-15, 10, 3), ("f", "p", "n", "µ", "m", "", "k", "M", "G"), strict=True))


def prefixed(size: float, unit: str) -> tuple[float, str]:
    """The factor to divide by, and the unit, in which `size` lies between 1 and 1000."""
    power = 3 * math.floor(math.log10(size) / 3) if 0 < size < math.inf else 0
    power = min(max(power, min(PREFIXES)), max(PREFIXES))
    return 10.0**power, PREFIXES[power] + unit


def quantity(value: float, unit: str, digits: int = 4) -> str:
    value = float(f"{value:.{digits}g}")  # first, for it may round up to the next prefix
    factor, unit = prefixed(abs(value), unit)
    return f"{value / factor:.{max(digits, 3)}g} {unit}"


def decimals(value: float, u: float | None) -> int:
    """Enough for two digits of the uncertainty."""
    return max(1 - math.floor(math.log10(max(u or 0, abs(value) * 1e-15) or 1)), 0)


def with_uncertainty(value: float, u: float, unit: str) -> str:
    if not u > 0:
        return f"{value:.9g} {unit}"
    places = decimals(value, u)
    return f"{value:.{places}f} ± {u:.{places}f} {unit}"
