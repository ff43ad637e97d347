"""What a reader hands over: columns of numbers, and all that the file says about them, uninterpreted."""

from dataclasses import dataclass

from oszfm.readers.storage.columns import Column


@dataclass(frozen=True)
class Trace:
    """A column of a table, or an array. `unit` is as the file spells it.

    With `tags`, the values are indices into these texts. Where text has more digits than a float holds,
    `residual` has what each value lacks to be exact to `decimals` places. `integers` says that the text
    has no decimal mark.
    """

    name: str
    values: Column
    unit: str = ""
    tags: tuple[str, ...] = ()
    residual: Column | None = None
    decimals: int = 0
    integers: bool = False


@dataclass(frozen=True)
class Claim:
    """One statement of the sample rate or the sample interval, under the file's own label."""

    label: str
    value: float
    unit: str = ""
    is_interval: bool = False

    def __str__(self) -> str:
        return f"'{self.label}' of {self.value:.9g} {self.unit}".rstrip()


@dataclass(frozen=True)
class Evidence:
    """What a file says apart from its columns.

    `time_unit` is a unit named in a comment or an attribute, and `remarks` the text above a table.
    `digitised` says that the format holds waveforms only, so that no column can be a counter's log.
    """

    claims: tuple[Claim, ...] = ()
    start_s: float = 0.0
    time_unit: str = ""
    remarks: str = ""
    digitised: bool = False


@dataclass(frozen=True)
class Table:
    """Signals that share a column of time stamps, or that have none."""

    time: Trace | None
    signals: list[Trace]
    evidence: Evidence
