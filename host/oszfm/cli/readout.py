"""What a person sees on stderr while a stream runs."""

import math
import shutil
import sys

from oszfm.cli.common import note
from oszfm.link.decoding.faults import active_faults
from oszfm.link.stream import Stream
from oszfm.pipeline.batches import Piece
from oszfm.units import with_uncertainty

FIRST_EDGE_S = 1.5  # one pulse a second may take this long to show


class Readout:
    """In a terminal, one line that is rewritten. Anywhere, a message at each new fault or divider."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._status = stream, stream.status
        self._readings = ["waiting"] * len(stream.status.faults)
        self._faults: list[list[str]] = [[] for _ in self._readings]
        self._announced: set[tuple[int, str]] = set()
        self._width = 0  # of the line on the screen
        self._announce_inputs()

    def show(self, piece: Piece | None) -> None:
        places = [place for place in range(len(self._readings)) if place != 1]
        shown = [] if piece is None else [*zip(places, piece.axes, strict=True), (1, piece.references or [])]
        for channel, lengths in shown:
            if lengths and len(series := lengths[0]):
                self._readings[channel] = _reading(series.frequency_hz[-1], series.u_frequency_hz[-1])
        if self._stream.status is self._status:
            return
        self._faults, self._status = active_faults(self._status, self._stream.status), self._stream.status
        for channel, faults in enumerate(self._faults):
            if {"no_signal", "no_lock", "weak"} & set(faults):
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


def _reading(frequency_hz: float, u_hz: float) -> str:
    if not math.isfinite(frequency_hz):
        return "unsettled"
    return with_uncertainty(frequency_hz, u_hz, "Hz")
