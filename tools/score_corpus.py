"""Score `analyze` on the corpus of tools/signal_kinds.py: right, refused, or silently wrong.

python tools/score_corpus.py [KIND ...] [--seeds 20] [--first 0] [--held-out]
"""

import argparse
import sys
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from oszfm import Analysis, Flag, OszfmError, analyze
from oszfm.arrays import Floats, Mask
from tools.held_out_kinds import HELD_OUT
from tools.signal_kinds import KINDS, Case

RIGHT, REFUSED, WRONG = VERDICTS = "right", "refused", "silently wrong"
COVERAGE = 6  # standard uncertainties that a row may be off by,
SLACK = 0.002  # and this share of the frequency on top, for how the window weighs a change within it
DOUBTED = 0.01  # the share of rows that may be right, and yet be flagged as unexplained
MOST = 0.7  # the share of the signal's time that needs rows


def score(name: str, seed: int) -> tuple[str, str]:
    """The verdict and its reason. A result that lacks much of the signal, and says so, counts as refused."""
    case = (KINDS | HELD_OUT)[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))
    absent = case.present is not None and not case.present.any()
    try:
        result = analyze(case.data, rate_hz=None if "edges" in case.options else 1, **case.options)
    except OszfmError as refusal:
        return RIGHT if absent else REFUSED, str(refusal)
    notes = " ".join(result.notes)
    if case.second is not None and "second signal" not in notes:
        return WRONG, "no note of the second signal"

    phases = [case.cycles] if case.second is None else [case.cycles, case.second]
    wrong, covered, times, doubted = min(
        (_judge(result, case, cycles) for cycles in phases), key=lambda each: each[0]
    )
    if wrong:
        return WRONG, f"{wrong} of {len(result.measurement)} rows are wrong; {result.settings} {notes}"
    wanted = next(
        (each for each in (case.wanted, case.present) if each is not None), np.ones(len(times), bool)
    )
    if case.second is None and wanted.any() and (share := covered[wanted].mean()) < MOST:
        told = "of the record has a frequency" in notes or result.measurement.flags.any()
        return REFUSED if told else WRONG, f"rows for {share:.0%} of the signal; {result.settings} {notes}"
    if case.second is None and doubted > DOUBTED * len(result.measurement):
        return REFUSED, f"{doubted} right rows of {len(result.measurement)} are flagged; {notes}"
    return RIGHT, notes


def _judge(result: Analysis, case: Case, cycles: Floats) -> tuple[int, Mask, Floats, int]:
    """How many rows that claim to be right are not, which times have a row, those times, and how many
    right rows are flagged as unexplained."""
    rows = result.measurement[np.isfinite(result.measurement.frequency_hz)]
    times = np.arange(len(cycles), dtype=np.float64) if case.times is None else case.times
    n, carrier = result.settings["n"], result.settings.get("carrier_hz", 0)

    # The same fit, through the times at which the true phase is whole.
    known = np.isfinite(cycles)
    phase, offset = (cycles + carrier * times)[known], np.linspace(-n / 2, n / 2, min(n + 1, 200))
    middle = np.interp(rows.time_s, times[known], phase)
    for _ in range(4):
        edges = np.interp(middle[:, None] + offset, phase, times[known])
        middle += (rows.time_s - edges.mean(axis=1)) * (rows.frequency_hz + carrier)
    truth = (offset @ offset) / np.maximum((edges - edges[:, :1]) @ offset, 1e-9) - carrier
    scale = np.abs(truth).max(initial=0) if carrier else truth
    wrong = np.abs(rows.frequency_hz - truth) > COVERAGE * rows.u_frequency_hz + SLACK * scale
    if case.present is not None:
        wrong |= np.interp(rows.time_s, times, case.present) == 0
    if carrier:  # no fringe may slip within what is given as one count
        drift = rows.cycles - (middle - carrier * rows.time_s)
        wrong |= np.abs(drift - drift[np.searchsorted(rows.segment, rows.segment)]) > 0.4

    explained = rows.flags & Flag.UNEXPLAINED.value == 0
    reach = 0.75 * (edges[:, -1] - edges[:, 0])  # a row may lie a step short of where the next would fit
    bounds = np.searchsorted(times, (rows.time_s - reach, rows.time_s + reach))[:, explained]
    covered = np.cumsum(
        np.bincount(bounds[0], minlength=len(times) + 1) - np.bincount(bounds[1], minlength=len(times) + 1)
    )
    claimed = explained & (rows.flags & Flag.UNSTEADY.value == 0)
    return int(np.count_nonzero(wrong & claimed)), covered[:-1] > 0, times, int(np.sum(~wrong & ~explained))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(KINDS)} (default: all)")
    parser.add_argument("--seeds", type=int, default=20, help="records of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--held-out", action="store_true", help="score the kinds that nothing was tuned on")
    options = parser.parse_args()
    total: Counter[str] = Counter()
    for name in options.kinds or (HELD_OUT if options.held_out else KINDS):
        counts: Counter[str] = Counter()
        for seed in range(options.first, options.first + options.seeds):
            verdict, reason = score(name, seed)
            counts[verdict] += 1
            if verdict != RIGHT:
                print(f"    {name}, seed {seed}, {verdict}: {reason}", file=sys.stderr)
        print(f"{name}: " + ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS), flush=True)
        total += counts
    print("all: " + ", ".join(f"{total[verdict]} {verdict}" for verdict in VERDICTS))
    sys.exit(total[WRONG] > 0 and not options.held_out)


if __name__ == "__main__":
    main()
