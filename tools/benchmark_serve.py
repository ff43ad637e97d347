"""Measures `oszfm serve` under load: the page's rate and delay, losses and memory, with five browsers.

    python tools/benchmark_serve.py [SECONDS [FILE.oszfm]]

The virtual board needs most of a core, so it is recorded first, in FILE if that is to be used again, and then
played at its own pace. One browser is Chromium, and the delay is from the end of a gate on the board to its
number in the page. Three ask as the page does, and one asks and never reads. Every estimate is recorded.
"""

import mmap
import os
import socket
import sys
import tempfile
import threading
import time
from collections import deque
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from oszfm.link.decoding.decoder import Decoder
from oszfm.link.decoding.frames import FrameFinder
from oszfm.link.stream import Stream
from oszfm.signals import Harmonic
from oszfm.virtual.presets import wired_to
from oszfm_kernel import wire

# The tests' helpers, which have no types.
sys.path.insert(0, str(Path(__file__).parent.parent))
Served = import_module("tests.host.serve.bench").Served
chromium = import_module("tests.host.serve.browser").chromium

SETTLE_S = 8.0  # for imports, and for the buffers of the curves to fill
PIECE = 2048  # bytes: 5 ms of frames
# Notes when each new reading has been put in the page, and what time its gate has.
WATCH = """
window.seen = [];
const json = Response.prototype.json;
Response.prototype.json = async function () {
  const body = await json.call(this);
  const time = body.channels?.[0].time_s;
  if (time) requestAnimationFrame(() => time !== seen.at(-1)?.[1] && seen.push([Date.now() / 1000, time]));
  return body;
};
"""


class Replay:
    """A port whose board answers until it begins to stream. Then a recording's frames come, each when due."""

    def __init__(self, recording: Path) -> None:
        self._board = wired_to(Harmonic())
        self.open, self.close = self._board.open, self._board.close
        self.began = 0.0  # the computer's time at the board's 0
        self._due: deque[tuple[float, bytes]] = deque()
        data, finder, decoder, now_s = recording.read_bytes(), FrameFinder(), Decoder(None), 0.0
        for piece in (data[start : start + PIECE] for start in range(0, len(data), PIECE)):
            frames = finder.feed(piece)
            now_s = max([now_s, *(each.time_s[-1] for each in decoder.feed(frames) if len(each))])
            self._due.append((now_s, b"".join(frames)))

    def write(self, data: bytes) -> int:
        return len(data) if self.began else self._board.write(data)

    def read(self, size: int) -> bytes:
        if not self.began:
            if wire.SYNC.to_bytes(2, "little") not in (data := self._board.read(size)):
                return data
            self._board.unplug()
            self.began = time.time()
        time.sleep(0.005)
        parts = []
        while self._due and self.began + self._due[0][0] <= time.time():
            parts.append(self._due.popleft()[1])
        return b"".join(parts)


def browse(served: Any, stop: threading.Event) -> None:
    turn = 0
    while not stop.wait(0.08):
        served.request("state")
        served.request("chart?channel=1&quantity=displacement_m&source=windows&span=10")
        if (turn := turn + 1) % 12 == 0:
            served.request("spectrum?channel=1")
            served.request("allan?channel=1")


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def main(seconds: float, folder: str, recording: Path) -> None:
    os.environ["XDG_CONFIG_HOME"] = folder
    if not recording.exists():
        board = wired_to(Harmonic(), real_time=False)
        deque(Stream(board, channels=2, seconds=SETTLE_S + seconds + 5, record=recording), maxlen=0)
        board.unplug()
    port = Replay(recording)
    with chromium(folder) as driver:
        served = Served(port, f"--channels 2 --wavelength 632.8nm --folder {folder}")
        while not port.began:
            time.sleep(0.2)
        driver.set_window_size(1280, 900)
        driver.get(served.url)
        stop = threading.Event()
        for _ in range(3):
            threading.Thread(target=browse, args=(served, stop), daemon=True).start()
        stalled = socket.create_connection(("127.0.0.1", served.http_port))
        stalled.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)
        served.do("record", every_window=True)
        time.sleep(max(port.began + SETTLE_S - time.time(), 0))

        driver.execute_script(WATCH)
        before, cpu_s, memory = served.get("state"), time.process_time(), []
        for _ in range(10):
            time.sleep(seconds / 10)
            memory.append(round(resident_mb()))
        state, cpu_s = served.get("state"), time.process_time() - cpu_s
        shown, time_s = np.array(driver.execute_script("return seen")).T
        stop.set()
        served.do("stop")
    served.close()
    span_s, (channel,) = state["now_s"] - before["now_s"], state["channels"]
    delay_s = shown - port.began - (time_s + state["settings"]["gate_s"] / 2)
    rows = np.loadtxt(next(Path(folder).glob("*.csv")), delimiter=",", skiprows=1, usecols=0)
    figures = {
        "estimates a second, of the beat": [
            (channel["estimates"] - before["channels"][0]["estimates"]) / span_s
        ],
        "new readings a second": [(len(shown) - 1) / np.ptp(shown)],
        "delay in ms: median, 99%, worst": 1000 * np.quantile(delay_s, (0.5, 0.99, 1)),
        "estimates lost, and flagged": [state["lost"], channel["flagged"]],
        "rows recorded, and holes in them": [
            len(rows),
            np.sum(np.diff(rows) > 1.5 * np.median(np.diff(rows))),
        ],
        "memory in MB, at each tenth": memory,
        "% of a core, with three clients": [100 * cpu_s / span_s],
    }
    for name, values in figures.items():
        print(f"{name:34}", *(f"{value:.0f}" for value in values))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        length, kept = (*sys.argv[1:], "", "")[:2]
        main(float(length or 30), scratch, Path(kept or f"{scratch}/run.oszfm"))
