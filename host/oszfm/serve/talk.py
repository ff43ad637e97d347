"""Talk-only: a line for each gate, as TimeLab reads it."""

import asyncio
import math

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.serve.instrument.channel import Channel, trusted
from oszfm.serve.instrument.state import Instrument
from oszfm.serve.ports import read_line

MOST_UNREAD = 1 << 20  # bytes; a client that is further behind is dropped, since it must not miss a line
NAMES = {1: "chA", 3: "chC", 4: "chD"}


class Talker:
    def __init__(self, instrument: Instrument) -> None:
        self._instrument = instrument
        self._writers: set[asyncio.StreamWriter] = set()
        instrument.listeners.append(self._say)

    async def attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        try:
            while await read_line(reader) is not None:
                pass
            if reader.at_eof():  # it has closed only its own half, as nc does
                await writer.wait_closed()
        finally:
            self._writers.remove(writer)

    def _say(self, channel: Channel, rows: Measurement) -> None:
        if not self._writers or channel.number not in NAMES:
            return
        text = lines(rows, NAMES[channel.number] if len(self._instrument.axes) > 1 else "").encode()
        for writer in self._writers:
            if writer.transport.get_write_buffer_size() > MOST_UNREAD:
                writer.transport.abort()
            elif not writer.is_closing():
                writer.write(text)


def lines(rows: Measurement, name: str) -> str:
    """The frequency, the displacement if there is one, and the name. Without a frequency, a comment."""
    quantities = ["frequency_hz"] + ["displacement_m"] * (rows.displacement_m is not None)
    columns = [trusted(rows, quantity).tolist() for quantity in quantities]
    cells = (
        ["#", str(Flag(flags))] if math.isnan(values[0]) else map(repr, values)
        for flags, *values in zip(rows.flags.tolist(), *columns, strict=True)
    )
    return "".join(" ".join([*each, name]).rstrip() + "\r\n" for each in cells)
