"""The picture of a measurement."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Collision, Measurement
from oszfm.output.figures import drawing
from oszfm.output.files import PathLike
from oszfm.output.overview import Overview
from oszfm.output.units import UNITS, prefixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Floats = NDArray[np.float64]
Curves = Mapping[str, Floats]

AGAINST_TIME = ("velocity_m_s", "displacement_m", "acceleration_m_s2")
MEASURED, TRUE, FLAGGED = "tab:blue", "black", "tab:orange"
DRAWN_ROWS = 10_000  # a longer record is drawn from its extremes
MARKED_ROWS = 100  # a shorter one has a dot on each row


def plot(
    measurement: Measurement,
    path: PathLike,
    *,
    title: str = "",
    truth: Curves | None = None,
    impact: Collision | None = None,
) -> None:
    """Draw frequency, and motion if there is any, to a .png, .svg or .pdf file.

    `truth` holds curves to draw beside the result, under "time_s" and the names of the columns, as
    `Scene.truth` gives them. Their displacement is moved to the result's origin. With `impact`, the motion
    is drawn around the contact only.
    """
    if not len(measurement):
        raise OszfmError("there are no estimates to plot; use a longer record or a smaller -N")
    motion = measurement.velocity_m_s is not None
    with drawing(path, (11, 7.5) if motion else (10, 4), title) as figure:
        if not motion:
            _frequency(figure.add_subplot(), thinned(measurement), truth or {})
            return
        grid = figure.add_gridspec(4, 2, width_ratios=(3, 2), height_ratios=(1.3, 1, 1, 1))
        _frequency(figure.add_subplot(grid[0, :]), thinned(measurement), truth or {})
        truth = _same_origin(truth or {}, measurement, impact)
        if impact:
            middle_s = impact.onset_s + impact.contact_s / 2
            measurement = measurement[np.abs(measurement.time_s - middle_s) < impact.contact_s]
        rows = thinned(measurement)
        truth = _within(truth, rows)
        panels = [figure.add_subplot(grid[row, 0]) for row in (1, 2, 3)]
        for axes, name in zip(panels, AGAINST_TIME, strict=True):
            _against_time(axes, name, rows, truth, last=axes is panels[-1])
            if impact:
                contact_s = np.array([0, impact.contact_s]) + impact.onset_s
                axes.axvspan(*_scale("time_s", rows).of(contact_s), color="0.93", zorder=0)
        _against_displacement(figure.add_subplot(grid[1:, 1]), rows, truth)


class Scale:
    """A column's unit on an axis, with a round offset taken off if the values differ only in late digits."""

    def __init__(self, column: str, values: Floats) -> None:
        name, unit = column.partition("_")[0], UNITS[column]
        values = values[np.isfinite(values)]
        size, span = (float(np.abs(values).max()), float(np.ptp(values))) if len(values) else (0.0, 0.0)
        self._offset = 0.0
        if 0 < span < 1e-4 * size:
            self._offset = round(float(np.median(values)), -math.ceil(math.log10(span)))
            size = float(np.abs(values - self._offset).max())
            name = f"{name} {'-' if self._offset > 0 else '+'} {abs(self._offset):.16g} {unit}"
        self._factor, unit = prefixed(min(size, 1) if unit == "s" else size, unit)  # never kiloseconds
        self.label = f"{name} ({unit})"

    def of(self, values: Floats) -> Floats:
        return (values - self._offset) / self._factor


def _scale(column: str, rows: Measurement) -> Scale:
    return Scale(column, getattr(rows, column))


def thinned(measurement: Measurement) -> Measurement:
    """Few enough rows to draw quickly, with every extreme among them."""
    overview = Overview(DRAWN_ROWS)
    overview.push(measurement)
    return overview.rows() or measurement


