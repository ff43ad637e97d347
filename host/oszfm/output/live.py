"""A scrolling plot. It is drawn by a process of its own, so that a slow screen cannot hold up the stream."""

import multiprocessing
import queue
import signal
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.motion import Measurement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]
Traces = dict[str, Floats]  # "time_s", and a column for each panel

LABELS = {
    "frequency_hz": "frequency (Hz)",
    "velocity_m_s": "velocity (m/s)",
    "acceleration_m_s2": "acceleration (m/s²)",
}
BIN_S = 0.004  # rows closer than this are drawn as their extremes
SPAN_S = 4.0  # what the plot shows, unless that would be fewer than
FEWEST_POINTS = 200
FRAME_S = 0.05
START_S = 60.0


class LivePlot:
    def __enter__(self) -> Self:
        context = multiprocessing.get_context("spawn")
        self._traces: multiprocessing.Queue[Traces] = context.Queue(1000)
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

    def push(self, measurement: Measurement) -> bool:
        """False once the user has closed the window."""
        if len(measurement):
            with suppress(queue.Full):
                self._traces.put_nowait(envelope(measurement))
        return self._process.is_alive()


def envelope(measurement: Measurement) -> Traces:
    """At most two points for each bin of time: its lowest and highest value, so that no peak is lost."""
    starts = np.flatnonzero(np.diff(measurement.time_s // BIN_S, prepend=-np.inf))
    traces = {"time_s": np.repeat(measurement.time_s[starts], 2)}
    for name in LABELS:
        if (column := getattr(measurement, name)) is not None:
            traces[name] = np.column_stack(
                (np.fmin.reduceat(column, starts), np.fmax.reduceat(column, starts))
            ).ravel()
    return traces


class Scroller:
    """Keeps the newest stretch of the traces on a figure."""

    def __init__(self, figure: "Figure") -> None:
        self._figure = figure
        self._traces: Traces = {}
        self._lines: dict[str, Any] = {}

    def add(self, traces: Traces) -> None:
        joined = {name: np.append(self._traces.get(name, []), column) for name, column in traces.items()}
        time_s = joined["time_s"]
        first = min(int(np.searchsorted(time_s, time_s[-1] - SPAN_S)), max(len(time_s) - FEWEST_POINTS, 0))
        self._traces = {name: column[first:] for name, column in joined.items()}

    def draw(self) -> None:
        if self._traces and not self._lines:
            names = [name for name in self._traces if name in LABELS]
            panels = self._figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
            for axes, name in zip(panels, names, strict=True):
                (self._lines[name],) = axes.plot([], [], linewidth=0.8)
                axes.set_ylabel(LABELS[name])
                axes.ticklabel_format(useOffset=False, style="plain")
                axes.grid(alpha=0.3)
            panels[-1].set_xlabel("time (s)")
        for name, line in self._lines.items():
            time_s = self._traces["time_s"]
            line.set_data(time_s, self._traces[name])
            line.axes.relim()
            line.axes.autoscale_view(scalex=False)
            line.axes.set_xlim(time_s[0], max(time_s[-1], time_s[0] + SPAN_S))


def _show(traces: "multiprocessing.Queue[Traces]", ready: "multiprocessing.Queue[bool]") -> None:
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
    figure.subplots_adjust(left=0.16, right=0.97, top=0.97, bottom=0.09)
    pyplot.show(block=False)
    scroller, parent = Scroller(figure), multiprocessing.parent_process()
    while pyplot.fignum_exists("oszfm") and parent and parent.is_alive():
        with suppress(queue.Empty):
            while True:
                scroller.add(traces.get_nowait())
        scroller.draw()
        figure.canvas.draw_idle()
        figure.canvas.start_event_loop(FRAME_S)
