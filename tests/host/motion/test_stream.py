import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from oszfm.flags import Flag
from oszfm.motion import Measurement, MotionStream, Optics, measure
from oszfm.series import Series
from oszfm.signals import Harmonic
from tests.host.motion.made import OPTICS, channels

SETUPS = [
    (Optics(), False),
    (Optics(), True),
    (OPTICS, False),
    (replace(OPTICS, rest_hz=1.5e6, integrate=True), False),
    (replace(OPTICS, mass_kg=2), True),
]


def steady(first, count, step_s=1e-3):
    """Rows of a steady signal with 90 cycles to a step."""
    number = np.arange(first, first + count) + 1.0
    hz, zeros = np.full(count, 90 / step_s), np.zeros(count, np.int64)
    return Series(
        number * step_s, hz, hz * 1e-6, hz * 0, 90 * number, zeros, zeros.astype(np.uint16), 180, 90
    )


def assert_same(first, second):
    assert first.rest_hz == second.rest_hz
    assert first.columns().keys() == second.columns().keys()
    for name, column in first.columns().items():
        np.testing.assert_array_equal(column, getattr(second, name), name)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("optics", "has_reference"), SETUPS)
def test_cuts_change_nothing(optics, has_reference, seed):
    random = np.random.default_rng(seed)
    losses = [zip(random.uniform(0, 0.006, 4), 10 ** random.uniform(-5, -3, 4), strict=True) for _ in "br"]
    beat, reference = channels(Harmonic(), 0.006, 10e-9, seed, losses, n=60, m=int(random.integers(10, 61)))
    cuts = [pairwise([0, *np.sort(random.integers(0, len(each), 40)), None]) for each in (beat, reference)]
    stream = MotionStream(optics, has_reference)
    parts = [
        stream.push(beat[slice(*ours)], reference[slice(*theirs)] if has_reference else None)
        for ours, theirs in zip(*cuts, strict=True)
    ]
    whole = measure(beat, reference if has_reference else None, optics)
    assert_same(Measurement.concatenate([*parts, stream.finish()]), whole)


def test_a_reference_that_falls_silent_and_returns_gives_the_rows_of_the_whole_record():
    beat = steady(0, 9000)
    reference = replace(beat, run=np.arange(9000) // 8000)[np.r_[0:500, 8000:9000]]
    stream, parts = MotionStream(OPTICS, True), []
    for second in range(9):
        parts.append(stream.push(*(each[each.time_s.astype(int) == second] for each in (beat, reference))))
    assert sum(map(len, parts[:6])) > 3900  # the beat did not wait for it
    parts += [stream.push(beat[-1:], reference[-1:]), stream.finish()]
    assert_same(Measurement.concatenate(parts), measure(beat, reference, OPTICS))


@pytest.mark.parametrize(("optics", "has_reference"), SETUPS)
def test_an_empty_record_gives_an_empty_table(optics, has_reference):
    result = measure(steady(0, 0), steady(0, 0) if has_reference else None, optics)
    assert len(result) == 0
    assert (result.velocity_m_s is None) == (optics.wavelength_m is None)


@pytest.mark.parametrize("silent", [0, 1, None])
def test_memory_stays_level_for_hours(silent):
    stream, sizes = MotionStream(OPTICS, True), []
    tracemalloc.start()
    for batch in range(30):
        pair = [steady(10_000 * batch, 0 if channel == silent else 10_000, 0.05) for channel in (0, 1)]
        result = stream.push(*pair)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < 1.05 * sizes[10]
    assert len(result) == (0 if silent == 0 else 10_000)
    assert (result.flags == (Flag.NO_REFERENCE.value if silent else 0)).all()


@pytest.mark.filterwarnings("error")
def test_a_blocked_reference_gives_flags_and_no_warning():
    beat, reference = channels(Harmonic(), 0.01, 0, losses=((), [(0.004, 0.002)]))
    rows = measure(replace(beat, u_frequency_hz=beat.u_frequency_hz * 0), reference, OPTICS)
    assert (rows.flags & Flag.NO_REFERENCE.value).any()
    assert np.array_equal(np.isnan(rows.u_acceleration_m_s2), np.isnan(rows.acceleration_m_s2))
