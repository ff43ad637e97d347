import numpy as np
import pytest

from oszfm.errors import OszfmError
from oszfm.timing.spectrum import spectrum
from tests.host.motion.made import OPTICS, edges
from tests.host.timing.made import measured, stamped, tone

FRINGE_M = 316.4e-9


def vibrating(lines, losses=()):
    def cycles(t):
        return 1.5e6 * t + sum(metres / FRINGE_M * np.sin(2 * np.pi * hz * t) for hz, metres in lines)

    return stamped(edges(cycles, 0.05, 2e-9, losses=losses), 1e10)


@pytest.mark.parametrize("hz", [110, 433, 2100, 4600])
@pytest.mark.parametrize(("n", "m"), [(180, 90), (180, 30), (60, 60)])
def test_a_vibration_comes_out_at_its_size(hz, n, m):
    metres = 3e-3 / hz
    rows = measured([vibrating([(hz, metres)])], n, m)
    displacement, frequency = spectrum(rows, OPTICS), spectrum(rows)
    assert displacement.lines[0] == pytest.approx((hz, metres), rel=0.005)
    assert frequency.lines[0] == pytest.approx((hz, 2 * np.pi * hz * metres / FRINGE_M), rel=0.005)
    rms = np.sqrt(np.trapezoid(displacement.density**2, displacement.frequency_hz))
    assert rms == pytest.approx(metres / np.sqrt(2), rel=0.02)


def test_a_faint_line_shows_beside_a_strong_one_and_a_hole_adds_none():
    signal = vibrating([(400, 1e-6), (3000, 2e-9)], losses=[(0.04, 5e-5)])
    result = spectrum(measured([signal], 180, 90), OPTICS)
    assert np.ravel(result.lines) == pytest.approx([400, 1e-6, 3000, 2e-9], rel=0.02)
    assert result.share == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("count", [1, 2])
def test_noise_lies_on_the_floor_and_has_no_lines(count):
    signals = [stamped(tone(1.37e6, 300_000, 2e-8, seed)) for seed in range(count)]
    result = spectrum(measured(signals, 60, 30), OPTICS)
    assert np.sqrt(np.mean((result.density / result.floor) ** 2)) == pytest.approx(1, abs=0.12)
    assert result.lines == []


@pytest.mark.parametrize(("hz", "m"), [(11_500, 90), (13_000, 90), (15_000, 90), (20_000, 90), (6000, 180)])
def test_a_vibration_too_fast_for_the_rows_is_not_named_as_a_slower_one(hz, m):
    result = spectrum(measured([vibrating([(hz, 1e-8), (700, 1e-8)])], 180, m), OPTICS)
    assert result.folded_hz == [pytest.approx(abs(1.5e6 / m - hz), rel=0.01)]
    assert np.ravel(result.lines) == pytest.approx([700, 1e-8], rel=0.01)


def test_too_few_rows_are_refused():
    with pytest.raises(OszfmError, match="32 estimates"):
        spectrum(measured([stamped(tone(50, 200))], 20, 10))


@pytest.mark.parametrize("sums", [1, 2])
def test_noise_that_rises_to_low_frequencies_has_no_lines(sums):
    for seed in range(25):
        errors = np.random.default_rng(seed).normal(0, 1e-6 / 10**sums, 3000)
        for _ in range(sums):
            errors = np.cumsum(errors)
        assert spectrum(measured([stamped(tone(1000, 3000) + errors, 1e10)], 10, 5)).lines == []
