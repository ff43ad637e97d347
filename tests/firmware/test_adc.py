"""The ADC on virtual boards: aliases, hum and noise."""

import numpy as np
import pytest

import oszfm
from oszfm.errors import OszfmError
from oszfm.flags import Flag
from oszfm.virtual import Oscillator, VirtualPico
from tests.firmware.test_ranging import jump, run


class Dirty(Oscillator):
    """A sine of a quarter of the range, with mains hum and white noise."""

    def __init__(self, hz, hum=0.0, noise=0.001):
        super().__init__(hz, 0.25)
        self.hum, self.noise, self.random = hum, noise, np.random.default_rng(1)

    def samples(self, first, interval, count, timer_hz):
        time_s = (first + interval * np.arange(count)) / timer_hz
        level = 0.5 + self.amplitude * np.sin(2 * np.pi * self.cycles(time_s))
        level += self.hum * np.sin(2 * np.pi * 50 * time_s) + self.random.normal(0, self.noise, count)
        return np.round(np.clip(level, 0, 1) * 4095).astype("<u2").tobytes()


@pytest.mark.parametrize("hz", [400e3, 1.04696e6, 1.1e6, 2.1e6])
def test_a_tone_above_the_range_is_refused(wire_up, hz):
    with pytest.raises(OszfmError, match="too fast for the ADC"):
        run(wire_up(PB0=hz), source="adc", seconds=0.1)


@pytest.mark.parametrize("hz", [3_000_020, 3_000_400])
def test_so_is_one_that_all_of_a_picos_exact_rates_would_show_alike(hz):
    board = VirtualPico({"GP26": Oscillator(hz)}, step_s=0.004)
    try:
        with pytest.raises(OszfmError, match="too fast for the ADC"):
            run(board, source="adc", seconds=0.1)
    finally:
        board.unplug()


@pytest.mark.parametrize(
    ("first_hz", "second_hz"), [(50, 100_020), (120e3, 33), (0, 440), (250, 124_800), (250, 125_262)]
)
def test_a_jump_is_followed_and_never_to_an_alias(wire_up, first_hz, second_hz):
    at_s = 2.6 if not first_hz else 1.2
    board = wire_up(PB0=jump(first_hz, at_s, second_hz), step_s=0.004)
    _, series = run(board, source="adc", seconds=at_s + 0.9)
    good_hz = series.frequency_hz[series.flags & ~np.uint16(Flag.RESTARTED) == 0]
    assert good_hz[-1] == pytest.approx(second_hz, rel=1e-4)
    assert (np.isclose(good_hz, first_hz, rtol=1e-3) | np.isclose(good_hz, second_hz, rtol=1e-3)).all()


def test_the_onset_of_a_sweep_is_no_step(wire_up):
    sweep = Oscillator(lambda t: 5e4 * t + 1e5 * np.clip(t - 0.7, 0, None) ** 2)
    _, series = run(wire_up(PB0=sweep), source="adc", seconds=0.32)
    assert (len(set(series.run)), series.frequency_hz[-1] > 5.5e4) == (1, True)


@pytest.mark.parametrize(("hz", "hum"), [(8000, 0.12), (120_007, 0.12), (50_021, 0.01), (50_021, 0)])
def test_the_uncertainty_allows_for_hum(wire_up, hz, hum):
    stream, series = run(wire_up(PB0=Dirty(hz, hum)), source="adc", seconds=0.15)
    errors = np.abs(series.frequency_hz - hz) / series.u_frequency_hz
    assert np.mean(errors < 2) > 0.92
    assert 0.2 < np.sqrt(np.mean(errors**2)) < 1.3
    assert ("hum" in " ".join(stream.notes)) == (hum > 0.1)


@pytest.mark.parametrize("noise", [0.04, 0.1])
def test_a_noisy_slow_sine_is_measured_or_called_noisy_but_not_too_fast(wire_up, noise):
    with oszfm.Stream(wire_up(PB0=Dirty(35, noise=noise), step_s=0.004), source="adc", seconds=1.5) as stream:
        (series,) = stream.read_all()
    good_hz = series.frequency_hz[series.flags == 0]
    assert good_hz == pytest.approx(35, abs=0.3)
    assert stream.status.faults[0]["too_fast"] == 0
    assert len(good_hz) > 5 if noise < 0.05 else "noisy" in " ".join(stream.notes)
