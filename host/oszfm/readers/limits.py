"""The sizes beyond which a file is refused, before it can fill the memory or the disk."""

from oszfm.errors import OszfmError

LINE_CHARACTERS = 65_536
HEADER_LINES = 2_000
CHANNELS = 256
VCD_SIGNALS = 16_384
UNPACKED_BYTES = 4 << 30


def check_channels(count: int, limit: int = CHANNELS) -> None:
    if count > limit:
        raise OszfmError(f"{count} channels exceed the limit of {limit}; export only those you need")


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise OszfmError(
            f"the contents unpack to more than the limit of {UNPACKED_BYTES / 2**30:g} GiB; "
            "export a shorter stretch, or save it uncompressed"
        )
