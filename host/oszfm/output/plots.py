"""The picture of a measurement."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Collision, Measurement
from oszfm.output.figures import drawing, printable
from oszfm.output.files import PathLike
from oszfm.output.overview import Overview
from oszfm.output.table import as_axes
from oszfm.pipeline.report import channel_names
from oszfm.units import UNITS, prefixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = Mapping[str, Floats]

AGAINST_TIME = ("velocity_m_s", "displacement_m", "acceleration_m_s2")
COUNTED = ("displacement_m", "angle_rad")  # which a lost count spoils
TRUE, FLAGGED, MISSING = "black", "tab:orange", "0.5"
COLOURS = "tab:blue", "tab:green", "tab:purple", "tab:red", "tab:cyan", "tab:brown"  # of the axes
DRAWN_ROWS = 10_000  # a longer record is drawn from its extremes
MARKED_ROWS = 100  # a shorter one has a dot on each row


def plot(
    measurement: Measurement | Sequence[Measurement],
    path: PathLike,
    *,
    title: str = "",
    truth: Curves | None = None,
    impact: Collision | None = None,
    span_s: tuple[float, float] | None = None,
) -> None:
    """Draw the frequency of one axis or several, and any motion, to a .png, .svg or .pdf file.

    `truth` holds curves to draw beside the result, under "time_s" and the names of the columns, as
    `Scene.truth` gives them. Their displacement is moved to the result's origin. With `impact`, the motion
    is drawn around the contact only. `span_s` is the whole record, whose ends may have no rows.
    """
    records = [rows for rows in as_axes(measurement) if len(rows)]
    if not records:
        raise OszfmError("there are no estimates to plot; use a longer record or a smaller -N")
    whole = [thinned(rows) for rows in records]
    if records[0].velocity_m_s is None:
        with drawing(path, (10, 1.5 + 2.5 * len(whole)), title) as figure:
            panels = figure.subplots(len(whole), sharex=True, squeeze=False)[:, 0]
            for number, axes in enumerate(panels):  # frequencies may be too far apart to share one
                _frequency(axes, whole, truth or {}, span_s, only=number)
        return
    with drawing(path, (11, 7.5), title) as figure:
        grid = figure.add_gridspec(4, 2, width_ratios=(3, 2), height_ratios=(1.3, 1, 1, 1))
        _frequency(figure.add_subplot(grid[0, :]), whole, truth or {}, span_s)
        truth, shown = _same_origin(truth or {}, records[0], impact), whole
        if impact:
            middle_s = impact.onset_s + impact.contact_s / 2
            shown = [thinned(rows[np.abs(rows.time_s - middle_s) < impact.contact_s]) for rows in records]
        truth, time = _within(truth, shown[0]), _scale("time_s", shown)
        for row, name in enumerate(AGAINST_TIME, 1):
            if name == "displacement_m" and records[0].angle_rad is not None:
                name = "angle_rad"
            axes, last = figure.add_subplot(grid[row, 0]), row == len(AGAINST_TIME)
            _curves(axes, name, dict(enumerate(shown)), truth, time)
            axes.tick_params(labelbottom=last)
            axes.set_xlabel(time.label if last else "")
            if impact:
                axes.axvspan(
                    *time.of(np.array([0, impact.contact_s]) + impact.onset_s), color="0.93", zorder=0
                )
        _against_displacement(figure.add_subplot(grid[1:, 1]), shown, truth)


class Scale:
    """A column's unit on an axis, with a round offset taken off if the values differ only in late digits."""

    def __init__(self, column: str, values: Floats, own_unit: str = "") -> None:
        name, unit = column.partition("_")[0], UNITS.get(column, printable(own_unit))
        values = values[np.isfinite(values)]
        size, span = (float(np.abs(values).max()), float(np.ptp(values))) if len(values) else (0.0, 0.0)
        self._offset = 0.0
        if 0 < span < 1e-4 * size:
            self._offset = round(float(np.median(values)), -math.ceil(math.log10(span)))
            size = float(np.abs(values - self._offset).max())
            name = f"{name} {'-' if self._offset > 0 else '+'} {abs(self._offset):.16g} {unit}"
        self._factor = 1.0
        if column in UNITS:  # the user's own unit may take no prefix
            self._factor, unit = prefixed(min(size, 1) if unit == "s" else size, unit)  # never kiloseconds
        self.label = f"{name} ({unit})" if unit else name

    def of(self, values: Floats) -> Floats:
        return (values - self._offset) / self._factor


