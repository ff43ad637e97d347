"""The one exception that oszfm raises on purpose."""


class OszfmError(Exception):
    """Something the user can put right. The message is one line: the cause, then the remedy."""
