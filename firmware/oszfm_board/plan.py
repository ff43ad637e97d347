"""What the user asks of a measurement. `ranging.planner` makes the choices that are left open."""

from micropython import const

from oszfm_kernel import wire
from oszfm_kernel.settings import Settings

_LOWEST_MILLIHERTZ = const(50)  # a period must end well before the time base wraps
_LONGEST_HOLD_OFF_S = const(10)


class Request:
    """A 0 or None leaves the choice to the board. `band_millihertz` is the expected range, low and high.

    With `gate_ms` the reader merges the windows over that long, and chosen ones suit that: at most a quarter
    of it, and for fast signals long enough to spare USB.
    """

    def __init__(
        self,
        source: str = "timer",
        channels: int = 1,
        kernel: str = "auto",
        n: int = 0,
        m: int = 0,
        rate: int = 0,
        band_millihertz: "tuple[int, int] | None" = None,
        hold_off_ns: "int | None" = None,
        gate_ms: int = 0,
    ) -> None:
        if source not in wire.SOURCES:
            raise ValueError(f"there is no source '{source}'; choose timer or adc")
        if kernel != "auto" and kernel not in wire.KERNELS:
            raise ValueError(f"there is no kernel '{kernel}'; choose auto, python or thumb")
        if not 1 <= channels <= wire.MAX_CHANNELS:
            raise ValueError(f"{channels} channels were asked for; choose 1 to {wire.MAX_CHANNELS}")
        if source == "adc" and (channels != 1 or hold_off_ns):
            raise ValueError("the ADC has one input and no hold-off; choose 1 channel, or the timer source")
        if rate < 0:
            raise ValueError("the sample rate must be positive")
        if band_millihertz and not _LOWEST_MILLIHERTZ <= band_millihertz[0] <= band_millihertz[1]:
            raise ValueError("a band goes from low to high, and from 0.05 Hz up")
        if not 0 <= (hold_off_ns or 0) <= _LONGEST_HOLD_OFF_S * 1_000_000_000:
            raise ValueError(f"the hold-off can be from 0 to {_LONGEST_HOLD_OFF_S} s")
        self.source, self.channels, self.kernel, self.rate = source, channels, kernel, rate
        self.n, self.m = n or 2 * m, m
        self.band_millihertz, self.hold_off_ns, self.gate_ms = band_millihertz, hold_off_ns, gate_ms
        self.provisional = Settings(self.n or 4, m or (n or 4) // 2)  # as deep as any range's settings
