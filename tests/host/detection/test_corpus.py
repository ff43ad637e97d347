"""Two records of each kind in the corpus. `tools/score_corpus.py` scores many more."""

from dataclasses import replace

import pytest

from tools import score_corpus
from tools.score_corpus import RIGHT, WRONG, score
from tools.signal_kinds import KINDS


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", KINDS)
def test_each_kind_comes_out_right(name, seed):
    verdict, reason = score(name, seed)
    assert verdict == RIGHT, reason


@pytest.mark.parametrize("name", ["tone", "mirror_to_and_fro", "crank_wheel"])
def test_the_score_notices_a_frequency_that_is_a_percent_off(name, monkeypatch):
    def misread(*arguments, analyze=score_corpus.analyze, **options):
        result = analyze(*arguments, **options)
        rows = result.measurement
        return replace(result, measurement=replace(rows, frequency_hz=1.01 * rows.frequency_hz))

    monkeypatch.setattr(score_corpus, "analyze", misread)
    assert score(name, 1)[0] == WRONG
