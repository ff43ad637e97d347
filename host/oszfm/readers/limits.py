"""The sizes beyond which a file is refused, before it can fill the memory or the disk."""

from oszfm.errors import OszfmError

LINE_CHARACTERS = 65_536
CHANNELS = 256
HEADER_LINES = 2_000
UNPACKED_BYTES = 8 << 30
LOADED_BYTES = 1 << 30
"""For a variable of a MAT file before version 7.3, which can only be loaded whole."""


def check_channels(count: int) -> None:
    if count > CHANNELS:
        raise OszfmError(f"{count} channels exceed the limit of {CHANNELS}; export only those you need")


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise OszfmError(
            f"the contents unpack to {size / 2**30:.1f} GiB and the limit is {UNPACKED_BYTES >> 30} GiB; "
            "export a shorter stretch"
        )
