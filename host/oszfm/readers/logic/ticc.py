"""Logs of the TAPR TICC time-stamping counter, and of whatever writes as it does: `12.000000000345 chA`."""

import re
from collections import Counter
from fractions import Fraction
from functools import partial

from oszfm.readers.job import Contents, Entry, Job, Refused
from oszfm.readers.logic.stamp_log import StampLog
from oszfm.readers.text.text_file import Text
from oszfm.readers.timebase import readings
from oszfm.readers.timebase.decision import stated_unit
from oszfm.readers.timebase.evidence import Evidence, Trace
from oszfm.readers.timebase.labels import seconds_per, time_unit_in

# Before the stamp, debug mode puts its fields and a terminal its own time. A spreadsheet may have changed
# separators and decimal mark. TimeLab mode writes `chC (B-A)` or `chC (int(B) + (B - A))`, and in some
# releases a bare `A` and `B` and no blank before `chC`.
_STAMP = re.compile(
    r"""(?P<before>|.*?[\s,;"\]>])(?P<whole>-?\d{1,19})[.,](?P<fraction>\d{1,15})[\s,;"]*"""
    r"""(?P<tag>ch[^\s,;"]|TI\(A->B\)|(?<=[\s,;"])\w)(?P<derived>[\s,;"]*\(.*\))?[\s,;"]*"""
)
_LONGEST_LINE = 200
_COMMENT = re.compile(r"[^#]{0,40}#")
_OTHER_MODE = re.compile(r"#\s*(?:measurement mode:\s*)?(period|time interval)\b[^:]*$", re.I)
_FINE = 9
"""Decimals. With fewer, the number before a tag may as well be a sample after its time."""
_ROW = re.compile(r"[-+.\deE]+[\s;]+[-+.,\deE]+[\s;]+\w+\s*$|[^;\t]*,")
"""Two numbers and a tag, or a row with commas between its cells."""
_REMEDY = ", or record in the TICC's timestamp mode"


def is_ticc(head: list[str]) -> bool:
    lines = [line for line in head[-100:] if re.search(r"\d", line) and not _COMMENT.match(line)]
    stamps = [stamp for line in lines if (stamp := _stamp(line))]
    fine = [stamp for stamp in stamps if len(stamp["fraction"]) >= _FINE or not _ROW.match(stamp[0])]
    # A bare letter after a number is a unit, unless the log shows that it is a TICC's.
    signed = any(len(stamp["tag"]) > 1 for stamp in stamps) or any("TICC" in line for line in head[:50])
    return signed and 2 * len(fine) > len(lines)


def read_ticc(job: Job, text: Text) -> Contents:
    stamps = [stamp for line in text.head if (stamp := _stamp(line))]
    remarks = [line for line in text.head if not _stamp(line)]
    modes = [mode[1] for line in remarks if (mode := _OTHER_MODE.search(line))]
    if modes or stamps[-1]["tag"].startswith("TI"):
        kind = readings.PERIODS if modes and modes[-1].lower() == "period" else "time intervals"
        raise readings.refusal("this TICC's output", kind, _REMEDY)
    decimals = Counter(len(stamp["fraction"]) for stamp in stamps).most_common(1)[0][0]
    unit_s = (stated_unit(job, seconds_per(time_unit_in(remarks))) or Fraction(1)) / 10**decimals
    tags = {stamp["tag"] for stamp in stamps}

    channels: dict[str, _Channel] = {}
    skipped = first_skipped = 0
    for at, line in text.lines():
        stamp = _stamp(line)
        if (
            stamp
            and len(stamp["fraction"]) == decimals
            and (stamp["tag"][:2] == "ch" or stamp["tag"] in tags)
        ):
            name = stamp["tag"] if len(stamp["tag"]) > 1 else f"ch{stamp['tag']}"
            if name not in channels:
                channels[name] = _Channel(job, unit_s)
            channels[name].add_stamp(int(stamp["whole"] + stamp["fraction"]), at)
        elif line.strip() and not _COMMENT.match(line):
            skipped, first_skipped = skipped + 1, first_skipped or at
    if skipped:
        job.note(f"{skipped} line(s) without a complete time stamp were left out, first line {first_skipped}")
    return Contents("TICC log", [_entry(name, channels[name]) for name in sorted(channels)])


def _stamp(line: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(line) if len(line) < _LONGEST_LINE and "#" not in line else None


def _entry(name: str, channel: StampLog) -> Entry:
    """Period mode looks the same once its header is gone. The first TimeLab mode gave chC as an interval."""
    log = readings.among_edges(Trace(name, channel.seconds(), "s"), Evidence())
    return name, Refused(log) if log else partial(channel.edges, name)


class _Channel(StampLog):
    """Undoes the TICC's wrap setting, which prints only the last digits of the seconds."""

    _wrapped = 0
    _interval = 0

    def add_stamp(self, count: int, line: int) -> None:
        count += self._wrapped
        if self.latest is not None:
            if count < self.latest:
                modulus = 10 ** len(str(self.latest - self._wrapped))
                # A restart also goes back, but does not keep the rhythm.
                if 0 < count + modulus - self.latest < min(10 * self._interval, modulus // 2):
                    self._wrapped += modulus
                    count += modulus
            self._interval = count - self.latest
        self.add(count, line)
