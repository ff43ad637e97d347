"""What `analyze` and `stream` share: their options, and the sink that their results go to.

It may import `pipeline` and `output`, and no command.
"""

from oszfm.cli.common.options import add_common_options, add_window_options
from oszfm.cli.common.sink import Sink
from oszfm.cli.terminal import note

__all__ = ["Sink", "add_common_options", "add_window_options", "note"]
