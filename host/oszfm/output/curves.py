"""Stability and spectra, each as a table or as a picture. Both take a curve for each axis, by its name."""

import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.output.figures import FORMATS, drawing, printable
from oszfm.output.files import PathLike, is_sequential, replacing
from oszfm.output.table import quoted
from oszfm.timing.spectrum import Spectrum
from oszfm.timing.stability import KINDS, Stability
from oszfm.units import UNITS, quantity

Columns = dict[str, NDArray[np.float64]]

TITLES = "overlapping Allan", "modified Allan", "parabolic"
DENSITIES = {"displacement_m": "m_per_sqrt_hz", "frequency_hz": "hz_per_sqrt_hz"}


def is_table(path: PathLike) -> bool:
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in (*FORMATS, "csv") and not is_sequential(path):
        raise OszfmError(
            f"cannot tell the format of {os.fspath(path)!r}; end its name in .csv, .png, .svg or .pdf"
        )
    return suffix not in FORMATS


def write_stability(curves: Mapping[str, Stability], path: PathLike, title: str = "") -> None:
    if is_table(path):
        _write_table({name: _stability_columns(curve) for name, curve in curves.items()}, path)
        return
    with drawing(path, (8, 1.5 + 3.5 * len(curves)), title) as figure:
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (name, curve) in zip(panels, curves.items(), strict=True):
            for kind, (label, marker) in enumerate(zip(TITLES, "os^", strict=True)):
                middle = curve.deviation[kind]
                bars = np.maximum((middle - curve.low[kind], curve.high[kind] - middle), 0)
                style = {"color": f"C{kind}", "ms": 3.5}
                axes.errorbar(curve.tau_s, middle, bars, fmt=f"{marker}-", capsize=2, label=label, **style)
                if curve.floor is not None and curve.floor.any():
                    axes.plot(curve.tau_s, curve.floor[kind], ":", **style)
            if curve.floor is not None and curve.floor.any():
                axes.plot([], [], "k:", label="the instrument's floor")
            axes.set(xscale="log", yscale="log" if (curve.deviation > 0).any() else "linear")
            axes.set_ylabel("deviation of fractional frequency")
            axes.grid(which="minor", alpha=0.1)
            source = f"from {'raw edges' if curve.raw else 'windows'}, with 68% intervals"
            axes.set_title(f"channel {printable(name)}, " * (len(curves) > 1) + source, parse_math=False)
            axes.legend()
        panels[-1].set_xlabel("averaging time τ (s)")


def write_spectrum(curves: Mapping[str, Spectrum], path: PathLike, title: str = "") -> None:
    if is_table(path):
        _write_table({name: _spectrum_columns(curve) for name, curve in curves.items()}, path)
        return
    with drawing(path, (10, 1.5 + 3.5 * len(curves)), title) as figure:
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (name, curve) in zip(panels, curves.items(), strict=True):
            unit = UNITS[curve.quantity]
            axes.plot(curve.frequency_hz, curve.density, label="measured", rasterized=True)
            axes.plot(curve.frequency_hz, curve.floor, "k--", label="noise floor from the uncertainty")
            for number, (hz, amplitude) in enumerate(curve.lines, 1):
                peak = hz, float(np.interp(hz, curve.frequency_hz, curve.density))
                axes.annotate(str(number), peak, (0, 4), textcoords="offset points", ha="center")
                axes.plot(
                    [],
                    [],
                    " ",
                    label=f"{number}: {quantity(amplitude, unit)} peak at {quantity(hz, 'Hz', 5)}",
                )
            axes.set(xscale="log", yscale="log" if (curve.density > 0).any() else "linear")
            axes.margins(x=0, y=0.08)
            axes.set_ylabel(f"{curve.quantity.partition('_')[0]} ({unit}/√Hz)")
            axes.set_title(f"channel {printable(name)}" * (len(curves) > 1), parse_math=False)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        panels[-1].set_xlabel("frequency (Hz)")


def _stability_columns(curve: Stability) -> Columns:
    columns = {"tau_s": curve.tau_s}
    for kind, name in enumerate(KINDS):
        columns |= {
            name: curve.deviation[kind],
            f"{name}_low": curve.low[kind],
            f"{name}_high": curve.high[kind],
        }
    if curve.floor is not None:
        columns |= {f"{name}_floor": floor for name, floor in zip(KINDS, curve.floor, strict=True)}
    return columns


def _spectrum_columns(curve: Spectrum) -> Columns:
    unit = DENSITIES[curve.quantity]
    return {"frequency_hz": curve.frequency_hz, f"asd_{unit}": curve.density, f"floor_{unit}": curve.floor}


def _write_table(tables: Mapping[str, Columns], path: PathLike) -> None:
    several = len(tables) > 1
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        file.write(",".join(next(iter(tables.values()))) + ",channel" * several + "\n")
        for name, columns in tables.items():
            line, end = "%.10g" + ",%.6g" * (len(columns) - 1), f",{quoted(name)}" * several + "\n"
            rows = zip(*columns.values(), strict=True)
            file.writelines((line % row).replace("nan", "") + end for row in rows)
