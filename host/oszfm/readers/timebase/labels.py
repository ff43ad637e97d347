"""What instruments call time, its units and their sampling settings."""

import re
from fractions import Fraction

_TIME_WORDS = (
    "time|timestamps?|times|elapsed|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|시간"
)
_TIME_NAME = re.compile(rf"(?<![^\W\d_])(?:{_TIME_WORDS})(?![^\W\d_])|^(?:t\d*|x.?(?:axis|value))(?![^\W_])")
_INDEX_NAME = re.compile(
    r"#|i|n|nr|no|idx|index|seq|sequence|row|(?:samples?|points?|scan)(?:number|index|no|nr)?"
)

_SECONDS = r"(?:s|secs?|seconds?|sek|sekunden?|secondes?|segundos?)"
_TIME_UNITS = {
    rf"{_SECONDS}|с|秒": Fraction(1),  # noqa: RUF001 (Cyrillic)
    rf"(?:m|milli){_SECONDS}|millis|мс": Fraction(1, 10**3),
    rf"(?:u|μ|micro|mikro){_SECONDS}|micros|мкс": Fraction(1, 10**6),
    rf"(?:n|nano){_SECONDS}|nanos|нс": Fraction(1, 10**9),
    rf"(?:p|pico){_SECONDS}": Fraction(1, 10**12),
    r"mins?|minutes?|minuten": Fraction(60),
    r"h|hrs?|hours?|stunden": Fraction(3600),
    r"days?": Fraction(86400),
}
_RATE_UNIT = re.compile(r"([kKMGm]?)(?i:hz|sa?/s(?:ec)?|sps|samples?(?:/| per )s(?:ec(?:ond)?)?)")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_BRACKETED = re.compile(r"[(\[{<]\s*([^()\[\]{}<>]*?)\s*[)\]}>]")
_OTHER_UNIT = re.compile(r"[mkuμ]?(?:v|volts?|a|amps?|amperes?|w|n|pa|g|m)|values?|sequence|°c|%|a\.u\.|")

RATE_KEYS = (
    r"(?:analog.?)?sampl(?:e|ing).?(?:rate|freq(?:uency)?)|(?:scan|acquisition).?rate|abtast(?:rate|frequenz)"
    r"|f.?s|f.?sampl(?:e|ing)?|s.?rate|sr|rate"
)
INTERVAL_KEYS = (
    r"sampl(?:e|ing).?(?:interval|period)|(?:time|t|x|wf).?(?:interval|inc(?:r|rement)?|step)|increment"
    r"|delta.?[xt]|(?:h|signal)resolution|abtastintervall|interval|dt|ts"
)
START_KEYS = r"[tx].?(?:0|start|org|origin|zero)|start(?:.?time)?|wf_start_offset|hoffset"


def _words(label: str) -> str:
    """Split camel case and fold the case, which also makes the micro sign a Greek mu."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).casefold().strip()


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(_words(name)))


def is_index_name(name: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(re.sub(r"[\s_.]|(?<=\w) ?#", "", name.casefold())))


def seconds_per(unit: str) -> Fraction | None:
    """Return the length of a unit of time such as `ms`, or None for any other text."""
    text = unit.casefold().strip(" .")
    return next((length for form, length in _TIME_UNITS.items() if re.fullmatch(form, text)), None)


def hertz_per(unit: str) -> float | None:
    """Return the size of a unit of rate such as `MSa/s`, or None for any other text."""
    match = _RATE_UNIT.fullmatch(unit.strip())
    return _PREFIXES[match[1]] if match else None


def unit_in(label: str) -> str:
    """Return the unit in a label such as `Time (ms)`, `t / ms`, `time_ms` or `Second`, or ''."""
    bracketed: list[str] = _BRACKETED.findall(label)
    words = re.findall(r"[^\W\d_]+", _words(label))
    if len(words) > 1 and not is_time_name(label) and "/" not in label and words[-2] != "in":
        words = []  # the last word of `Channel H` is no unit
    if re.search(r"(?<![^\W\d_])(?:[^\W\dt]|mm|cm|km|rad|deg)/", label):
        words = []  # nor is that of `m/s`
    of_time = [text for text in bracketed or words[-1:] if seconds_per(text)]
    return next(iter(of_time or bracketed), "")


def is_unit(cell: str) -> bool:
    """Tell whether a header cell holds a unit and nothing else."""
    known = seconds_per(cell) or hertz_per(cell) or _OTHER_UNIT.fullmatch(cell.casefold())
    return bool(known or _BRACKETED.fullmatch(cell))
