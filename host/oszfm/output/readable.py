"""The summary as lines for a person."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from oszfm.output.summary import RANGES
from oszfm.output.units import UNITS, prefixed, quantity

IMPACT = {
    "onset_s": ("impact onset", "s"),
    "contact_s": ("contact time", "s"),
    "impact_velocity_m_s": ("impact velocity", "m/s"),
    "rebound_velocity_m_s": ("rebound velocity", "m/s"),
    "peak_acceleration_m_s2": ("peak acceleration", "m/s²"),
    "peak_force_n": ("peak force", "N"),
    "dissipated_energy_j": ("dissipated energy", "J"),
}


def describe(result: Mapping[str, Any], extra: Mapping[str, Any]) -> str:
    """`result` is that of `Summary`, perhaps with "impact" and "settings"; `extra` is shown as it is."""
    lines = [*_frequency(result), *_motion(result), *_counts(result)]
    lines += [(key.replace("_", " "), _text(value)) for key, value in extra.items() if value is not None]
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)


def _frequency(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    mean_hz, u_hz = result["mean_frequency_hz"], result["mean_u_frequency_hz"]
    if mean_hz is None:
        yield "mean frequency", "unknown: no window could be trusted"
        return
    decimals = 1 - math.floor(math.log10(max(u_hz or 0, mean_hz * 1e-15)))  # two digits of the uncertainty
    decimals = max(decimals, 0)
    of_rows, of_time = (f"{hz:.{decimals}f} Hz" for hz in (mean_hz, result["time_mean_frequency_hz"]))
    alike = mean_hz - result["time_mean_frequency_hz"] < 10.0 ** (1 - decimals)
    yield "mean frequency", of_rows if alike else f"{of_rows} over the rows, {of_time} over time"
    if result["std_frequency_hz"] is not None:
        span = f"{result['min_frequency_hz']:.{decimals}f} to {result['max_frequency_hz']:.{decimals}f} Hz"
        yield "range", f"{span}, standard deviation {quantity(result['std_frequency_hz'], 'Hz', 3)}"
    if u_hz is not None:
        yield "uncertainty", f"{quantity(u_hz, 'Hz', 3)} for one estimate (standard, mean)"
    for key, label in ("mean_reference_hz", "mean reference"), ("rest_frequency_hz", "rest frequency"):
        if result.get(key) is not None:
            yield label, f"{result[key]:.{decimals}f} Hz"


def _motion(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in RANGES:
        unit = UNITS[name]
        lowest, highest = result.get(f"min_{name}"), result.get(f"max_{name}")
        if lowest is not None and highest is not None:
            factor, multiple = prefixed(max(-lowest, highest), unit)
            text = f"{lowest / factor:.4g} to {highest / factor:.4g} {multiple}"
            if (u := result.get(f"mean_u_{name}")) is not None:
                text += f", uncertainty {quantity(u, unit, 3)}"
            yield name.partition("_")[0], text
    for key, value in result.get("impact", {}).items():
        if value is not None:
            label, unit = IMPACT[key]
            yield label, f"{value:.6f} s" if key == "onset_s" else quantity(value, unit)


def _counts(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    span = (
        f" from {result['first_time_s']:.6g} to {result['last_time_s']:.6g} s" if result["estimates"] else ""
    )
    yield "estimates", f"{result['estimates']}{span}"
    yield "flagged", f"{result['flagged']}" + (f" ({_text(result['flags'])})" if result["flags"] else "")
    if result["lost"]:
        yield "lost", str(result["lost"])
    if result.get("settings"):
        yield "settings", _text(result["settings"])


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        shown = {key: item for key, item in value.items() if item is not None and item is not False}
        return ", ".join(key if item is True else f"{key} {_text(item)}" for key, item in shown.items())
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value))
    return f"{value:.8g}" if isinstance(value, float) else str(value)
