"""Recognises a counter's log of results, which would pass for a waveform or for edges and be misread."""

import re

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.timebase.evidence import Evidence, Trace
from oszfm.readers.timebase.labels import hertz_per, seconds_per, words_of
from oszfm.readers.timebase.roles import first_values, is_whole, rises

FREQUENCIES, PERIODS, TIME_ERRORS = "frequency readings", "periods", "time errors (a phase log)"

# A word that a number follows is a setting, and one after `sampling` is the rate.
_WORDS = {
    kind: re.compile(rf"(?<!sampling )(?<!sample )\b(?:{words})\b(?!(?: of| is)?\W*[-+.]?\d)")
    for kind, words in {
        TIME_ERRORS: r"time (?:interval )?errors?|time (?:offset|deviation|difference)s?|tie|phase",
        FREQUENCIES: r"freq|frequency|frequencies|frequenz|fr[eé]quence",
        PERIODS: r"periods?|periode|intervals?",
    }.items()
}
_AFTER_NOUN = re.compile(r"(?: in .*|\s*[(\[/,].*| (?:readings?|values?|data|log|\d+|.?s|.?hz))$")
_FASTEST_LOG_HZ = 1e3
"""Counters give no more readings a second. A faster column without a label is a waveform."""
_STEADY = 1e3
"""Mean over standard deviation. Mains is about this steady, and oscillators far more."""
_TOO_STEADY = 1e6
"""A waveform this small beside its offset would be lost in any digitiser's noise."""
_SMALL_S = 1e-3
"""Time errors are below this, and lists of edges run for longer."""
_TINY = 1e-5
"""Volts or amperes this small are seldom logged without their unit."""


def refusal(what: str, kind: str, remedy: str = "") -> OszfmError:
    return OszfmError(
        f"{what} is a log of {kind}, and oszfm needs a waveform or edge times; "
        f"AllanTools, Stable32 or TimeLab reads such a log{remedy}"
    )


def is_date(time: Trace) -> bool:
    """Tell whether stamps are modified Julian dates, with which timing laboratories head their logs."""
    days = first_values(time.values)
    return not time.unit and len(days) > 2 and 45_000 < days[0] < 75_000 and 0 < days[1] - days[0] < 0.1


def among_samples(trace: Trace, evidence: Evidence, rate_hz: float | None) -> OszfmError | None:
    """Return the refusal of a column that was offered as a waveform, if it is a log."""
    values = first_values(trace.values)
    if evidence.digitised or trace.values.is_complex or len(values) < 3:
        return None
    what, mean, spread = _called(trace), values.mean(), values.std()
    named, positive = _kind_named(trace.name), values.min() > 0
    # A signal may be called `s` or `min`.
    timed = seconds_per(trace.unit) and words_of(trace.name).strip("0123456789 ") != trace.unit
    if hertz_per(trace.unit):
        return refusal(what, FREQUENCIES)
    if timed and not rises(trace.values):
        return refusal(what, named or (PERIODS if positive and mean > _SMALL_S else TIME_ERRORS))
    if trace.unit and not seconds_per(trace.unit):
        return None
    small = np.abs(values).max() < _SMALL_S
    if named and (small or "error" in trace.name.lower() if named == TIME_ERRORS else positive):
        return refusal(what, named)
    if not spread or rises(trace.values) or (rate_hz or 0) > _FASTEST_LOG_HZ:
        return None
    remarked = _kind_in(trace.name) or _kind_in(evidence.remarks)
    if remarked and (small if remarked == TIME_ERRORS else mean > _STEADY * spread):
        return refusal(what, remarked)

    doubt = ", and oszfm.analyze() takes the values as an array if they are samples after all"
    mains = min(abs(mean - 50), abs(mean - 60)) < 0.2 and spread < 0.1
    adc_counts = is_whole(trace) and mean < 2**24 and abs(float(f"{mean:.1e}") - mean) > 1e-4 * mean
    if mains or (mean > _TOO_STEADY * spread and not adc_counts):
        kind = FREQUENCIES if mean > 2 else f"{PERIODS} or {FREQUENCIES}"
        return refusal(f"{what}, steady at {mean:.7g},", kind, doubt)
    if np.abs(values).max() < _TINY and (rate_hz or 0) <= 10:
        return refusal(f"{what}, all below {_TINY:g},", f"{TIME_ERRORS} or fractional frequencies", doubt)
    return None


def suspicion(trace: Trace, evidence: Evidence, rate_hz: float) -> str:
    """Return a remark on a slow column with no unit that is as steady as a log, or ''."""
    if evidence.digitised or trace.unit or trace.values.is_complex or rate_hz > _FASTEST_LOG_HZ:
        return ""
    values = first_values(trace.values)
    if len(values) < 3 or rises(trace.values) or not 0 < _STEADY * values.std() < values.mean():
        return ""
    return (
        f"{_called(trace)} stays close to {values.mean():.7g}; if these are frequency readings or periods, "
        "the result is only the rate of their wobble, and AllanTools, Stable32 or TimeLab reads such a log"
    )


def among_edges(trace: Trace, evidence: Evidence) -> OszfmError | None:
    """Return the refusal of a column that was offered as edge times, if it is a log."""
    values = first_values(trace.values)
    if len(values) < 3:
        return None
    if hertz_per(trace.unit):
        return refusal(_called(trace), FREQUENCIES)
    kind = _kind_in(trace.name) or _kind_in(evidence.remarks)
    scale = float(seconds_per(trace.unit or evidence.time_unit) or 1)
    small = np.abs(values).max() * scale < _SMALL_S
    if np.mean(np.diff(values) > 0) > 0.75:
        # The time error of a clock that runs fast rises as edge times do. Only its label tells.
        return refusal(_called(trace), kind) if kind == TIME_ERRORS and small else None
    if not kind and np.mean(np.diff(values) < 0) < 0.1 and np.ptp(values):
        return None  # edges with too few digits
    if not kind and values.mean() > 20 * values.std():
        kind = f"{TIME_ERRORS} or {PERIODS}" if small else f"{PERIODS} or {FREQUENCIES}"
    if not kind and small:
        kind = TIME_ERRORS
    return refusal(_called(trace), kind) if kind else None


def _called(trace: Trace) -> str:
    return f"channel '{trace.name}'"


def _kind_in(text: str) -> str:
    return next((kind for kind, words in _WORDS.items() if words.search(words_of(text))), "")


def _kind_named(name: str) -> str:
    """Go by a name's last noun: `Beat frequency (Hz)` is a log, and `frequency test` need not be."""
    bare = _AFTER_NOUN.sub("", words_of(name))
    return next((kind for kind, words in _WORDS.items() if re.search(f"{words.pattern}$", bare)), "")
