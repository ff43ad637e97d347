"""What instruments call time, its units and their sampling settings."""

import re
import unicodedata
from fractions import Fraction

_TIME_WORDS = (
    "time|timestamps?|times|elapsed|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|zaman|idő"
    "|время|χρόνο.|时间|時間|時刻|시간"
)
_TIME_NAME = re.compile(rf"(?<![^\W\d_])(?:{_TIME_WORDS})(?![^\W\d_])|^(?:t\d*|x.?(?:axis|value))(?![^\W_])")
_INDEX_NAME = re.compile(
    r"#|i|n|nr|no|idx|index|row|(?:samples?|points?|scan|seq|sequence)(?:number|num|index|no|nr|id)?"
    r"|(?:event|edge|pulse|packet|frame|record)(?:number|num|index|no|nr|id|count)"
)
_TAG_NAME = re.compile(r"(?:channel|chan|ch|kanal|tag|detector)(?: ?(?:id|name|number|no|nr|index|tag|#))?")
_TICK_UNIT = re.compile(r"sequence|samples?|ticks?|counts?|cycles|clocks")
_SIGNAL_WORDS = re.compile(
    "канал|напряжение|сигнал|амплитуда|通道|电压|電壓|信号|幅值|チャンネル|電圧|振幅|채널|전압|kanał|napięcie|napětí"
)

_SECONDS = r"(?:s|secs?|seconds?|sek|sekunden?|secondes?|segundos?)"
_TIME_UNITS = {
    rf"{_SECONDS}|с|сек|秒|초": Fraction(1),  # noqa: RUF001 (Cyrillic)
    rf"(?:m|milli){_SECONDS}|millis|мс|мсек|毫秒|ミリ秒": Fraction(1, 10**3),
    rf"(?:u|μ|micro|mikro){_SECONDS}|micros|мкс|微秒|マイクロ秒": Fraction(1, 10**6),
    rf"(?:n|nano){_SECONDS}|nanos|нс|纳秒|ナノ秒": Fraction(1, 10**9),
    rf"(?:p|pico){_SECONDS}": Fraction(1, 10**12),
    rf"femto{_SECONDS}": Fraction(1, 10**15),
    r"mins?|minutes?|minuten": Fraction(60),
    r"h|hrs?|hours?|stunden": Fraction(3600),
    r"days?": Fraction(86400),
}
_RATE_UNIT = re.compile(r"([kKMGgm]?)(?i:hz|sa?/s(?:ec)?|sps|samples?(?:/| per )s(?:ec(?:ond)?)?)")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9}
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
_STATED_UNIT = re.compile(
    r"""(?:(?:horizontal|time(?:.?stamps?)?|x).?units?|^\W*units?)(?:[\s"':=,;|]|is|are)+([^\W\d]+)"""
    r"|\b(?:time(?:.?stamps?|s)?|stamps|edges)\s*(?:[(\[]|(?:is |are )?in )([^\W\d]+)",
    re.I,
)


def words_of(label: str) -> str:
    """Split camel case and underscores, and fold the case, which also makes the micro sign a Greek mu."""
    label = unicodedata.normalize("NFKC", label).replace("_", " ")
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).casefold().strip()


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(words_of(name)))


def is_index_name(name: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(re.sub(r"[\s_.]|(?<=\w) ?#", "", name.casefold())))


def is_tag_name(name: str) -> bool:
    return bool(_TAG_NAME.fullmatch(words_of(name).strip("#. ")))


def is_tick_unit(unit: str) -> bool:
    return bool(_TICK_UNIT.fullmatch(unit.casefold()))


def is_known_word(word: str) -> bool:
    """Tell whether a header's word is one that is common in some language."""
    return is_time_name(word) or bool(seconds_per(word) or _SIGNAL_WORDS.search(word.casefold()))


def time_unit_in(lines: list[str]) -> str:
    """Return the first unit of time that a comment or setting names for the time stamps, or ''."""
    units = (found[1] or found[2] for line in lines for found in _STATED_UNIT.finditer(line))
    return next(filter(seconds_per, units), "")


def seconds_per(unit: str) -> Fraction | None:
    """Return the length of a unit of time such as `ms`, or None for any other text."""
    text = unit.casefold().strip(" .")
    return next((length for form, length in _TIME_UNITS.items() if re.fullmatch(form, text)), None)


def hertz_per(unit: str) -> float | None:
    """Return the size of a unit of rate such as `MSa/s`, or None for any other text."""
    match = _RATE_UNIT.fullmatch(unit.strip())
    if match and unit.strip() == "mhz":  # a name in lower case; `mHz` is milli
        return _PREFIXES["M"]
    return _PREFIXES[match[1]] if match else None


def unit_in(label: str) -> str:
    """Return the unit in a label such as `Time (ms)`, `t / ms`, `time_ms` or `Second`, or ''."""
    bracketed: list[str] = _BRACKETED.findall(unicodedata.normalize("NFKC", label))
    words = re.findall(r"[^\W\d_]+", words_of(label))
    if len(words) > 1 and not is_time_name(label) and "/" not in label and words[-2] != "in":
        words = []  # the last word of `Channel H` is no unit
    if re.search(r"(?<![^\W\d_])(?:[^\W\dt]|mm|cm|km|rad|deg)/", label):
        words = []  # nor is that of `m/s`
    of_time = [text for text in bracketed or words[-1:] if seconds_per(text)]
    of_rate = re.findall(r"[^\W\d_]\d?(?:_| ?/ ?| in )([kMG]?Hz)\b", label, re.I)  # not `tone_50_Hz`
    return next(iter(of_time or bracketed or of_rate), "")


def is_unit(cell: str) -> bool:
    """Tell whether a header cell holds a unit and nothing else."""
    known = seconds_per(cell) or hertz_per(cell) or _OTHER_UNIT.fullmatch(cell.casefold())
    return bool(known or _BRACKETED.fullmatch(cell))
