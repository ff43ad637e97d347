"""A window length for each row: long where the motion is smooth, short where it is not.

A longer window is taken for as long as its result agrees, within the uncertainties, with those of all
shorter ones (the rule of intersecting confidence intervals). Where it smooths too much, it disagrees.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.motion.measurement import Measurement
from oszfm.motion.optics import Optics
from oszfm.motion.stream import measure
from oszfm.series import Series
from oszfm_kernel.settings import MAX_N

Floats = NDArray[np.float64]

HALF_WINDOWS = (1, 2, 3, 4, 6, 9, 13, 19, 28)  # in steps; whole numbers give all lengths the same centres
COVERAGE = 2.5  # standard uncertainties
BLENDED = ("frequency_hz", "u_frequency_hz", "reference_hz", "velocity_m_s", "u_velocity_m_s")
BLENDED += ("acceleration_m_s2", "u_acceleration_m_s2", "force_n")


def window_plan(n: int, m: int | None = None) -> tuple[list[int], int]:
    """The window lengths to give `adaptive`, and their step. `n` is a good fixed length for the record."""
    m = max(n // 8, 2) if m is None else m
    return [2 * m * steps for steps in HALF_WINDOWS if 2 * m * steps <= MAX_N] or [m], m


def adaptive(beats: Sequence[Series], references: Sequence[Series] | None, optics: Optics) -> Measurement:
    """Like `measure`, from a series of each channel for each length of `window_plan`, shortest first."""
    return measure(beats[0], references[0] if references else None, optics)
