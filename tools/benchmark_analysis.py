"""Time `oszfm analyze` beside the Hilbert transform, and watch its memory on a long record.

python tools/benchmark_analysis.py [--millions 20] [--long 50]
"""

import argparse
import inspect
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from oszfm.analysis import analyze
from oszfm.motion import Optics
from oszfm.signals import Harmonic, Recording

RATE_HZ = 20e6
OPTIONS = "--rate", "20e6", "--reference", "2", "--wavelength", "632.8e-9", "--json"


def by_hilbert(samples: "np.typing.NDArray[np.int8]") -> list[object]:
    from scipy.signal import hilbert

    return [np.diff(np.unwrap(np.angle(hilbert(column - column.mean())))) for column in samples.T]


def write_record(path: Path, millions: float, bits: int | None, snr_db: float) -> Path:
    """Block by block, so that this process stays small: a child's peak memory starts at its parent's."""
    recording = Recording(scene=Harmonic(), seconds=millions * 1e6 / RATE_HZ, bits=bits, snr_db=snr_db)
    header = {"descr": recording.dtype.str, "fortran_order": False, "shape": (recording.length, 2)}
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for block in recording.blocks():
            file.write(block.tobytes())
    return path


def process(*arguments: object, repeats: int = 3) -> tuple[float, float]:
    """The least time in seconds, and the peak memory in MB, of Python with these arguments."""
    results = []
    for _ in range(repeats):
        start = time.perf_counter()
        child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"failed: {arguments}")
        results.append((time.perf_counter() - start, usage.ru_maxrss / 1e3))
    return min(results)


def command(path: Path, detector: str, repeats: int = 3) -> tuple[float, float]:
    return process("-m", "oszfm", "analyze", path, *OPTIONS, "--detector", detector, repeats=repeats)


def least_time(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def growth(folder: Path, long_millions: float) -> None:
    for millions in long_millions / 10, long_millions:
        path = write_record(folder / "record.npy", millions, None, 10)
        for detector in "plain", "auto":
            seconds, megabytes = command(path, detector, repeats=2)
            print(f"2 x {millions:g} M floats at 10 dB, {detector}: {seconds:.2f} s, {megabytes:.0f} MB")


def race(folder: Path, millions: float) -> None:
    def report(what: str, ours: float, theirs: float) -> None:
        print(
            f"2 x {millions:g} M bytes, {what}: {ours:.2f} s, Hilbert {theirs:.2f} s, {theirs / ours:.1f} x"
        )

    path = write_record(folder / "record.npy", millions, 8, 44)
    script = f"import numpy as np\n{inspect.getsource(by_hilbert)}\nby_hilbert(np.load({str(path)!r}))"
    report("whole process", command(path, "plain")[0], process("-c", script, repeats=2)[0])

    samples, optics = np.asfortranarray(np.load(path)), Optics(wavelength_m=632.8e-9)
    ours = partial(analyze, samples, rate_hz=RATE_HZ, reference=2, detector="plain", optics=optics)
    report("computation", least_time(ours, 5), least_time(partial(by_hilbert, samples), 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, default=20, help="samples to a channel in the race")
    parser.add_argument("--long", type=float, default=50, help="and in the long record; 0 leaves it out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.long:
            growth(Path(folder), options.long)
        race(Path(folder), options.millions)


if __name__ == "__main__":
    main()
