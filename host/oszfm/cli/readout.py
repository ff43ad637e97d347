"""What a person sees on stderr while a stream runs."""

import math
import shutil
import sys

from oszfm.cli.common import note
from oszfm.flags import Flag
from oszfm.link.decoding.faults import active_faults
from oszfm.link.presence import Presence
from oszfm.link.stream import Stream
from oszfm.motion import Measurement
from oszfm.pipeline.batches import Batch
from oszfm.pipeline.zero import Zero
from oszfm.units import decimals, prefixed, quantity, with_uncertainty

FIRST_EDGE_S = 1.5  # one pulse a second may take this long to show


class Readout:
    """In a terminal, one line that is rewritten. Anywhere, a note of each fault, divider or lost count."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._status = stream, stream.status
        self._readings = ["waiting"] * len(stream.status.faults)
        self._faults: list[list[str]] = [[] for _ in self._readings]
        self._places = [place for place in range(len(self._readings)) if place != 1]  # of the axes
        self._presence, self._zeros = Presence(len(self._readings)), [Zero() for _ in self._places]
        self._announced: set[tuple[int, str]] = set()
        self._width = 0  # of the line on the screen
        self._announce_inputs()

    def show(self, batch: Batch) -> None:
        self._presence.push(self._stream.status, None if self._stream.setup.has_time_base else batch.piece)
        for axis in zip(self._places, self._zeros, batch.windows, batch.rows, strict=True):
            self._read_axis(*axis)
        if batch.piece and batch.piece.references and len(series := batch.piece.references[0]):
            self._readings[1] = _frequency(series.frequency_hz[-1], series.u_frequency_hz[-1])
        if self._stream.status is self._status:
            return
        self._faults, self._status = active_faults(self._status, self._stream.status), self._stream.status
        for channel, faults in enumerate(self._faults):
            if {"no_signal", "no_lock", "weak"} & set(faults) and not self._readings[channel][0].isupper():
                self._readings[channel] = "--"
            for fault in faults:
                if (
                    fault != "no_signal"
                    or self._status.time_s > FIRST_EDGE_S
                    or self._status.sequences[channel]
                ):
                    self._announce(channel, fault, fault.replace("_", " "))
        self._announce_inputs()
        if sys.stderr.isatty():
            self._draw()

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * (self._width + len("^C")), end="\r", file=sys.stderr, flush=True)
        self._width = 0

    def _read_axis(self, place: int, zero: Zero, windows: Measurement, rows: Measurement) -> None:
        fault = self._presence.fault(place + 1, True, windows.reference_hz is not None)
        zero.watch(windows, fault, self._presence.now_s)
        if zero.lost:
            text = f"the count is lost ({zero.lost}), so the displacement is uncounted from here on"
            self._announce(place, "count", text)
            self._readings[place] = f"COUNT LOST ({zero.lost})"
        elif fault and windows.displacement_m is not None:
            self._readings[place] = fault.upper()
        elif len(rows):
            self._readings[place] = _reading(rows[-1:], self._stream.setup.scale or 1)

    def _announce_inputs(self) -> None:
        for channel, told in enumerate(self._status.inputs):
            if (divider := told.range.divider) > 1:
                text = f"the board takes 1 edge in {divider} to keep up; N and M count the edges it takes"
                self._announce(channel, f"divider {divider}", text)
            if told.hold_off_s:
                self._announce(channel, "hold-off", f"a hold-off of {told.hold_off_s:.2g} s removes bounce")

    def _announce(self, channel: int, topic: str, text: str) -> None:
        if (channel, topic) not in self._announced:
            self._announced.add((channel, topic))
            self.clear()
            note(f"channel {channel + 1} at {self._status.time_s:.1f} s: {text}")

    def _draw(self) -> None:
        channels = [
            f"{number}: {' '.join([reading, *faults])}"
            for number, (reading, faults) in enumerate(zip(self._readings, self._faults, strict=True), 1)
        ]
        status = self._status
        parts = [
            f"{status.time_s:6.1f} s",
            *channels,
            f"load {status.cpu_load:.0%}",
            f"lost {self._stream.lost}",
        ]
        line = "  ".join(parts).ljust(self._width)[: shutil.get_terminal_size().columns - 3]
        self._width = len(line)
        print("\r" + line, end="", file=sys.stderr, flush=True)


def _reading(row: Measurement, scale: float) -> str:
    """Of one row: its displacement if it has one, else its value or frequency; then its flags."""
    flags = Flag(int(row.flags[0]))
    if row.displacement_m is None or row.velocity_m_s is None:
        gain, unit = (1, "Hz") if row.value is None else (scale, row.unit)
        text = _frequency(gain * row.frequency_hz[0], abs(gain) * row.u_frequency_hz[0], unit)
    elif Flag.UNCOUNTED in flags or not math.isfinite(metres := row.displacement_m[0]):
        text = "--"
    else:
        factor, unit = prefixed(max(abs(metres), 1e-6), "m")
        u_m = 0 if row.u_displacement_m is None else row.u_displacement_m[0]
        places = decimals(metres / factor, u_m / factor) - 1 if u_m > 0 else 4
        text = f"{metres / factor:+.{max(places, 0)}f} {unit}, {quantity(row.velocity_m_s[0], 'm/s', 3)}"
    return f"{text} {flags}" if flags and text != str(flags) else text


def _frequency(value: float, u: float, unit: str = "Hz") -> str:
    return with_uncertainty(value, u, unit) if math.isfinite(value) else "unsettled"
