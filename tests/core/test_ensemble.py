import numpy as np
import pytest
from geouncertainty import core
from known import bound, listening
from scipy.stats import norm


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


@pytest.mark.parametrize("run", [1, 10])
def test_monte_carlo_errors_match_the_closed_forms_when_realizations_come_in_runs(run):
    random, count = np.random.default_rng(0), 400
    ensembles = [core.Ensemble(random.standard_normal(count).repeat(run)) for _ in range(30)]
    squares = np.square([each.monte_carlo_errors([0.5, 0.9]) for each in ensembles])
    expected = np.array([1, np.pi / 2, 0.9 * 0.1 / norm.pdf(norm.ppf(0.9)) ** 2]) / count
    assert np.all(np.abs(squares.mean(0) - expected) < bound(6) * squares.std(0) / np.sqrt(30))
