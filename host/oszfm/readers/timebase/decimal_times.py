"""Edge times with more digits than a float holds."""

from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from oszfm.errors import OszfmError
from oszfm.readers.job import Job
from oszfm.readers.storage.columns import Column

MOST_DECIMALS = 12
_PENDING = 1 << 16
_EXACT = Context(prec=60)


class DecimalTimes:
    """One channel's times, collected as counts of their last decimal place since the first of them."""

    def __init__(self, job: Job, name: str, decimals: int) -> None:
        self.unit_s = Fraction(1, 10**decimals)
        self.latest: int | None = None
        self._name = name
        self._decimals = decimals
        self._first = 0
        self._pending: list[int] = []
        self._spool = job.spool(np.int64)

    @property
    def start_s(self) -> Fraction:
        return self._first * self.unit_s

    def count(self, seconds: str) -> int:
        return round(Decimal(seconds).scaleb(self._decimals, _EXACT))

    def add(self, count: int, line: int) -> None:
        if self.latest is None:
            self._first = count
        elif count < self.latest:
            raise OszfmError(
                f"the times of channel {self._name} go backwards in line {line}; split the file there"
            )
        if count - self._first >= 2**63:
            raise OszfmError(
                f"line {line} is over {float(2**63 * self.unit_s / 86400):.0f} days after the first, "
                f"the limit with {self._decimals} decimals; split the file there"
            )
        self.latest = count
        self._pending.append(count - self._first)
        if len(self._pending) == _PENDING:
            self._flush()

    def counts(self) -> Column:
        self._flush()
        return self._spool.column()

    def _flush(self) -> None:
        self._spool.append(np.array(self._pending, np.int64))
        self._pending.clear()
