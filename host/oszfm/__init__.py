"""A gap-free frequency counter and laser-interferometer readout. See docs/reference/python.md.

They are imported on first use, so that a command loads only what it needs.
"""

from typing import TYPE_CHECKING

from oszfm.lazy import finder

if TYPE_CHECKING:
    from oszfm.analysis import Analysis as Analysis
    from oszfm.analysis import analyze as analyze
    from oszfm.analysis.reading import read_frequency as read_frequency
    from oszfm.errors import OszfmError as OszfmError
    from oszfm.flags import Flag as Flag
    from oszfm.link.calibration import calibrate as calibrate
    from oszfm.link.install import install as install
    from oszfm.link.recording import read_recording as read_recording
    from oszfm.link.stream import Stream as Stream
    from oszfm.link.verify import verify as verify
    from oszfm.motion import Measurement as Measurement
    from oszfm.motion import MotionStream as MotionStream
    from oszfm.motion import Optics as Optics
    from oszfm.motion import air_index as air_index
    from oszfm.motion import measure as measure
    from oszfm.output import plot as plot
    from oszfm.output import write_csv as write_csv
    from oszfm.series import Series as Series
    from oszfm.timing.pps import discipline as discipline
    from oszfm.timing.spectrum import spectrum as spectrum
    from oszfm.timing.stability import stability as stability
    from oszfm.timing.stamps import Stamps as Stamps
    from oszfm.twin import Twin as Twin

__version__ = "0.2.0"

_HOMES = {
    "Analysis": "analysis",
    "Flag": "flags",
    "Measurement": "motion",
    "MotionStream": "motion",
    "Optics": "motion",
    "OszfmError": "errors",
    "Series": "series",
    "Stamps": "timing.stamps",
    "Stream": "link.stream",
    "Twin": "twin",
    "air_index": "motion",
    "analyze": "analysis",
    "calibrate": "link.calibration",
    "discipline": "timing.pps",
    "install": "link.install",
    "measure": "motion",
    "plot": "output",
    "read_recording": "link.recording",
    "read_frequency": "analysis.reading",
    "spectrum": "timing.spectrum",
    "stability": "timing.stability",
    "verify": "link.verify",
    "write_csv": "output",
}
__all__ = list(_HOMES)
__getattr__ = finder(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
