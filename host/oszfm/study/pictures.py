"""The studies as pictures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from oszfm.motion import Measurement
from oszfm.output.figures import drawing
from oszfm.output.files import PathLike
from oszfm.output.plots import Scale, thinned
from oszfm.signals.waveforms import NOISES
from oszfm.study.harmonic import HarmonicStudy
from oszfm.study.impact import SCENE, ImpactStudy
from oszfm.study.own_file import FileStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

COLOURS = {
    "ZCM": "tab:gray",
    "HPME": "tab:green",
    "MPLS": "tab:purple",
    "ZFM": "tab:orange",
    "OS-ZFM": "tab:blue",
    "OS-ZFM tracking": "tab:red",
    "OS-ZFM adaptive": "tab:cyan",
}


def draw_paper(harmonic: HarmonicStudy, impact: ImpactStudy, path: PathLike) -> None:
    with drawing(path, (11, 11)) as figure:
        grid = figure.add_gridspec(2, height_ratios=(2, 1.15))
        top, bottom = map(figure.add_subfigure, (grid[0], grid[1]))
        top.suptitle("Simulated vibration", fontweight="bold")
        curves, boxes = top.subplots(2, len(NOISES), sharey="row")
        for noise, curve, box in zip(NOISES, curves, boxes, strict=True):
            _nrmsd(curve, harmonic, noise)
            _boxes(box, harmonic, noise)
        curves[0].set_ylabel("NRMSD of acceleration (%)")
        boxes[0].set_ylabel("acceleration error (m/s²)")
        top.legend(*curves[0].get_legend_handles_labels(), loc="outside right center")
        bottom.suptitle("Simulated impact", fontweight="bold")
        _loops(bottom, impact)


def draw_file(study: FileStudy, path: PathLike, title: str) -> None:
    """Acceleration against displacement for each method, or frequency against time if there is no motion."""
    results = {name: thinned(result) for name, result in study.results.items()}
    every = Measurement.concatenate(list(results.values())).columns()
    motion = "displacement_m" in every
    across, up = ("displacement_m", "acceleration_m_s2") if motion else ("time_s", "frequency_hz")
    x, y = Scale(across, every[across]), Scale(up, every[up])
    with drawing(path, (11, 8), title) as figure:
        for name, axes in _panels(figure, results, columns=3).items():
            columns = results[name].columns()
            axes.plot(x.of(columns[across]), y.of(columns[up]), ".", color=_colour(name), markersize=2)
            axes.set_title(name)
        figure.supxlabel(x.label)
        figure.supylabel(y.label)


def _colour(name: str) -> str:
    return COLOURS[name.partition(" N=")[0]]


def _is_long(name: str, study: HarmonicStudy) -> bool:
    return name.endswith(f" N={study.plan.n}")


def _nrmsd(axes: "Axes", study: HarmonicStudy, noise: str) -> None:
    scores = [score for score in study.scores if score.noise == noise]
    for name in dict.fromkeys(score.method for score in scores):
        points = [(score.snr_db, score.nrmsd_percent) for score in scores if score.method == name]
        style, width = ".--" if _is_long(name, study) else ".-", 2 if name.startswith("OS-ZFM") else 0.9
        axes.semilogy(*np.transpose(points), style, color=_colour(name), linewidth=width, label=name)
    bounds = [
        (b.snr_db, b.zero_crossing_percent, b.cramer_rao_percent) for b in study.bounds if b.noise == noise
    ]
    snr_db, zero_crossing, cramer_rao = np.transpose(bounds)
    axes.semilogy(snr_db, zero_crossing, "k:", linewidth=1.3, label="zero-crossing bound")
    axes.semilogy(snr_db, cramer_rao, "k-.", label="Cramér-Rao bound")
    axes.set(title=f"{noise} noise", xlabel="SNR (dB)")


def _boxes(axes: "Axes", study: HarmonicStudy, noise: str) -> None:
    levels = sorted(set(study.plan.tested_db))
    for place, snr_db in enumerate(levels):
        scores = [score for score in study.scores if (score.noise, score.snr_db) == (noise, snr_db)]
        step = 1 / (len(scores) + 2)
        for number, score in enumerate(scores):
            box = dict(zip(("whislo", "q1", "med", "q3", "whishi"), score.box_m_s2, strict=True))
            alpha = 0.45 if _is_long(score.method, study) else 1
            axes.bxp(
                [box],
                [place + (number - (len(scores) - 1) / 2) * step],
                widths=0.8 * step,
                showfliers=False,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": (_colour(score.method), alpha), "linewidth": 0.5},
                medianprops={"color": "black"},
                whiskerprops={"linewidth": 0.5},
                capprops={"linewidth": 0.5},
            )
    axes.set_xticks(range(len(levels)), [f"{snr_db:g} dB" for snr_db in levels])
    quartiles = [score.box_m_s2[1] for score in study.scores if score.box_m_s2[1] > 0]
    axes.set(yscale="log", xlabel=f"pale: N={study.plan.n}")
    if noise == NOISES[-1]:  # the lower whiskers reach almost to zero
        axes.set_ylim(bottom=min(quartiles, default=1) / 3)


def _loops(figure: "FigureBase", study: ImpactStudy) -> None:
    time_s = SCENE.onset_s + SCENE.contact_s * np.linspace(-0.1, 1.15, 500)
    for name, axes in _panels(figure, study.results, columns=4).items():
        result = study.results[name]
        rows = result[(result.time_s >= time_s[0]) & (result.time_s <= time_s[-1])].columns()
        start_m = rows["displacement_m"][0] - SCENE.displacement_m(rows["time_s"][0])
        axes.plot(1e6 * SCENE.displacement_m(time_s), SCENE.acceleration_m_s2(time_s), "k", linewidth=0.5)
        measured = 1e6 * (rows["displacement_m"] - start_m), rows["acceleration_m_s2"]
        axes.plot(*measured, ".", color=_colour(name), markersize=3)
        axes.set_title(f"{name}: {study.contact_rms_m_s2[name]:.2g} m/s² rms", fontsize="medium")
    figure.supxlabel("displacement (µm)", fontsize="medium")
    figure.supylabel("acceleration (m/s²)", fontsize="medium")


def _panels(figure: "FigureBase", names: Mapping[str, Any], columns: int) -> dict[str, "Axes"]:
    grid = figure.subplots(
        -(-len(names) // columns), columns, sharex=True, sharey=True, squeeze=False
    ).ravel()
    for spare in range(len(names), len(grid)):
        grid[spare].remove()
        grid[max(spare - columns, 0)].tick_params(labelbottom=True)
    return dict(zip(names, grid, strict=False))
