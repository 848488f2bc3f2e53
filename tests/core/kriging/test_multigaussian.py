import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Question, Search
from known import DIPPING as MODEL
from known import (
    listening,
    scattered_study,
    survey,
)
from scipy.stats import lognorm

SCORES = np.linspace(-9, 9, 7201)
LOGNORMAL = core.Distribution(np.exp(SCORES), SCORES)
SAMPLES = survey(30)


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_kriging_solves_the_textbook_system_of_the_nearest_samples(backend, dimensions, ordinary):
    study = scattered_study(40, 0, dimensions)
    points, values = study.samples.coordinates, study.samples.values
    targets = np.vstack([study.domain.centres(), points[:2]])
    found = core.krige(study, targets, Search(7), ordinary=ordinary)
    for target, mean, variance in zip(targets, found.score_mean, found.score_variance):
        near = np.argsort(MODEL.main_ellipsoid.distance(points - target))[:7]
        system = np.pad(
            MODEL.covariance(points[near, None] - points[near]),
            (0, int(ordinary)),
            constant_values=1,
        )
        right = np.append(MODEL.covariance(points[near] - target), [1] * ordinary)
        system[-1, -1] *= not ordinary
        weights = np.linalg.solve(system, right)
        assert (mean, variance) == pytest.approx(
            (weights[:7] @ values[near], 1 - weights @ right), abs=1e-9
        )


@pytest.mark.parametrize("ordinary", [False, True])
def test_places_with_too_few_neighbours_are_empty_and_counted(backend, ordinary):
    study, (progress, heard) = scattered_study(15, 1), listening()
    search = Search(minimum=2, ellipsoid=core.Ellipsoid((20,)))
    summary = core.krige(study, None, search, ordinary=ordinary, progress=progress).summary(
        Question(90, 0)
    )
    gaps = np.linalg.norm(study.domain.centres()[:, None] - study.samples.coordinates, axis=2)
    empty = np.sum(gaps <= 20, axis=1) < 2
    assert (np.isnan([summary.mean, summary.upper, summary.probability]) == empty).all()
    assert f"{empty.sum()} of 25" in heard[-1]


def test_a_lognormal_variable_has_its_closed_form_moments_and_quantiles():
    random = np.random.default_rng(0)
    mean, variance = random.uniform(-2, 2, 300), random.uniform(0.001, 1.1, 300)
    summary = core.LocalDistributions(mean, variance, LOGNORMAL).summary(Question(80, threshold=2))
    exact = lognorm(np.sqrt(variance), scale=np.exp(mean))
    assert summary.mean == pytest.approx(exact.mean(), rel=2e-4)
    assert summary.std == pytest.approx(exact.std(), rel=2e-3)
    assert summary.lower == pytest.approx(exact.ppf(0.1), rel=1e-5)
    assert summary.probability == pytest.approx(exact.sf(2), abs=1e-5)


def test_values_that_tie_with_the_threshold_do_not_exceed_it():
    histogram = core.Distribution.from_values([0] * 50 + list(range(1, 51)))
    local = core.LocalDistributions(
        np.append(0, histogram.to_scores([0, 7])), np.array([1.0, 0, 0]), histogram
    )
    assert local.probability_above(0) == pytest.approx([0.505, 0, 1])
    assert local.probability_above(7)[2] == 0
    assert local.probability_above(1e6).tolist() == [0, 0, 0]


def test_a_heavy_tail_does_not_blur_the_deviation_where_it_is_small():
    heavy, light = (
        core.LocalDistributions(
            np.array([-1.0, 0]),
            np.array([1e-3, 1]),
            core.Distribution.from_values(SAMPLES.values, upper=tail),
        ).moments()[1][0]
        for tail in (core.Tail(None, core.TailModel.HYPERBOLIC, 1.1), core.Tail())
    )
    assert heavy == pytest.approx(light, rel=1e-4)
