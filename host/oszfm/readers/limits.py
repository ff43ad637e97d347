"""The sizes beyond which a file is refused, before it can fill the memory or the disk."""

from oszfm.errors import OszfmError

LINE_CHARACTERS = 65_536
HEADER_LINES = 2_000
CHANNELS = 256
VCD_SIGNALS = 16_384
UNPACKED_BYTES = 4 << 30
SCOPE_FILE_BYTES = 128 << 20
"""RigolWFM holds a whole file in memory, with each sample and its time as doubles."""


def check_channels(count: int, limit: int = CHANNELS) -> None:
    if count > limit:
        raise OszfmError(f"{count} channels exceed the limit of {limit}; export only those you need")


def check_columns(count: int) -> None:
    """Refuse a table too wide for the limit even if each channel has a time column."""
    if count > 2 * CHANNELS + 1:
        check_channels(count)


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise OszfmError(
            f"the contents unpack to more than the limit of {UNPACKED_BYTES / 2**30:g} GiB; "
            "export a shorter stretch, or save it uncompressed"
        )
