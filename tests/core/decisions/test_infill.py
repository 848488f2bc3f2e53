from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from known import bound, dense_kriging, field, square, walker
from scipy.stats import norm

MODEL = core.parse_variogram("0.2 nug + 0.8 sph(40)")


def with_more(study, points):
    samples = study.samples
    values = np.append(samples.values, np.full(len(points), samples.values[0]))
    return replace(study, samples=core.Samples(np.vstack([samples.coordinates, points]), values))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_each_infill_point_is_the_best_next_one(dimensions):
    study = core.Study(
        field(MODEL, 12, 0, dimensions), square(12.5, dimensions), core.Normal(), MODEL
    )
    candidates = study.domain.centres()[:: 1 + 6 * (dimensions - 2)]
    found = core.propose_infill(study, 3, candidates)
    for step in range(3):
        others = np.delete(candidates, found.chosen[:step], axis=0)
        options = [
            core.domain_variance(with_more(study, [*found.points[:step], each])).variance
            for each in others
        ]
        assert found.remaining[step + 1] == pytest.approx(min(options))


def test_the_doubt_about_a_threshold_is_its_mean_over_what_the_new_samples_may_show():
    study = core.Study(field(MODEL, 12, 1), square(10), core.Normal(), MODEL)
    candidates = np.random.default_rng(0).random((50, 2)) * 100
    found = core.propose_infill(study, 3, candidates, threshold=0.5)
    mean, covariance = dense_kriging(
        study.samples, np.vstack([found.points, study.domain.centres()]), MODEL
    )
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance[:3, :3], 4000)
    weights = np.linalg.solve(covariance[:3, :3], covariance[:3, 3:])
    std = np.sqrt(np.diag(covariance[3:, 3:] - covariance[3:, :3] @ weights))
    p = norm.sf(0.5, mean[3:] + draws @ weights, std)
    doubts = np.mean(p * (1 - p), axis=1)
    assert found.remaining[3] == pytest.approx(
        doubts.mean(), abs=bound(1) * doubts.std() / np.sqrt(4000)
    )


def test_infill_beats_random_choices_in_a_gap_of_walker_lake():
    samples = walker()
    samples = samples.select(np.abs(samples.coordinates - [170, 160]).max(axis=1) > 60)
    domain = core.Domain(core.Grid.covering((0.5, 0.5), (260.5, 300.5), 4))
    study = core.Study.prepare(samples, domain)
    found, random = core.propose_infill(study, 10), np.random.default_rng(0)
    assert core.domain_variance(with_more(study, found.points)).variance == pytest.approx(
        found.remaining[-1]
    )
    chances = [
        core.domain_variance(with_more(study, random.random((10, 2)) * [260, 300])).variance
        for _ in range(100)
    ]
    assert found.remaining[-1] < np.quantile(chances, 0.05)
