"""One channel as the instrument shows it: its gate, its zero, its newest reading and its past."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from oszfm.arrays import Floats
from oszfm.flags import Flag
from oszfm.motion import Measurement, Optics
from oszfm.pipeline.stages import Pipeline
from oszfm.pipeline.zero import TOO_FAST, Zero
from oszfm.serve.instrument.curves import Phases
from oszfm.serve.instrument.history import History

# With these flags a value is unknown or may be wrong by far more than usual. The others mark repairs.
DOUBTFUL = Flag.GAP | Flag.UNSETTLED | Flag.HOLDOVER | Flag.UNEXPLAINED
DOUBTFUL_MOTION = DOUBTFUL | Flag.NO_REFERENCE | Flag.UNCOUNTED  # a beat that was too fast may be mirrored
LATE_S = 1.0  # beyond the 2.5 gates that the middle of a reading may be old, just after a zero
CHARTED = ("frequency_hz", "velocity_m_s", "displacement_m", "flagged", "uncounted")
IN_METRES = ("displacement_m", "velocity_m_s", "acceleration_m_s2", "force_n")  # and their uncertainties


def trusted(rows: Measurement, quantity: str) -> Floats:
    """That column, with NaN wherever it cannot be trusted. For those who cannot be shown a flag."""
    doubtful = DOUBTFUL if quantity == "frequency_hz" else DOUBTFUL_MOTION
    return np.where(rows.flags & doubtful.value, np.nan, getattr(rows, quantity))


class Channel:
    """The pipeline counts with the optics that its run began with, and `shown` converts to the present ones.

    That is exact, and lets the user change the air or the sign without losing the count.
    """

    def __init__(self, number: int, optics: Optics, charted: bool) -> None:
        self._charted = charted
        self.number, self.optics, self.counted_with = number, optics, optics
        self.zero = Zero()
        self.fault: str | None = None  # why there is no reading now
        self.newest: Measurement | None = None  # a gate's row as it came, unless a fault has come since
        self.epoch_s = 0.0  # when this run began, on the instrument's clock
        self._window_s = 0.0  # the length of the newest windows
        self.clear()

    @property
    def moves(self) -> bool:
        return bool(self.optics.metres_per_cycle)

    @property
    def quantities(self) -> list[str]:
        """What it can show, the most telling first."""
        angle = ["angle_rad"] if self.optics.angle_spacing_m else []
        return angle + ["displacement_m", "velocity_m_s"] * self.moves + ["frequency_hz"]

    @property
    def reading(self) -> Measurement | None:
        return self.newest and self.shown(self.newest)

    def late_s(self, now_s: float) -> float:
        """The age of the reading if the next is overdue, as when it waits for the time base; else 0."""
        age_s = now_s - self.epoch_s - float(self.newest.time_s[0]) if self.newest else 0
        return age_s if age_s and age_s > 2.5 * (self._gate_s + self._window_s) + LATE_S else 0

    def clear(self) -> None:
        """Forget the past."""
        self.histories = {"windows": History(CHARTED), "gates": History(CHARTED)}
        self.phases = Phases()
        self.estimates = self.flagged = 0

    def start_run(self, epoch_s: float, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self.zero.start_over()
        self.counted_with, self.epoch_s, self.phases = self.optics, epoch_s, Phases()
        self.fault = self.newest = None

    def set_gate(self, gate_s: float) -> None:
        self._gate, self._gate_s = self._pipeline.new_gate(gate_s), gate_s
        self.newest, self._opening, self._zeroed_s = None, True, -math.inf

    def set_optics(self, optics: Optics) -> None:
        if self.moves:
            for history in self.histories.values():
                for name in "displacement_m", "velocity_m_s":
                    history.transform(name, _ratio(optics, self.optics))
            self.optics = optics

    def move_zero(self, row: Measurement) -> bool:
        """As `Zero.move_to`. The chart's past moves along, if the count still ties it to the new zero."""
        before_m, tied = self.zero.offset_m, not self.zero.lost
        if not self.zero.move_to(row):
            return False
        self.newest, self._zeroed_s = row, float(row.time_s[0])
        shift_m = (before_m - self.zero.offset_m) * _ratio(self.optics, self.counted_with)
        for history in self.histories.values():
            history.transform("displacement_m", 1, shift_m * tied)
        return True

    def push(
        self, windows: Measurement, fault: str | None, now_s: float, settled_s: float
    ) -> tuple[Measurement, Measurement]:
        """The windows and the gates that they complete, both yet to be `shown`."""
        windows = self.zero.watch(windows, fault, now_s)
        self.fault = TOO_FAST if fault and self.zero.suspect == TOO_FAST else fault
        gates = self._gate.push(windows, settled_s)
        if self._opening and len(gates):  # a gate that was open before we began is not the signal's fault
            gates, self._opening = gates[bool(gates.flags[0] & Flag.GAP) :], False
        if fault:
            self.newest = None
        elif len(gates) and gates.time_s[-1] - self._gate_s / 2 > self._zeroed_s:
            self.newest = gates[-1:]
        if windows.windows is not None:
            self._window_s = float(windows.windows["length_s"].max(initial=0)) or self._window_s
        self.estimates += int(np.count_nonzero(windows.flags & Flag.GAP.value == 0))
        self.flagged += int(np.count_nonzero(windows.flags))
        if self._charted:
            self.phases.push(windows)
            self._chart("windows", windows)
            self._chart("gates", gates)
        if fault:
            self.mark_absent(self.epoch_s + now_s)
        return windows, gates

    def mark_absent(self, time_s: float) -> None:
        for history in self.histories.values():
            history.push(np.array([time_s]), {"flagged": np.array([float(Flag.GAP)])})

    def shown(self, rows: Measurement) -> Measurement:
        """From the user's zero, with the present optics, on the instrument's clock."""
        rows = self.zero.apply(rows)
        columns: dict[str, Any] = {"time_s": rows.time_s + self.epoch_s, "channel": str(self.number)}
        if self.moves:
            ratio, given = _ratio(self.optics, self.counted_with), rows.columns()
            columns |= {name: ratio * given[name] for name in IN_METRES if name in given}
            columns |= {u: abs(ratio) * given[u] for name in IN_METRES if (u := f"u_{name}") in given}
            columns["angle_rad"] = self.optics.angle_rad(columns["displacement_m"])
        return self._pipeline.scaled(replace(rows, **columns))

    def _chart(self, history: str, rows: Measurement) -> None:
        if not len(rows):
            return
        rows = self.shown(rows)
        uncounted = rows.flags & Flag.UNCOUNTED.value > 0
        columns = {name: column for name, column in rows.columns().items() if name in CHARTED}
        columns |= {"flagged": 1.0 * (rows.flags & ~np.uint16(Flag.UNCOUNTED)), "uncounted": 1.0 * uncounted}
        if self.moves:
            columns["displacement_m"] = np.where(uncounted, np.nan, columns["displacement_m"])
        self.histories[history].push(rows.time_s, columns)


def _ratio(new: Optics, old: Optics) -> float:
    """What a metre of the old optics is with the new."""
    assert new.metres_per_cycle
    assert old.metres_per_cycle
    return math.copysign(new.metres_per_cycle / old.metres_per_cycle, 0.5 - (new.reverse != old.reverse))
