"""The studies as text."""

import math
from collections.abc import Iterable, Sequence

from oszfm.study.harmonic import HarmonicStudy, Score
from oszfm.study.impact import SCENE, ImpactStudy, M, N
from oszfm.study.own_file import FileStudy

SIGNIFICANT = 0.001
MOSTLY_COVERED = 0.9


def harmonic_tables(study: HarmonicStudy) -> str:
    plan = study.plan
    tested = [score for score in study.scores if score.snr_db in plan.tested_db]
    ours = {_level(score): score.median_m_s2 for score in tested if score.method == "OS-ZFM"}

    def verdict(score: Score) -> str:
        if not score.wilcoxon_p < SIGNIFICANT:
            return " "
        return "-" if score.median_m_s2 > ours[_level(score)] else "+"

    medians = [(_level(s), s.method, _number(s.median_m_s2) + verdict(s)) for s in tested]
    sweep = [(_level(s), s.method, _number(s.nrmsd_percent) + _caveat(s)) for s in study.scores]
    for bound in study.bounds:
        level = bound.noise, bound.snr_db
        sweep.append((level, "zero-crossing bound", _number(bound.zero_crossing_percent) + " "))
        sweep.append((level, "Cramér-Rao bound", _number(bound.cramer_rao_percent) + " "))
    lines = [
        f"Simulated vibration: {plan.realisations} realisations of {plan.seconds:g} s, "
        f"OS-ZFM with N={plan.n} and M={plan.m}",
        "\nMedian acceleration error (m/s²)",
        *_by_level(medians),
        f"+ better, - worse than OS-ZFM (Wilcoxon signed-rank test, p < {SIGNIFICANT};"
        " needs 11 realisations or more)",
        "\nNRMSD of acceleration (%)",
        *(line for noise in dict.fromkeys(cell[0][0] for cell in sweep) for line in _of_noise(sweep, noise)),
        f"! slipped cycles   ? covers under {MOSTLY_COVERED:.0%} of the record",
    ]
    return "\n".join(lines)


def impact_table(study: ImpactStudy) -> str:
    rows = [
        [name, _number(rms), _number(study.contact_rms_m_s2[name])] for name, rms in study.rms_m_s2.items()
    ]
    recording = study.recording
    title = (
        f"Simulated impact: {SCENE.speed_m_s * 1e3:g} mm/s, {recording.snr_db:g} dB, {recording.bits} bits, "
        f"OS-ZFM with N={N} and M={M}\n\nRms acceleration error (m/s²)"
    )
    return "\n".join([title, *_aligned([["", "record", "contact"], *rows])])


def file_table(study: FileStudy) -> str:
    rows = [
        [score.method, str(score.estimates), _number(score.mean_frequency_hz, 12), _number(score.noise_hz)]
        for score in study.scores
    ]
    settings = study.settings
    title = f"Channel {settings['channel']}, OS-ZFM with N={settings['n']} and M={settings['m']}\n"
    footnote = "Noise is the scatter of one estimate about a smooth curve; quick changes add to it."
    return "\n".join([title, *_aligned([["", "estimates", "mean (Hz)", "noise (Hz)"], *rows]), footnote])


_Level = tuple[str, float]
_Cell = tuple[_Level, str, str]  # column, row, text


def _level(score: Score) -> _Level:
    return score.noise, score.snr_db


def _caveat(score: Score) -> str:
    return "!" if score.slipped_cycles else "?" if score.covered < MOSTLY_COVERED else " "


def _number(value: float, digits: int = 3) -> str:
    return f"{value:#.{digits}g}".rstrip(".") if math.isfinite(value) else "n/a"


def _of_noise(cells: Iterable[_Cell], noise: str) -> list[str]:
    return _by_level([cell for cell in cells if cell[0][0] == noise])


def _by_level(cells: Sequence[_Cell]) -> list[str]:
    texts = {(level, row): text for level, row, text in cells}
    levels = list(dict.fromkeys(level for level, _ in texts))
    noises = [noise for noise, _ in levels]
    table = [
        ["", *(f"{noise} " * (place == noises.index(noise)) for place, noise in enumerate(noises))],
        ["", *(f"{snr_db:g} dB " for _, snr_db in levels)],
        *([row, *(texts[level, row] for level in levels)] for row in dict.fromkeys(row for _, row in texts)),
    ]
    return _aligned(table)


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in table]
