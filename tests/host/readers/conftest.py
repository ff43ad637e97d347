"""Fixtures that write a sample file and read it back whole."""

from fractions import Fraction
from types import SimpleNamespace

import pytest

from oszfm.errors import OszfmError
from oszfm.readers import EdgeList, open_file
from oszfm.readers.text import cells


@pytest.fixture
def path(tmp_path):
    """A name without an extension, since only the content may count."""
    return tmp_path / "sample"


@pytest.fixture(params=["cell by cell", "through Arrow"])
def _either_parser(request, monkeypatch):
    """Small files, as those of the tests are, would otherwise never reach Arrow."""
    monkeypatch.setattr(cells, "_SMALL_FILE_BYTES", 0 if "Arrow" in request.param else 1 << 30)


@pytest.fixture
def load(path):
    """Read `content`, or else what is at `path`. Each channel comes with all its `values`."""

    def load(content=None, **options):
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_file(path, **options) as source:
            channels = [_whole(source.channel(name)) for name in source.names]
            return SimpleNamespace(
                format=source.format, names=source.names, notes=" | ".join(source.notes), channels=channels
            )

    return load


@pytest.fixture
def refusal(load):
    """Return the message with which a file is refused, which must be one line with a cause and a remedy."""

    def refusal(content=None, **options):
        with pytest.raises(OszfmError, match=r"\A[^\n]+; [^\n]+\Z") as caught:
            load(content, **options)
        return caught.value.message.rpartition("sample: ")[2]

    return refusal


def _whole(channel):
    whole = SimpleNamespace(**vars(channel), values=channel.read(0, channel.length))
    assert len(whole.values) == channel.length
    if isinstance(channel, EdgeList):
        whole.times = [channel.start_s + Fraction(int(count)) * channel.unit_s for count in whole.values]
    return whole
