"""OS-ZFM beside other estimators: the paper's study, and the same on any file. See docs/notes/paper.md."""

from oszfm.study.harmonic import HarmonicStudy, Plan, study_harmonic
from oszfm.study.impact import ImpactStudy, study_impact
from oszfm.study.own_file import FileStudy, study_file

__all__ = [
    "FileStudy",
    "HarmonicStudy",
    "ImpactStudy",
    "Plan",
    "study_file",
    "study_harmonic",
    "study_impact",
]