def _scale(column: str, records: Iterable[Measurement]) -> Scale:
    records = list(records)
    return Scale(column, np.concatenate([getattr(rows, column) for rows in records]), records[0].unit)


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


def _frequency(
    axes: "Axes",
    records: list[Measurement],
    truth: Curves,
    span_s: tuple[float, float] | None,
    only: int | None = None,
) -> None:
    time = Scale("time_s", np.concatenate([*(rows.time_s for rows in records), span_s or []]))
    shown = {number: rows for number, rows in enumerate(records) if only in (None, number)}
    names = [f"channel {printable(name)}" for name in channel_names(records)] if len(records) > 1 else []
    _curves(
        axes,
        "frequency_hz" if records[0].value is None else "value",
        shown,
        _within(truth, records[0]),
        time,
        names,
    )
    if span_s:
        for rows in shown.values():
            for ends_s in (span_s[0], rows.time_s[0]), (rows.time_s[-1], span_s[1]):
                axes.axvspan(*time.of(np.array(ends_s)), color=MISSING, alpha=0.25, lw=0, label="no rows")
        axes.set_xlim(*time.of(np.array(span_s)))
    axes.set_xlabel(time.label if only in (None, len(records) - 1) else "")
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    legend = axes.legend(
        once.values(), once, loc="lower right", bbox_to_anchor=(1, 1), ncols=8, borderaxespad=0
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a channel's name may hold dollar signs


def _curves(
    axes: "Axes",
    name: str,
    shown: Mapping[int, Measurement],
    truth: Curves,
    time: Scale,
    labels: Sequence[str] = (),
) -> None:
    """One column against time. `shown` has the axes by their numbers, which choose colours and labels."""
    scale = _scale(name, shown.values())
    for number, rows in shown.items():
        x, values, colour = time.of(rows.time_s), getattr(rows, name), COLOURS[number % len(COLOURS)]
        style, label = ".-" if len(rows) < MARKED_ROWS else "-", labels[number] if labels else "measured"
        axes.plot(x, scale.of(values), style, color=colour, label=label)
        u = (
            values * rows.u_frequency_hz / rows.frequency_hz
            if name == "value"
            else getattr(rows, f"u_{name}", None)
        )
        if u is not None:
            band = scale.of(values - 2 * u), scale.of(values + 2 * u)
            label = "" if len(shown) > 1 else "±2u"
            axes.fill_between(x, *band, color=colour, alpha=0.25, linewidth=0, label=label, rasterized=True)
        flags = rows.flags if name in COUNTED else rows.flags & ~np.uint16(Flag.UNCOUNTED)
        _shade(axes, rows, x, flags != 0)
    if name in truth:
        axes.plot(time.of(truth["time_s"]), scale.of(truth[name]), "--", color=TRUE, lw=0.7, label="true")
    first, last = (time.of(np.array([rows.time_s[end] for rows in shown.values()])) for end in (0, -1))
    axes.update_datalim([(first.min(), 0), (last.max(), 0)], updatey=False)  # rows without values count too
    axes.margins(x=0.005)
    axes.ticklabel_format(useOffset=False)
    axes.set_ylabel(scale.label, parse_math=False)


def _shade(axes: "Axes", rows: Measurement, x: Floats, flagged: NDArray[np.bool_]) -> None:
    """Shade each flagged stretch, halfway to the good rows on either side, or all the way from a gap."""
    if not flagged.any():
        return
    first, stop = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2).T
    reach = np.where(rows.flags & Flag.GAP.value, 1, 0.5)
    places = first - reach[first], stop - 1 + reach[stop - 1]
    left, right = (np.interp(place, np.arange(len(x)), x) for place in places)
    spans, height = list(zip(left, right - left, strict=True)), axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), transform=height, color=FLAGGED, alpha=0.3, lw=0.8, label="flagged")


def _against_displacement(axes: "Axes", shown: list[Measurement], truth: Curves) -> None:
    name = "acceleration_m_s2" if shown[0].force_n is None else "force_n"
    across, up = _scale("displacement_m", shown), _scale(name, shown)
    for rows, colour in zip(shown, cycle(COLOURS)):
        x, y = across.of(rows.columns()["displacement_m"]), up.of(getattr(rows, name))
        axes.plot(x, y, ".", color=colour, markersize=4 if len(rows) < 1000 else 1.5, rasterized=True)
    if "displacement_m" in truth and name in truth:
        axes.plot(across.of(truth["displacement_m"]), up.of(truth[name]), "--", color=TRUE, lw=0.7)
    axes.set(xlabel=across.label, ylabel=up.label)
