"""The summary as lines for a person."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from oszfm.output.figures import printable
from oszfm.pipeline.summary import RANGES, is_doubtful
from oszfm.units import UNITS, decimals, prefixed, quantity, with_uncertainty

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
    """`result` is the summary, and `extra` the source's own figures, of which single values are shown."""
    lines = [line for axis in result.get("axes", [result]) for line in _doubt(axis)]
    for axis in result.get("axes", [result]):
        lines += [("channel", printable(axis["channel"]))] if "channel" in axis else []
        lines += [
            *_value(axis, result.get("settings", {}).get("unit", "")),
            *_frequency(axis),
            *_motion(axis),
            *_spectrum(axis),
            *_counts(axis),
        ]
        lines += [("", "")] if "channel" in axis else []
    lines += _whole(result)
    shown = {
        key: value
        for key, value in extra.items()
        if key != "lost" and not isinstance(value, list | tuple | None)
    }
    lines += [(key.replace("_", " "), _text(value)) for key, value in shown.items()]
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}".rstrip() for label, text in lines)


def _doubt(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if is_doubtful(result):
        whose = f"channel {printable(result['channel'])}'s" if "channel" in result else "this"
        yield (
            "DOUBTFUL",
            f"{whose} frequency explains only {result['explained']:.0%} of the record; see the notes",
        )


def _value(result: Mapping[str, Any], unit: str) -> Iterator[tuple[str, str]]:
    if result.get("value") is not None:
        yield "value", with_uncertainty(result["value"], result["u_value"] or 0, printable(unit))


def _frequency(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    mean_hz, u_hz = result["mean_frequency_hz"], result["mean_u_frequency_hz"]
    if mean_hz is None:
        yield "frequency", "unknown: no window could be trusted"
        return
    if (hz := result["frequency_hz"]) is not None:
        places = decimals(hz, u := result["u_frequency_hz"])
        doubt = "" if u is None else f", standard uncertainty {quantity(u, 'Hz', 2)}"
        yield "frequency", f"{hz:.{places}f} Hz over the whole record{doubt}"
    if result.get("ratio") is not None:
        yield "ratio", with_uncertainty(result["ratio"], result["u_ratio"] or 0, "to the reference")
    places = decimals(mean_hz, u_hz)
    yield "mean frequency", f"{mean_hz:.{places}f} Hz over the rows"
    if result["std_frequency_hz"] is not None:
        span = f"{result['min_frequency_hz']:.{places}f} to {result['max_frequency_hz']:.{places}f} Hz"
        yield "range", f"{span}, standard deviation {quantity(result['std_frequency_hz'], 'Hz', 3)}"
    if u_hz is not None:
        yield "uncertainty", f"{quantity(u_hz, 'Hz', 3)} for one estimate (standard, mean)"
    for key, label in ("mean_reference_hz", "mean reference"), ("rest_frequency_hz", "rest frequency"):
        if result.get(key) is not None:
            yield label, f"{result[key]:.{places}f} Hz"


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
    if result.get("cyclic_error_m"):
        yield "cyclic error", quantity(result["cyclic_error_m"], "m", 3)
    for key, value in result.get("impact", {}).items():
        if value is not None:
            label, unit = IMPACT[key]
            yield label, f"{value:.6f} s" if key == "onset_s" else quantity(value, unit)


def _spectrum(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for line in result.get("lines", ()):
        size = (
            quantity(line["amplitude_m"], "m")
            if "amplitude_m" in line
            else quantity(line["amplitude_hz"], "Hz")
        )
        yield "spectral line", f"{size} peak at {quantity(line['frequency_hz'], 'Hz', 5)}"


def _span(first_s: float, last_s: float) -> str:
    """With more digits the further from 0 it lies, as on a clock that counts from 1970."""
    lengths = max(abs(first_s), abs(last_s)) / (last_s - first_s) if last_s > first_s else 1
    digits = min(6 + max(math.floor(math.log10(lengths)), 0), 16)
    return f" from {first_s:.{digits}g} to {last_s:.{digits}g} s"


def _counts(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    span = _span(result["first_time_s"], result["last_time_s"]) if result["estimates"] else ""
    yield "estimates", f"{result['estimates']}{span}"
    yield "flagged", f"{result['flagged']}" + (f" ({_text(result['flags'])})" if result["flags"] else "")
    if 0 < result["coverage"] < 0.995:
        yield "coverage", f"{100 * result['coverage']:.3g}% of the record"


def _whole(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if result["lost"]:
        yield "lost", str(result["lost"])
    if interval := result.get("interval"):
        digits = min(max(decimals(interval["mean_s"], interval["std_s"]), 3), 13)
        factor, unit = prefixed(min(max(abs(interval["mean_s"]), interval["std_s"]), 1), "s")
        mean = f"{interval['mean_s'] / factor:.{max(digits + round(math.log10(factor)), 0)}f} {unit}"
        scatter = quantity(interval["std_s"], "s", 3)
        yield "interval", f"{mean} from A to B, standard deviation {scatter}, {interval['pairs']} pairs"
    if stamps := result.get("timestamps"):
        yield "time stamps", f"{stamps['written']} written, {stamps['lost']} lost"
    settings = dict(result.get("settings", {}))
    if (pps := settings.pop("pps", None)) and pps["pulses"]:
        places = decimals(pps["clock_ppm"], pps["u_clock_ppm"])
        yield (
            "1 PPS",
            (
                f"{pps['pulses']} pulses, {pps['missed']} missed, {pps['false']} false, jitter "
                f"{quantity(pps['jitter_s'], 's', 2)}; clock error {pps['clock_ppm']:+.{places}f} ppm"
            ),
        )
    if standard := settings.pop("timebase", None):
        state = "too far off to use" if standard["far_hz"] else "absent"
        if standard["locked_s"]:
            places = decimals(standard["clock_ppm"], standard["u_clock_ppm"])
            state = f"followed for {standard['locked_s']:.4g} s"
            state += f"; clock error {standard['clock_ppm']:+.{places}f} ppm"
        yield "time base", f"{quantity(standard['hz'], 'Hz', 9)} standard, {state}"
    if settings.get("straightness") == 1:
        del settings["straightness"]
    ranges = settings.pop("ranges", ())
    if settings:
        yield "settings", _text(settings)
    for channel, chosen in enumerate(ranges, 1):
        yield f"range of {channel}", _text(chosen)


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        shown = {key: item for key, item in value.items() if item is not None and item is not False}
        return ", ".join(key if item is True else f"{key} {_text(item)}" for key, item in shown.items())
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value))
    return f"{value:.8g}" if isinstance(value, float) else printable(str(value))
