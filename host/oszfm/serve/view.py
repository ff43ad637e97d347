"""What the page is sent, as JSON."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from oszfm.flags import Flag
from oszfm.serve.instrument.channel import Channel
from oszfm.serve.instrument.state import Instrument

LISTED_RECORDINGS = 10


def state(instrument: Instrument) -> dict[str, Any]:
    status, setup, recordings = instrument.status, instrument.setup, instrument.recordings
    return {
        "version": instrument.version,
        "now_s": instrument.now_s,
        "trouble": instrument.trouble,
        "board": instrument.about.get("board"),
        "settings": asdict(instrument.settings),
        "refractive_index": setup.optics.refractive_index,
        "doubts": list(setup.doubts()),
        "scale": {"factor": setup.scale or 1, "unit": setup.unit or ""}
        if setup.scale or setup.unit
        else None,
        "channels": [_reading(channel, instrument) for channel in instrument.recorded],
        "inputs": instrument.presence.states,
        "frequencies": {
            n: _values(each, instrument).get("frequency_hz") for n, each in instrument.channels.items()
        },
        "time_base": instrument.time_base(),
        "lost": instrument.lost,
        "cpu_load": status and status.cpu_load,
        "points": len(instrument.points.rows),
        "recording": recordings.running,
        "recordings": [
            {"number": number, "name": each.path.name, "rows": each.rows, "failure": each.failure}
            for number, each in list(enumerate(recordings.made))[-LISTED_RECORDINGS:]
        ],
        "folder": str(recordings.folder),
    }


def _reading(channel: Channel, instrument: Instrument) -> dict[str, Any]:
    reading = {
        "number": channel.number,
        "quantities": channel.quantities,
        "fault": channel.fault,
        "lost": channel.zero.lost,
        "estimates": channel.estimates,
        "flagged": channel.flagged,
        "values": _values(channel, instrument),
        "late_s": channel.late_s(instrument.now_s),
        "progress": (instrument.now_s - channel.epoch_s) / instrument.settings.gate_s % 1,
    }
    if row := channel.reading:
        reading |= {"flags": str(Flag(int(row.flags[0]))), "time_s": row.time_s[0], "rest_hz": row.rest_hz}
    return reading


def _values(channel: Channel, instrument: Instrument) -> dict[str, tuple[float, float | None]]:
    """Each with its uncertainty. A value that must not be read is not sent."""
    if instrument.trouble or not (row := channel.reading):
        return {}
    given = {name: float(column[0]) for name, column in row.columns().items() if column.dtype == float}
    if "angle_rad" in given and "u_displacement_m" in given:
        across_m = (channel.optics.angle_spacing_m or 0) * math.cos(given["angle_rad"])
        given["u_angle_rad"] = given["u_displacement_m"] / across_m
    counted = not (channel.zero.lost or row.flags[0] & Flag.UNCOUNTED.value)
    names = channel.quantities if counted else ["frequency_hz"]
    return {name: (given[name], given.get(f"u_{name}")) for name in names if math.isfinite(given[name])}


def chart(
    instrument: Instrument, channel: Channel, quantity: str, source: str, span_s: int
) -> dict[str, Any]:
    """Times count back from now. Each has its bin's lowest and highest value, and whether it is flagged."""
    now_s = instrument.now_s
    time_s, extremes = channel.histories[source].read(span_s, now_s)
    flagged = extremes["flagged"][1] > 0
    if quantity != "frequency_hz":
        flagged |= extremes["uncounted"][1] > 0
    if quantity == "angle_rad":
        extremes[quantity] = np.asarray(channel.optics.angle_rad(extremes["displacement_m"]))
    low, high = extremes[quantity]
    return {"time_s": np.round(time_s - now_s, 4), "low": low, "high": high, "flagged": flagged * 1}


def to_json(value: object) -> str:
    """With null for what is not a number."""
    return json.dumps(_plain(value), separators=(",", ":"), allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
