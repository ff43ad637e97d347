"""Logs of the TAPR TICC time-stamping counter, in its timestamp, TimeLab and debug modes."""

import re
from collections import Counter
from functools import partial

from oszfm.errors import OszfmError
from oszfm.readers.channels import EdgeList
from oszfm.readers.job import Contents, Job
from oszfm.readers.text.lines import Text
from oszfm.readers.timebase.decimal_times import DecimalTimes

# Debug mode puts seven fields before the stamp. A spreadsheet may have changed separators and decimal mark.
_STAMP = re.compile(r"""(?:.*[\s,;"])?(\d+)[.,](\d+)[\s,;"]+(ch[A-Z]|TI\(A->B\))[\s,;"]*""")
_OTHER_MODE = re.compile(r"#\s*(period|time interval)\b[^:]*$", re.I)


def is_ticc(head: list[str]) -> bool:
    lines = [line for line in head if line.strip()[:1].isdigit()][-50:]
    stamps = [line for line in lines if len(line) < 200 and _STAMP.fullmatch(line)]
    return 2 * len(stamps) > len(lines)


def read_ticc(job: Job, text: Text) -> Contents:
    stamps = [match for line in text.head if (match := _STAMP.fullmatch(line))]
    if any(map(_OTHER_MODE.match, text.head)) or stamps[-1][3].startswith("TI"):
        raise OszfmError("this TICC log holds periods or intervals; record in the TICC's timestamp mode")
    decimals = Counter(len(stamp[2]) for stamp in stamps).most_common(1)[0][0]
    channels: dict[str, _Channel] = {}
    skipped = first_skipped = 0
    for number, lines, _ in text.batches():
        for at, line in enumerate(lines, number):
            stamp = _STAMP.fullmatch(line)
            if stamp and len(stamp[2]) == decimals and len(stamp[1]) < 20:
                if stamp[3] not in channels:
                    channels[stamp[3]] = _Channel(job, stamp[3], decimals)
                channels[stamp[3]].add_stamp(int(stamp[1] + stamp[2]), at)
            elif line.strip() and not line.lstrip().startswith("#"):
                skipped, first_skipped = skipped + 1, first_skipped or at
    if skipped:
        job.note(f"{skipped} line(s) without a complete time stamp were left out, first line {first_skipped}")
    return Contents("TICC log", [(name, partial(channels[name].edges, name)) for name in sorted(channels)])


class _Channel(DecimalTimes):
    """Undoes the TICC's wrap setting, which prints only the last digits of the seconds."""

    _wrapped = 0
    _interval = 0

    def add_stamp(self, count: int, line: int) -> None:
        count += self._wrapped
        if self.latest is not None:
            if count < self.latest:
                modulus = 10 ** len(str(self.latest - self._wrapped))
                # A restart also goes back, but does not keep the rhythm.
                if count + modulus - self.latest < min(10 * self._interval, modulus // 2):
                    self._wrapped += modulus
                    count += modulus
            self._interval = count - self.latest
        self.add(count, line)

    def edges(self, name: str) -> EdgeList:
        counts = self.counts()
        return EdgeList(name, counts.length, counts.read, self.unit_s, self.start_s)
