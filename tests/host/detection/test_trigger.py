import numpy as np
import pytest

from oszfm.detection.trigger import Trigger


def sample_by_sample(samples, level, band):
    edges, armed, first, last = [], False, None, None
    for index, value in enumerate(samples):
        if index and samples[index - 1] < level <= value:
            last = index - 1 + (level - samples[index - 1]) / (value - samples[index - 1])
            first = last if first is None else first
        if value < level - band:
            armed, first = True, None
        elif value > level + band and armed:
            edges.append((first + last) / 2)
            armed = False
    return edges


@pytest.mark.parametrize("seed", range(40))
def test_any_chunks_give_the_edges_of_a_plain_schmitt_trigger(seed):
    random = np.random.default_rng(seed)
    sine = 40 * np.sin(np.arange(1500) * random.uniform(0.05, 1.5))
    samples = (sine + random.choice([0, 5, 15]) * random.standard_normal(1500)).astype(["i1", "f4"][seed % 2])
    level, band = random.uniform(-5, 5), random.uniform(1, 25)
    trigger = Trigger(level, np.array([band]))
    chunks = np.split(samples, np.unique(random.integers(1, 1500, random.choice([1, 20, 700]))))
    edges = np.concatenate([*map(trigger.feed, chunks), trigger.finish()])
    assert edges == pytest.approx(sample_by_sample(samples.tolist(), level, band), abs=1e-9)


def test_a_rise_out_of_a_gap_is_no_edge():
    samples = np.array([-1, 1, -1, np.nan, 1, -1, 1.0])
    trigger = Trigger(0, np.array([0.5]))
    assert [*trigger.feed(samples), *trigger.finish()] == [0.5, 5.5]
