"""From frequency estimates to velocity, displacement, acceleration and force. See docs/reference/motion.md.

It may import `series`.
"""

from oszfm.motion.air import air_index
from oszfm.motion.cyclic.report import CyclicError
from oszfm.motion.impact import Collision, find_impact
from oszfm.motion.measurement import Measurement
from oszfm.motion.optics import Optics
from oszfm.motion.paper import with_paper_uncertainty
from oszfm.motion.stream import MotionStream, measure

__all__ = [
    "Collision",
    "CyclicError",
    "Measurement",
    "MotionStream",
    "Optics",
    "air_index",
    "find_impact",
    "measure",
    "with_paper_uncertainty",
]
