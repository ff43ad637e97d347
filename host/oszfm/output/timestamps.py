"""Every edge on a line, as the TAPR TICC writes them: the seconds, then the channel."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Integers
from oszfm.output.files import PathLike
from oszfm.output.growing import GrowingFile
from oszfm.timing.disk_table import chunks
from oszfm.timing.ordering import TimeOrder
from oszfm.timing.stamps import Stamps

DECIMALS = 12
PATIENCE_S = 2.0  # how long a stream's edges wait for those of another channel
DIGITS = np.array([f"{number:04}" for number in range(10_000)], "S4")


class StampWriter:
    """Writes the channels in one order of time. A comment tells of each loss, and of a divider."""

    def __init__(self, path: PathLike, *, live: bool = True, keep_old: bool = False) -> None:
        self.file = GrowingFile(path, live, keep_old)
        self.written = self.lost = 0
        self.cycles = 0  # that the stamps stand for, the lost ones too
        self.largest_divider = 1
        self._order: TimeOrder[Stamps] = TimeOrder(PATIENCE_S if live else math.inf)
        self._dividers: dict[int, int] = {}

    def push(self, channels: Sequence[Stamps]) -> None:
        self.lost += sum(stamps.lost for stamps in channels)
        self.cycles += sum((len(stamps) + stamps.lost) * stamps.divider for stamps in channels)
        self._write(self._order.push(channels))

    def close(self) -> None:
        self._write(self._order.release())
        self.file.finish()

    def _write(self, pieces: list[tuple[int, Stamps]]) -> None:
        if not pieces:
            return
        remarks = [(0, "oszfm time stamps, in seconds")] * (self.written == 0)
        whole, fraction = np.concatenate([_seconds(stamps) for _, stamps in pieces], axis=1)
        channel = np.repeat([number for number, _ in pieces], [len(stamps) for _, stamps in pieces])
        order = np.lexsort((fraction, whole)) if len(pieces) > 1 else np.arange(len(whole))
        places, first = np.argsort(order), 0
        for number, stamps in pieces:
            remarks += [(int(places[first]), remark) for remark in self._remarks(number, stamps)]
            first += len(stamps)

        done = 0
        for place, remark in [*sorted(remarks, key=lambda each: each[0]), (len(order), "")]:
            for start, stop in chunks(done, place):
                rows = order[start:stop]
                self.file.write(_lines(whole[rows], fraction[rows], channel[rows]))
            if remark:
                self.file.write(f"# {remark}\n".encode())
            done = place
        self.written += len(order)

    def _remarks(self, channel: int, stamps: Stamps) -> list[str]:
        name, remarks = chr(ord("A") + channel), []
        if stamps.divider != self._dividers.get(channel, 1):
            self._dividers[channel] = stamps.divider
            self.largest_divider = max(self.largest_divider, stamps.divider)
            remarks.append(f"channel {name} has one edge in {stamps.divider} from here on")
        return remarks + [f"channel {name} lost {stamps.lost} stamps near here"] * (stamps.lost > 0)


def _seconds(stamps: Stamps) -> Integers:
    """Whole seconds and picoseconds apart, since one float would lose a tick within months."""
    tick_hz, start = math.floor(stamps.tick_hz), math.floor(stamps.start_s)
    whole = (stamps.ticks / stamps.tick_hz).astype(np.int64)
    rest = (stamps.ticks - whole * tick_hz) - whole * (stamps.tick_hz - tick_hz)
    fraction = np.rint((rest / stamps.tick_hz + (stamps.start_s - start)) * 10**DECIMALS).astype(np.int64)
    carry, fraction = np.divmod(fraction, 10**DECIMALS)
    return np.stack((start + whole + carry, fraction))


def _lines(whole: Integers, fraction: Integers, channel: Integers) -> bytes:
    """Laid out as a table of characters, whose blank cells are then dropped."""
    negative = whole < 0
    whole = np.where(negative, -whole - (fraction > 0), whole)
    fraction = np.where(negative, -fraction % 10**DECIMALS, fraction)
    seconds = _digits(whole, len(str(whole.max())))
    seconds[:, :-1] *= np.logical_or.accumulate(seconds[:, :-1] != ord("0"), axis=1)
    table = np.tile(
        np.frombuffer(b"-%s.%s chA\n" % (bytes(seconds.shape[1]), bytes(DECIMALS)), np.uint8), (len(whole), 1)
    )
    table[:, 0] *= negative
    table[:, 1 : 1 + seconds.shape[1]] = seconds
    table[:, -5 - DECIMALS : -5] = _digits(fraction, DECIMALS)
    table[:, -2] += channel.astype(np.uint8)
    return table.tobytes().replace(b"\0", b"")


def _digits(values: Integers, count: int) -> NDArray[np.uint8]:
    groups = [DIGITS[values // 10**power % 10_000] for power in reversed(range(0, count, 4))]
    return np.stack(groups, axis=1).view(np.uint8)[:, -count:]