def _same_origin(truth: Curves, rows: Measurement, impact: Collision | None) -> Curves:
    known_s = rows.time_s[np.isfinite(rows.columns()["displacement_m"])]
    if "displacement_m" not in truth or not len(known_s):
        return truth
    origin_m = np.interp(impact.onset_s if impact else known_s[0], truth["time_s"], truth["displacement_m"])
    return {**truth, "displacement_m": truth["displacement_m"] - origin_m}


def _within(truth: Curves, rows: Measurement) -> Curves:
    if not truth:
        return truth
    inside = (truth["time_s"] >= rows.time_s[0]) & (truth["time_s"] <= rows.time_s[-1])
    return {name: curve[inside] for name, curve in truth.items()}


def _frequency(axes: "Axes", rows: Measurement, truth: Curves) -> None:
    time, scale = _scale("time_s", rows), _scale("frequency_hz", rows)
    _curve(axes, "frequency_hz", rows, _within(truth, rows), scale)
    _shade(axes, rows, rows.flags & ~np.uint16(Flag.UNCOUNTED) != 0)
    axes.set_xlabel(time.label)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)


def _against_time(axes: "Axes", name: str, rows: Measurement, truth: Curves, last: bool) -> None:
    _curve(axes, name, rows, truth, _scale(name, rows))
    flags = rows.flags if name == "displacement_m" else rows.flags & ~np.uint16(Flag.UNCOUNTED)
    _shade(axes, rows, flags != 0)
    axes.tick_params(labelbottom=last)
    axes.set_xlabel(_scale("time_s", rows).label if last else "")


def _curve(axes: "Axes", name: str, rows: Measurement, truth: Curves, scale: Scale) -> None:
    time, values = _scale("time_s", rows), getattr(rows, name)
    x = time.of(rows.time_s)
    axes.plot(x, scale.of(values), ".-" if len(rows) < MARKED_ROWS else "-", color=MEASURED, label="measured")
    if (u := getattr(rows, f"u_{name}", None)) is not None:
        band = scale.of(values - 2 * u), scale.of(values + 2 * u)
        axes.fill_between(x, *band, color=MEASURED, alpha=0.25, linewidth=0, label="±2u", rasterized=True)
    if name in truth:
        axes.plot(time.of(truth["time_s"]), scale.of(truth[name]), "--", color=TRUE, lw=0.7, label="true")
    if margin := (x[-1] - x[0]) / 200:
        axes.set_xlim(x[0] - margin, x[-1] + margin)
    axes.ticklabel_format(useOffset=False)
    axes.set_ylabel(scale.label)


def _shade(axes: "Axes", rows: Measurement, flagged: NDArray[np.bool_]) -> None:
    """Shade each flagged stretch, halfway to the good rows on either side, or all the way from a gap."""
    if not flagged.any():
        return
    x = _scale("time_s", rows).of(rows.time_s)
    first, stop = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2).T
    reach = np.where(rows.flags & Flag.GAP.value, 1, 0.5)
    places = first - reach[first], stop - 1 + reach[stop - 1]
    left, right = (np.interp(place, np.arange(len(x)), x) for place in places)
    spans, height = list(zip(left, right - left, strict=True)), axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), transform=height, color=FLAGGED, alpha=0.3, lw=0.8, label="flagged")


def _against_displacement(axes: "Axes", rows: Measurement, truth: Curves) -> None:
    name = "acceleration_m_s2" if rows.force_n is None else "force_n"
    across, up = _scale("displacement_m", rows), _scale(name, rows)
    x, y = across.of(rows.columns()["displacement_m"]), up.of(getattr(rows, name))
    axes.plot(x, y, ".", color=MEASURED, markersize=4 if len(rows) < 1000 else 1.5, rasterized=True)
    if "displacement_m" in truth and name in truth:
        axes.plot(across.of(truth["displacement_m"]), up.of(truth[name]), "--", color=TRUE, lw=0.7)
    axes.set(xlabel=across.label, ylabel=up.label)
