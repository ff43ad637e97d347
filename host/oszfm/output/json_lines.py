"""The rows as JSON lines: an object for each, with the CSV's columns as its keys."""

import json
import math
from collections.abc import Mapping, Sequence

from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.motion.impact import Origin
from oszfm.output.table import TableWriter, column_names, recounted
from oszfm.pipeline.report import channel_names


class JsonLinesWriter(TableWriter):
    """An unknown value is null, and the flags are a list."""

    def _name(self, axes: Sequence[Measurement]) -> list[str]:
        return channel_names(axes)

    def _lines(self, rows: Measurement, axis: int) -> list[str]:
        columns = {name: getattr(rows, name).tolist() for name in column_names(rows)}
        columns["flags"] = [list(map(str, Flag(bits))) for bits in columns["flags"]]
        if self._channels:
            columns["channel"] = [self._channels[axis]] * len(rows)
        return [
            json.dumps({name: _known(cell) for name, cell in zip(columns, row, strict=True)}) + "\n"
            for row in zip(*columns.values(), strict=True)
        ]

    def _moved(self, line: str, origins: Mapping[int, Origin]) -> str:
        row = json.loads(line)
        origin = origins.get(self._channels.index(row["channel"]) if self._channels else 0)
        if origin and row["displacement_m"] is not None:
            row["displacement_m"] -= origin.displacement_m
            row["flags"] = list(
                filter(None, recounted("|".join(row["flags"]), origin.ties(row["time_s"])).split("|"))
            )
        return json.dumps(row) + "\n"


def _known(cell: object) -> object:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
