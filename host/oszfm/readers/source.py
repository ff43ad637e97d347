"""An open file: its channels by name or number."""

import re
from dataclasses import replace
from typing import Any, Self, TypeVar

from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.channels import Channel, EdgeList, Waveform
from oszfm.readers.job import Contents, Job
from oszfm.readers.refusals import reading

_Kind = TypeVar("_Kind", bound=Channel)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


class Source:
    """The channels of a file. They can be read until the source is closed.

    `format` names the kind of file, and `names` its channels in the file's order. `notes` holds one-line
    remarks for the user; it can grow when a channel is first asked for.
    """

    def __init__(self, file_name: str, contents: Contents, job: Job) -> None:
        self.format = contents.format
        self.names = _distinct([name for name, _ in contents.entries])
        self.notes = job.notes
        self._file_name = file_name
        self._makers = [make for _, make in contents.entries]
        self._made: dict[int, Channel] = {}
        self._cleanup = job.cleanup

    def channel(self, selector: str | int | None = None) -> Channel:
        """Return the channel of that name, or else of that number counted from 1, or the first for None."""
        with reading(self._file_name):
            index = self._find(selector)
            if index not in self._made:
                self._made[index] = made = self._labelled(self._makers[index](), self.names[index])
                self.notes.extend(made.remarks if isinstance(made, EdgeList) else ())
        return self._made[index]

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _labelled(self, channel: _Kind, name: str) -> _Kind:
        def read(start: int, stop: int) -> NDArray[Any]:
            with reading(self._file_name):
                return channel.read(start, stop)

        if isinstance(channel, Waveform) and channel.quadrature:
            return replace(channel, name=name, read=read, quadrature=self._labelled(channel.quadrature, name))
        return replace(channel, name=name, read=read)

    def _find(self, selector: str | int | None) -> int:
        if selector is None:
            return 0
        if isinstance(selector, str):
            if selector in self.names:
                return self.names.index(selector)
            alike = [i for i, name in enumerate(self.names) if _plain(name) == _plain(selector)]
            if len(alike) == 1:
                return alike[0]
        number = str(selector).strip()
        if number.isdecimal() and 1 <= int(number) <= len(self.names):
            return int(number) - 1
        listed = ", ".join(map(repr, self.names[:12])) + (", ..." if len(self.names) > 12 else "")
        raise OszfmError(
            f"there is no channel {selector!r}; give --channel or --reference one of {listed} "
            f"or a number from 1 to {len(self.names)}"
        )


def _plain(name: str) -> str:
    """Drop what people leave out when they type a name: case, spaces and the unit."""
    return "".join(_UNIT.sub("", name).casefold().split())


def _distinct(names: list[str]) -> list[str]:
    """Give a repeated name the channel's number."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        while name in taken:
            name = f"{name} #{number}"
        taken[name] = None
    return list(taken)
