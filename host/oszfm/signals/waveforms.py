"""What a digitizer would record of a scene."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from oszfm.arrays import Floats
from oszfm.checks import check_positive
from oszfm.errors import OszfmError
from oszfm.signals.scenes import Impact, Scene

Noise = Literal["background", "intensity"]

NOISES: tuple[Noise, ...] = ("background", "intensity")
AMPLITUDE_V = 2.0
OFFSET_V = 5.0
BLOCK = 1 << 16  # samples


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A beat and a reference of 2 V on 5 V, each with its own noise. The seed fixes every sample."""

    scene: Scene
    seconds: float = 0.25
    rate_hz: float = 20e6
    snr_db: float = math.inf  # amplitude**2 / (2 * variance)
    noise: Noise = "background"  # added to the signal; "intensity" is added to its amplitude
    bits: int | None = None  # of a converter whose range is twice the signal's; None keeps volts
    harmonics: tuple[float, ...] = ()  # amplitudes of the second, third, ... relative to the first
    dropouts: int = 0  # losses of the beat, spread over the record; the noise goes on
    dropout_s: float = 30e-6
    seed: int = 0

    def __post_init__(self) -> None:
        check_positive("--seconds", self.seconds)
        check_positive("--rate", self.rate_hz)
        check_positive("--dropouts", self.dropouts, or_zero=True)
        check_positive("--dropout-length", self.dropout_s)
        check_positive("--seed", self.seed, or_zero=True)
        if not self.snr_db >= -100:
            raise OszfmError(f"--snr is {self.snr_db:g}; give -100 dB or more, or 'inf' for no noise")
        if self.noise not in NOISES:
            raise OszfmError(f"there is no {self.noise!r} noise; choose one of {', '.join(NOISES)}")
        if self.bits is not None and not 2 <= self.bits <= 16:
            raise OszfmError(f"--bits is {self.bits}; choose 2 to 16")
        if not all(abs(share) <= 1 for share in self.harmonics):
            raise OszfmError("a harmonic is stronger than the signal; give shares of it, as in 0.1")
        if not 2 <= self.seconds * self.rate_hz < 2**53:
            raise OszfmError(
                f"that makes {self.seconds * self.rate_hz:g} samples; change --seconds or --rate"
            )
        if 2 * self.dropouts * self.dropout_s > self.seconds:
            raise OszfmError("the dropouts fill over half the record; ask for fewer or shorter ones")
        if isinstance(self.scene, Impact) and self.scene.onset_s >= self.seconds:
            raise OszfmError("the record ends before the impact; give an earlier --onset or more --seconds")
        lowest_hz, highest_hz = self.scene.band_hz
        if lowest_hz <= 0:
            raise OszfmError("the Doppler shift passes the reference frequency; slow the motion or raise it")
        if highest_hz >= self.rate_hz / 2:
            raise OszfmError(f"the beat reaches {highest_hz:.0f} Hz; give a --rate of more than twice that")

    @property
    def length(self) -> int:
        return round(self.seconds * self.rate_hz)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32 if self.bits is None else np.int8 if self.bits <= 8 else np.int16)

    @property
    def dropout_starts_s(self) -> Floats:
        """One near the middle of each equal part of the record."""
        places = np.arange(self.dropouts) + np.random.default_rng(self.seed).uniform(0.25, 0.5, self.dropouts)
        return places * self.seconds / max(self.dropouts, 1)

    def samples(self) -> NDArray[Any]:
        """A column for the beat and one for the reference."""
        return np.concatenate(list(self.blocks()))

    def blocks(self) -> Iterator[NDArray[Any]]:
        """The rows of `samples`, a block at a time."""
        random = np.random.default_rng([self.seed, 1])
        sigma = AMPLITUDE_V / math.sqrt(2) * 10 ** (-self.snr_db / 20)
        starts_s = np.append(-np.inf, self.dropout_starts_s)
        for first in range(0, self.length, BLOCK):
            time = np.arange(first, min(first + BLOCK, self.length)) / self.rate_hz
            shape = self._shape(np.stack((self.scene.beat_cycles(time), self.scene.reference_cycles(time))))
            if self.dropouts:
                shape[0, time < starts_s[np.searchsorted(starts_s, time, "right") - 1] + self.dropout_s] = 0
            noise = sigma * random.standard_normal(shape.shape, np.float32) if sigma else 0
            volts = AMPLITUDE_V * shape + (noise if self.noise == "background" else noise * shape)
            yield self._digitized(volts).T

    def _shape(self, cycles: Floats) -> NDArray[np.float32]:
        angle = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
        shape = np.sin(angle)
        for order, share in enumerate(self.harmonics, 2):
            shape += share * np.sin(order * angle)
        return shape

    def _digitized(self, volts: NDArray[np.floating[Any]]) -> NDArray[Any]:
        if self.bits is None:
            return volts + OFFSET_V
        full_scale = 1 << self.bits - 1
        codes = np.rint(volts * (full_scale / (2 * AMPLITUDE_V)))
        return np.asarray(codes.clip(-full_scale, full_scale - 1), self.dtype)
