"""Time the twin and the stream decoder: `python tools/benchmark_stream.py`. Figures are the best of five."""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oszfm.link.decoding.decoder import Decoder
from oszfm.link.decoding.frames import FrameFinder
from oszfm.link.stream import BATCH_S, Stream
from oszfm.signals import Harmonic
from oszfm.twin import Twin
from oszfm.virtual import Oscillator
from oszfm.virtual.presets import wired_to

N, M = 180, 90
TIMER_HZ = 84e6
STREAM_S = 4.0


def best_time(job: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def sliding_fit(ticks: NDArray[np.uint32]) -> NDArray[np.float64]:
    """The slopes alone, in floating point, with no gate, no jitter and no care for wrapping."""
    windows = np.lib.stride_tricks.sliding_window_view(ticks.astype(np.float64), N + 1)[::M]
    return np.asarray(windows @ (2.0 * np.arange(N + 1) - N))


def time_the_twin() -> None:
    ticks = (Oscillator(Harmonic().beat_cycles).edges(0, 4.0, 1) * TIMER_HZ).astype(np.uint32)
    glitches = np.random.default_rng(0).integers(0, ticks[1_000_000], 10_000, np.uint32)
    rough = np.sort(np.concatenate((ticks[:1_000_000], glitches)))
    slopes = Twin(N, M).feed(ticks)["slope"]
    if not np.array_equal(slopes, sliding_fit(ticks)[: len(slopes)]):
        raise SystemExit("the twin and the sliding fit disagree")
    for label, edges, job in (
        ("twin", ticks, lambda: Twin(N, M).feed(ticks)),
        ("NumPy sliding-window fit, slopes only", ticks, lambda: sliding_fit(ticks)),
        ("twin, 1% glitches", rough, lambda: Twin(N, M).feed(rough)),
    ):
        print(f"{label:44}{len(edges) / best_time(job) / 1e6:7.1f} M edges/s")


def time_the_decoder() -> None:
    board = wired_to(Harmonic(), real_time=False)
    with tempfile.TemporaryDirectory() as folder:
        with Stream(board, channels=2, seconds=STREAM_S, record=Path(folder, "run")) as stream:
            estimates = sum(map(len, stream.read_all()))
        data = Path(folder, "run").read_bytes()
    board.unplug()
    size = round(len(data) * BATCH_S / STREAM_S)

    def decode(length: int = len(data)) -> None:
        finder, decoder = FrameFinder(), Decoder()
        for start in range(0, length, size):
            decoder.feed(finder.feed(data[start : start + size]))

    took = best_time(decode)
    label = "decoder, bytes to hertz with uncertainty"
    print(f"{label:44}{estimates / took / 1e6:7.2f} M estimates/s, {STREAM_S / took:.0f} times the live rate")
    for share in 0.25, 1:
        tracemalloc.start()
        decode(round(share * len(data)))
        label = f"  peak memory over {share * STREAM_S:g} s of stream"
        print(f"{label:44}{tracemalloc.get_traced_memory()[1] / 1e3:7.0f} kB")
        tracemalloc.stop()


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    time_the_twin()
    time_the_decoder()
