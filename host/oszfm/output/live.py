"""A scrolling plot. It is drawn by a process of its own, so that a slow screen cannot hold up the stream."""

import multiprocessing
import queue
import signal
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.motion import Measurement
from oszfm.units import quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Traces = dict[str, Floats]  # "time_s", a column for each panel, and with motion "uncounted"

LABELS = {
    "frequency_hz": "frequency (Hz)",
    "velocity_m_s": "velocity (m/s)",
    "displacement_m": "displacement (m)",
    "acceleration_m_s2": "acceleration (m/s²)",
}
BIN_S = 0.004  # rows closer than this are drawn as their extremes
SPAN_S = 4.0  # what the plot shows, unless that would be fewer than
FEWEST_POINTS = 200
FRAME_S = 0.05
OVERDUE_S = 0.5  # beyond twice the last wait for rows, after which the number is taken away
START_S = 60.0
COUNT_LOST = "COUNT LOST"


class LivePlot:
    def __enter__(self) -> Self:
        context = multiprocessing.get_context("spawn")
        self._traces: multiprocessing.Queue[tuple[str, Traces]] = context.Queue(1000)
        self._traces.cancel_join_thread()
        ready = context.Queue()
        self._process = context.Process(target=_show, args=(self._traces, ready), daemon=True)
        self._process.start()
        with suppress(queue.Empty):
            if ready.get(timeout=START_S):
                return self
        self.__exit__()
        raise OszfmError("--live needs a display and a toolkit such as Tk or Qt; install one, or use --plot")

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.join()

    def push(self, *axes: Measurement) -> bool:
        """False once the user has closed the window."""
        for rows in filter(len, axes):
            with suppress(queue.Full):
                self._traces.put_nowait((rows.channel or "", envelope(rows)))
        return self._process.is_alive()


def envelope(measurement: Measurement) -> Traces:
    """At most two points for each bin of time: its lowest and highest value, so that no peak is lost."""
    starts = np.flatnonzero(np.diff(measurement.time_s // BIN_S, prepend=-np.inf))
    traces = {"time_s": np.repeat(measurement.time_s[starts], 2)}
    columns = {name: getattr(measurement, name) for name in LABELS}
    if measurement.displacement_m is not None:  # a clean line would pass for the truth
        uncounted = measurement.flags & Flag.UNCOUNTED.value > 0
        columns["displacement_m"] = np.where(uncounted, np.nan, measurement.displacement_m)
        columns["uncounted"] = np.where(np.isnan(measurement.displacement_m), np.nan, uncounted)
    for name, column in columns.items():
        if column is not None:
            traces[name] = np.column_stack(
                (np.fmin.reduceat(column, starts), np.fmax.reduceat(column, starts))
            ).ravel()
    return traces


class Scroller:
    """Keeps the newest stretch of the traces on a figure."""

    def __init__(self, figure: "Figure") -> None:
        self._figure = figure
        self._traces: dict[str, Traces] = {}  # of each channel
        self._arrivals: dict[str, tuple[float, float]] = {}  # when its last rows came, and when more are due
        self._panels: dict[str, Any] = {}
        self._lines: dict[tuple[str, str], Any] = {}

    def add(self, traces: Traces, channel: str = "", now_s: float = 0.0) -> None:
        """`now_s` is the computer's time, as for `draw`."""
        waited_s = now_s - self._arrivals.get(channel, (now_s, 0))[0]
        self._arrivals[channel] = now_s, now_s + 2 * waited_s + OVERDUE_S
        before = self._traces.get(channel, {})
        joined = {name: np.append(before.get(name, []), column) for name, column in traces.items()}
        time_s = joined["time_s"]
        first = min(int(np.searchsorted(time_s, time_s[-1] - SPAN_S)), max(len(time_s) - FEWEST_POINTS, 0))
        self._traces[channel] = {name: column[first:] for name, column in joined.items()}

    def draw(self, now_s: float = 0.0) -> None:
        if not self._traces:
            return
        if not self._panels:
            self._add_panels([name for name in next(iter(self._traces.values())) if name in LABELS])
        times = [traces["time_s"] for traces in self._traces.values()]
        start_s, end_s = min(time_s[0] for time_s in times), max(time_s[-1] for time_s in times)
        for name, axes in self._panels.items():
            for channel, traces in self._traces.items():
                if (name, channel) not in self._lines:
                    (self._lines[name, channel],) = axes.plot(
                        [], [], linewidth=0.8, label=f"channel {channel}"
                    )
                    if channel and name == "frequency_hz":
                        axes.legend(loc="upper left", ncols=3)
                self._lines[name, channel].set_data(traces["time_s"], traces[name])
            axes.relim()
            axes.autoscale_view(scalex=False)
            axes.set_xlim(start_s, max(end_s, start_s + SPAN_S))
        if "displacement_m" in self._panels:
            self._show_displacement(now_s)

    def _show_displacement(self, now_s: float) -> None:
        """As the title, and with a red band wherever it is uncounted."""
        axes, texts = self._panels["displacement_m"], []
        for old in list(axes.collections):
            old.remove()
        for channel, traces in self._traces.items():
            uncounted, middle_m = traces["uncounted"], traces["displacement_m"][-2:].mean()
            band = {"where": uncounted > 0, "transform": axes.get_xaxis_transform(), "linewidth": 0}
            axes.fill_between(traces["time_s"], 0, 1, color="red", alpha=0.15, **band)
            lost = uncounted[np.isfinite(uncounted)][-1:].any()
            fresh = np.isfinite(middle_m) and now_s < self._arrivals[channel][1]
            text = COUNT_LOST if lost else quantity(middle_m, "m", 7) if fresh else "no reading"
            texts.append(f"{channel}: {text}" if channel else text)
        title = "     ".join(texts)
        self._figure.suptitle(title, fontsize=20, color="red" if COUNT_LOST in title else "black")

    def _add_panels(self, names: list[str]) -> None:
        panels = self._figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        self._panels = dict(zip(names, panels, strict=True))
        for name, axes in self._panels.items():
            axes.set_ylabel(LABELS[name].replace(" ", "\n"))
            axes.ticklabel_format(useOffset=False, style="plain")
            axes.grid(alpha=0.3)
        panels[-1].set_xlabel("time (s)")


def _show(traces: "multiprocessing.Queue[tuple[str, Traces]]", ready: "multiprocessing.Queue[bool]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    try:
        from matplotlib import pyplot

        figure = pyplot.figure("oszfm", figsize=(9, 6))
        interactive = figure.canvas.required_interactive_framework is not None
    except (ImportError, RuntimeError):
        interactive = False
    ready.put(interactive)
    if not interactive:
        return
    figure.subplots_adjust(left=0.16, right=0.97, top=0.91, bottom=0.09)
    pyplot.show(block=False)
    scroller, parent = Scroller(figure), multiprocessing.parent_process()
    while pyplot.fignum_exists("oszfm") and parent and parent.is_alive():
        with suppress(queue.Empty):
            while True:
                channel, newest = traces.get_nowait()
                scroller.add(newest, channel, time.monotonic())
        scroller.draw(time.monotonic())
        figure.canvas.draw_idle()
        figure.canvas.start_event_loop(FRAME_S)
