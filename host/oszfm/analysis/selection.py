"""Which channels to measure, and which stretch of them."""

import math
import re
from bisect import bisect_left, bisect_right
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from oszfm.analysis.request import Request, Selector
from oszfm.detection import Input, prepare
from oszfm.detection.sampled import Sampled
from oszfm.detection.samples import excerpt
from oszfm.errors import OszfmError
from oszfm.readers import Channel, Waveform, open_file

AMPLE_CYCLES = 50  # the search ends at a waveform with this many
ALIKE = 0.6  # of the most cycles that any channel has: the first with this many is taken
RIPPLE = 0.02  # of a channel's range; a smaller signal may be only the steps of a ramp


class Channels(Protocol):
    """What is needed of a `Source`."""

    format: str
    names: list[str]
    notes: list[str]

    def channel(self, selector: Selector | None) -> Channel: ...


@dataclass(frozen=True)
class Selection:
    axes: list[Input]
    reference: Input | None
    pulses: Channel | None = None  # of 1 PPS, in the place of a reference


def select(source: Channels, request: Request) -> Selection:
    selector = 2 if request.pps and request.reference is None and len(source.names) > 1 else request.reference
    if request.pps and selector is None:
        raise OszfmError("--pps needs a second channel with one pulse a second; record one, or leave it out")
    reference = None if selector is None else source.channel(selector)
    beats, quadratures = (
        [source.channel(each) for each in given] for given in (request.channels, request.quadratures)
    )
    taken = [each.name for each in (*beats, *quadratures, *([reference] if reference else []))]
    free = [name for name in source.names if name not in taken]
    if reference and (taken.count(reference.name) > 1 or not (beats or free)):
        raise OszfmError("the beat and the reference are one channel; give --reference another, or none")
    if len(set(taken)) < len(taken) or not (beats or free):
        raise OszfmError("a channel is named twice; give each --channel and --quadrature one of its own")

    for given in (*request.channels, *request.quadratures, request.reference):
        source.notes.extend(_number_note(source, given))

    # A band and a hold-off describe the beat. A reference may well lie outside it.
    unconfined = replace(request, band_hz=None, hold_off_s=None)
    with ThreadPoolExecutor(1) as helper:
        second = helper.submit(_prepared, reference, unconfined) if reference and not request.pps else None
        axes = _axes(source, beats, quadratures, free, request)
    if second is None:
        return Selection(axes, None, reference and _cropped(reference, request))
    if any(axis.carrier_hz for axis in axes) or second.result().carrier_hz:
        raise OszfmError("a pair in quadrature gives the motion by itself; leave out --reference")
    return Selection(axes, second.result())


def _axes(
    source: Channels, beats: list[Channel], quadratures: list[Channel], free: list[str], request: Request
) -> list[Input]:
    if quadratures:
        beats = beats or [source.channel(_partner(source.names, free, quadratures[0].name))]
        return [_paired(*pair, request) for pair in zip(beats, quadratures, strict=True)]
    return [_prepared(beat, request) for beat in beats] or [_likeliest(source, free, request)]


def quadrature_note(source: Channels, selection: Selection, request: Request) -> str | None:
    """If the reference, or else the file's one other channel, looks like the beat's quadrature."""
    beat, others = selection.axes[0], [name for name in source.names if name != selection.axes[0].name]
    others = [selection.reference.name] if selection.reference else others
    if not isinstance(beat, Sampled) or len(selection.axes) > 1 or len(others) != 1 or request.pps:
        return None
    try:
        other = _cropped(source.channel(others[0]), request)
    except OszfmError:
        return None
    if not isinstance(other, Waveform) or not beat.in_quadrature_with(other):
        return None
    return (
        f"channels {beat.name} and {other.name} are 90 degrees apart; if they are the sine and cosine of one "
        f"signal, give --quadrature {source.names.index(other.name) + 1}"
        + (" in place of --reference" if selection.reference else " for its direction")
    )


def _partner(names: list[str], free: list[str], quadrature: str) -> str:
    """The free channel nearest before this one, as I comes before Q; or else the first."""
    return next((name for name in names[names.index(quadrature) :: -1] if name in free), free[0])


def _likeliest(source: Channels, names: list[str], request: Request) -> Input:
    found: list[Input] = []
    refusals = []
    for name in names:
        try:
            found.append(candidate := _prepared(source.channel(name), request))
        except OszfmError as refusal:
            refusals.append(refusal)
            continue
        if candidate.detector and _weight(candidate, len(names)) >= AMPLE_CYCLES:
            break
    if not found:
        raise refusals[0]
    weights = [_weight(each, len(found)) for each in found]
    chosen = next(each for each, weight in zip(found, weights, strict=True) if weight >= ALIKE * max(weights))
    if len(names) > 1:
        source.notes.append(
            f"of {len(names)} channels, {chosen.name} is measured; choose another with --channel"
        )
    return chosen


def _weight(candidate: Input, rivals: int) -> float:
    """Its cycles; but a mere ripple counts for less than one, and a signal that does not last for none."""
    if rivals > 1 and not candidate.suitable_n:
        return 0.0
    return candidate.cycles if candidate.prominence > RIPPLE else candidate.prominence


def _prepared(channel: Channel, request: Request) -> Input:
    if isinstance(channel, Waveform) and channel.quadrature:
        return _paired(channel, channel.quadrature, request)
    cropped = _cropped(channel, request)
    return prepare(
        cropped, request.detector, request.rate_hz, band_hz=request.band_hz, hold_off_s=request.hold_off_s
    )


def _paired(in_phase: Channel, quadrature: Channel, request: Request) -> Input:
    from oszfm.detection.quadrature.pairs import prepare_pair

    pair = _cropped(in_phase, request), _cropped(quadrature, request)
    prepared = partial(prepare_pair, pair, request.detector, request.band_hz, ellipse=request.ellipse)
    if request.ellipse_from is None:
        return prepared(span_s=request.span)
    with open_file(request.ellipse_from, rate_hz=request.rate_hz, **request.reading) as other:
        first = other.channel(in_phase.name)
        imaginary = first.quadrature if isinstance(first, Waveform) else None
        return prepared(calibration=(first, imaginary or other.channel(quadrature.name)))


def _cropped(channel: Channel, request: Request) -> Channel:
    if not channel.length or request.span == (-math.inf, math.inf):
        return channel

    def time_s(index: int) -> float:
        if isinstance(channel, Waveform):
            return channel.start_s + index / channel.rate_hz
        return float(channel.start_s + int(channel.read(index, index + 1)[0]) * channel.unit_s)

    indices, (from_s, to_s) = range(channel.length), request.span
    start, stop = bisect_left(indices, from_s, key=time_s), bisect_right(indices, to_s, key=time_s)
    if start == channel.length or stop == 0:
        raise request.outside(time_s(0), time_s(channel.length - 1))
    if isinstance(channel, Waveform):
        return excerpt(channel, start, stop)
    read = channel.read
    return replace(channel, length=stop - start, read=lambda first, last: read(start + first, start + last))


def _number_note(source: Channels, given: Selector | None) -> list[str]:
    """A number counts the file's channels, which need not be the instrument's: CH2 may be the first."""
    if given is None or not str(given).isdecimal() or str(given) in source.names:
        return []
    taken = source.channel(given).name
    meant = [name for name in source.names if re.findall(r"\d+", name)[:1] == [str(given)]]
    if len(meant) != 1 or taken in meant:
        return []
    return [f"number {given} of the file's channels is {taken}; if you meant {meant[0]}, give that name"]
