import numpy as np
import pytest
from geouncertainty import core
from known import bound, listening


def test_a_summary_agrees_with_numpy_and_its_interval_holds_a_new_draw():
    draws = np.random.default_rng(0).lognormal(size=(40, 20_000))
    summary = core.Ensemble(draws[1:]).summary(core.Question(90, threshold=2))
    assert np.allclose(summary.mean, draws[1:].mean(0))
    assert np.allclose(summary.std, draws[1:].std(0, ddof=1))
    assert np.allclose(summary.probability, np.mean(draws[1:] > 2, axis=0))
    held = np.mean((summary.lower < draws[0]) & (draws[0] < summary.upper))
    assert held == pytest.approx(0.9, abs=bound(1) * np.sqrt(0.09 / 20_000))


def test_too_few_realizations_for_the_interval_are_warned_of():
    progress, heard = listening()
    core.Question(90).check_count(19, progress)
    core.Question(99).check_count(100, progress)
    assert len(heard) == 1
    assert "at least 199" in heard[0]
