"""Times the text reader beside `pandas.read_csv`, and measures its memory.

    python tools/benchmark_text.py [--rows 2000000]

Each time is the least CPU time of five runs. oszfm's includes finding the layout and the time axis, and
reading a channel back. The memory is the peak of a process that does only that.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from oszfm.readers import open_file

RUNS = 5
# A row, and the options that pandas needs for it.
TABLES: dict[str, tuple[str, dict[str, Any]]] = {
    "four decimals": ("{t:.5f},{a:.4f},{b:.4f}\n", {}),
    "exponents, CRLF": ("{t:.9e},{a:.9e},{b:.9e}\r\n", {}),
    "decimal commas": ("{t:.5f};{a:.4f};{b:.4f}\n", {"sep": ";", "decimal": ","}),
    "blanks": ("{t:.5f} {a:.4f} {b:.4f}\n", {"sep": r"\s+"}),
    "aligned": ("{t:12.5f} {a:9.4f} {b:9.4f}\n", {"sep": r"\s+"}),
    "half of a column empty": ("{t:.5f},{a:.4f},{some}\n", {}),
}
PEAK = """
import sys
from oszfm.readers import open_file
with open_file(sys.argv[1]) as source:
    channel = source.channel()
    for start in range(0, channel.length, 1 << 18):
        channel.read(start, start + (1 << 18))
print(next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) // 1024)
"""


def write(path: Path, row: str, options: dict[str, Any], rows: int) -> None:
    times = np.arange(rows) / 1e5
    values = zip(times.tolist(), np.sin(7777 * times).tolist(), np.cos(5555 * times).tolist(), strict=True)
    lines = (row.format(t=t, a=a, b=b, some=f"{b:.4f}" if b > 0 else "") for t, a, b in values)
    header = options.get("sep", ",").replace(r"\s+", " ").join(["time_s", "A", "B"])
    path.write_text(header + "\n" + "".join(lines).replace(".", options.get("decimal", ".")), newline="")


def read(path: Path) -> None:
    with open_file(path) as source:
        channel = source.channel()
        channel.read(0, channel.length)


def cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    rows = parser.parse_args().rows
    print(f"{rows} rows of three numbers, pandas {pandas.__version__}")
    print(f"{'':24}{'oszfm':>8}{'pandas':>9}{'ratio':>7}{'memory':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (row, options) in TABLES.items():
            write(path, row, options, rows)
            rivals = partial(read, path), partial(pandas.read_csv, path, **options)
            ours, theirs = np.min([[cpu_s(each) for each in rivals] for _ in range(RUNS)], axis=0)
            peak = subprocess.check_output([sys.executable, "-c", PEAK, path], text=True).strip()
            print(f"{name:24}{ours:7.3f}s{theirs:8.3f}s{ours / theirs:7.2f}{peak:>6} MB")


if __name__ == "__main__":
    main()
