"""The ADC's crossing detector. Also runs on MicroPython."""

from math import pi, sin

from oszfm_kernel.detector import Detector
from tests.portable import Random, refusal

STEP = 1000


def wave(count, period, amplitude=1000, offset=2048, noise=0):
    random = Random(3)
    values = (
        offset + amplitude * sin(2 * pi * i / period) + random.between(-noise, noise) for i in range(count)
    )
    return [min(max(round(value), 0), 4095) for value in values]


def errors(edges, period):
    """In periods, from the sine's own crossings. Sample 0 is at one step."""
    return [((edge / STEP - 1) / period + 0.5) % 1 - 0.5 for edge in edges]


def test_crossings_are_found_between_samples_whatever_the_offset_and_size():
    for amplitude, offset in (1900, 2048), (100, 300), (300, 3700):
        edges = Detector(STEP, 1100).feed(wave(5000, 23.7, amplitude, offset))
        assert len(edges) > 110
        assert max(map(abs, errors(edges, 23.7))) < 0.002


def test_noise_adds_no_edge_and_no_bias():
    edges = Detector(STEP, 1600).feed(wave(20_000, 200.3, noise=200))
    assert all(0.9 < (edges[i + 1] - edges[i]) / STEP / 200.3 < 1.1 for i in range(len(edges) - 1))
    assert len(edges) > 80
    assert abs(sum(errors(edges, 200.3)) / len(edges)) < 0.003


def test_hysteresis_follows_a_fading_signal():
    samples = [round(2048 + 2000 * 0.9997**i * sin(i / 3)) for i in range(12_000)]
    edges = Detector(STEP, 1100).feed(samples)
    assert edges[-1] > 11_950 * STEP
    assert all(edges[i + 1] - edges[i] < 20 * STEP for i in range(len(edges) - 1))


def test_a_narrow_pulse_train_is_counted():
    edges = Detector(STEP, 1200).feed([3000 if i % 50 < 3 else 500 for i in range(5000)])
    assert {round((edges[i + 1] - edges[i]) / STEP) for i in range(len(edges) - 1)} == {50}


def test_weak_and_clipped_signals_are_reported():
    for amplitude, weak, clipped in (20, True, False), (1000, False, False), (2500, False, True):
        detector = Detector(STEP, 1100)
        edges = detector.feed(wave(4000, 23.7, amplitude))
        assert (detector.weak, detector.clipped, not edges) == (weak, clipped, weak)


def test_settings_that_could_overflow_are_refused():
    assert "65535" in refusal(Detector, 1 << 16, 2000)
    assert "1048576" in refusal(Detector, 1, 1 << 21)
