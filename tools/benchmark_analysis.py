"""Time `oszfm analyze` with no options beside the Hilbert transform, and watch its memory.

python tools/benchmark_analysis.py [--millions 20] [--repeats 3]
"""

import argparse
import inspect
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from oszfm.signals import Harmonic, Recording

assert sys.platform != "win32"  # which has no wait4

RATE_HZ = 20e6
OPTIONS = "--rate", "20e6", "--reference", "2", "--wavelength", "632.8e-9"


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


def process(*arguments: object) -> tuple[float, float, float]:
    """The time in seconds, the processor time and the peak memory in MB, of Python with these arguments."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def command(*arguments: object) -> tuple[float, float, float]:
    return process("-m", "oszfm", "analyze", *arguments, "--json")


def race(folder: Path, millions: float, repeats: int) -> None:
    """The two take turns, and the best time of each counts."""
    for bits, snr_db in (8, 10), (8, 20), (8, 30), (None, 10), (None, 30):
        path = write_record(folder / "record.npy", millions, bits, snr_db)
        script = f"import numpy as np\n{inspect.getsource(by_hilbert)}\nby_hilbert(np.load({str(path)!r}))"
        turns = [(command(path, *OPTIONS), process("-c", script)) for _ in range(repeats)]
        ours, theirs = np.min(turns, axis=0)
        print(
            f"2 x {millions:g} M {'bytes' if bits else 'floats'} at {snr_db} dB: {ours[0]:.2f} s "
            f"({ours[1]:.2f} s of processor, {ours[2]:.0f} MB), Hilbert {theirs[0]:.2f} s "
            f"({theirs[1]:.2f} s, {theirs[2]:.0f} MB): {theirs[0] / ours[0]:.1f} x, "
            f"or {theirs[1] / ours[1]:.1f} x in processor time",
            flush=True,
        )


def growth(folder: Path) -> None:
    for millions in 5, 50:
        seconds, _, megabytes = command(write_record(folder / "record.npy", millions, None, 10), *OPTIONS)
        print(f"2 x {millions} M floats at 10 dB: {seconds:.2f} s, {megabytes:.0f} MB")
    for rows in 200_000, 2_000_000:
        np.save(path := folder / "edges.npy", np.random.default_rng(0).normal(np.arange(rows), 1e-3) / 1e3)
        seconds, _, megabytes = command(path, "--edges", "-N", 16, "-M", 1, "-o", folder / "rows.csv")
        print(f"{rows} rows from a list of edges into a table: {seconds:.2f} s, {megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, default=20, help="samples to a channel in the race")
    parser.add_argument("--repeats", type=int, default=3, help="of each race; 0 leaves them out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode, whatever this environment says about writing it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        growth(Path(folder))
        if options.repeats:
            race(Path(folder), options.millions, options.repeats)


if __name__ == "__main__":
    main()
