"""A board makes signals of its own, and measures them as it would any. It may import `link` and `virtual`.

cases      the signals
session    what is asked of the board
judge      what its answers show
report     and that, as text or JSON
"""

from oszfm.selftest.report import Outcome, Report
from oszfm.selftest.session import selftest

__all__ = ["Outcome", "Report", "selftest"]
