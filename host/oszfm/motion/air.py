"""The refractive index of air, by P. E. Ciddor, Applied Optics 35, 1566 (1996), with 450 ppm of CO2."""

import math

from oszfm.errors import OszfmError

ZERO_CELSIUS_K = 273.15
# Ciddor gives each part's refractivity in a standard state: kelvin, pascal and mole fraction of water.
STANDARD_AIR = 288.15, 101_325.0, 0.0
STANDARD_VAPOUR = 293.15, 1333.0, 1.0


def air_index(
    wavelength_m: float, temperature_c: float, pressure_pa: float, humidity_percent: float
) -> float:
    """For light of this wavelength in vacuum.

    >>> round(air_index(633e-9, 20, 101_325, 0), 8)
    1.0002718
    """
    for what, value, lowest, highest, unit in (
        ("wavelength", wavelength_m * 1e9, 299.999, 1700.001, "nm"),
        ("temperature", temperature_c, -40, 100, "°C"),
        ("pressure", pressure_pa, 10_000, 140_000, "Pa"),
        ("humidity", humidity_percent, 0, 100, "%"),
    ):
        if not lowest <= value <= highest:
            raise OszfmError(
                f"--air holds for a {what} of {lowest:.0f} to {highest:.0f} {unit}, not {value:g} {unit}; "
                "give °C, Pa and %, such as 20, 101300 (1013hPa) and 50, or --refractive-index instead"
            )
    kelvin = temperature_c + ZERO_CELSIUS_K
    enhancement = 1.00062 + 3.14e-8 * pressure_pa + 5.6e-7 * temperature_c**2
    water = enhancement * humidity_percent / 100 * _saturation_pa(kelvin) / pressure_pa
    if water > 1:
        raise OszfmError("--air gives more water vapour than the pressure allows; check all three values")

    square = (1e-6 / wavelength_m) ** 2  # of the waves in a micrometre
    dry = 1e-8 * (5_792_105 / (238.0185 - square) + 167_917 / (57.362 - square))
    vapour = 1.022e-8 * (295.235 + 2.6422 * square - 0.03238 * square**2 + 0.004028 * square**3)
    return 1 + _density(kelvin, pressure_pa, water) * (
        (1 - water) * dry / _density(*STANDARD_AIR) + water * vapour / _density(*STANDARD_VAPOUR)
    )


def _saturation_pa(kelvin: float) -> float:
    """The vapour pressure over water, or over ice."""
    if kelvin < ZERO_CELSIUS_K:
        return 10 ** (12.537 - 2663.5 / kelvin)
    return math.exp(1.2378847e-5 * kelvin**2 - 1.9121316e-2 * kelvin + 33.93711047 - 6343.1645 / kelvin)


def _density(kelvin: float, pressure_pa: float, water: float) -> float:
    """Moles in a cubic metre times the gas constant, with the BIPM's compressibility of moist air."""
    celsius, ideal = kelvin - ZERO_CELSIUS_K, pressure_pa / kelvin
    first = (
        (1.58123e-6 - 2.9331e-8 * celsius + 1.1043e-10 * celsius**2)
        + (5.707e-6 - 2.051e-8 * celsius) * water
        + (1.9898e-4 - 2.376e-6 * celsius) * water**2
    )
    return ideal / (1 - ideal * first + ideal**2 * (1.83e-11 - 0.765e-8 * water**2))
