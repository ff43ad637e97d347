"""What `analyze` and `stream` share."""

from oszfm.cli.common.sink import Sink, add_common_options, add_window_options, note

__all__ = ["Sink", "add_common_options", "add_window_options", "note"]
