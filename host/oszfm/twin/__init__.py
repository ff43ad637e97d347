"""The kernel again in NumPy: the same integers as `oszfm_kernel`, many times faster."""

from oszfm.twin.kernel import Twin
from oszfm.twin.records import ESTIMATE, to_records

__all__ = ["ESTIMATE", "Twin", "to_records"]
