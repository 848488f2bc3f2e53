from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from known import bound, dense_kriging, field, square, survey, walker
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


def posterior_site(values_at, seed, covariates=(), limit=-np.inf):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (70, 2))
    values = values_at(places, rng)
    samples = core.Samples(
        places, np.maximum(values, limit / 2), sides=-1 * (values < limit), limits=limit
    )
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 4))
    return core.fit(core.Data(samples, covariates)).over(domain)


def test_the_posteriors_doubt_in_the_mean_is_that_of_its_realizations():
    """For independent Gaussian values it is mostly that of the level, which kriging leaves out."""
    site = posterior_site(lambda places, rng: rng.normal(100, 5, len(places)), 0)
    model, count = site.parts[0], 1000
    slope = np.diff(model.histogram.from_scores([-1, 1]))[0] / 2
    drawn = core.predict(site, None, core.Settings(count, keep_cells=False)).domain_mean.summary()
    # Both are Monte Carlo estimates, the plan's from 200 draws.
    error = np.sqrt(1 / (2 * 200) + 1 / (2 * count))
    assert core.propose_infill(site, 1).remaining[0] ** 0.5 * slope == pytest.approx(
        drawn.std, rel=3 * error
    )


def test_new_samples_for_the_mean_avoid_ground_that_is_below_the_detection_limit():
    def plume(places, rng):
        return np.exp((places[:, 0] - 50) / 12 + 0.3 * rng.normal(size=len(places)))

    assert (core.propose_infill(posterior_site(plume, 1, limit=1), 6).points[:, 0] > 50).all()


def test_new_samples_go_to_a_class_that_has_none():
    grid = core.Grid.covering((0, 0), (100, 100), 4)
    rng, codes = np.random.default_rng(3), np.tile(np.arange(25) % 4, (25, 1))
    places = rng.uniform(0, 100, (80, 2))
    cells = grid.locate(places)
    codes.ravel()[np.setdiff1d(np.arange(0, 625, 3), cells)] = 9
    values = 50 + 8 * codes.ravel()[cells] + rng.normal(size=80)
    data = core.Data(
        core.Samples(places, values), [core.Covariate("soil", grid, codes, classes=True)]
    )
    first = core.propose_infill(core.fit(data).over(core.Domain(grid)), 1).points
    assert codes.ravel()[grid.locate(first)] == 9


def test_the_doubt_falls_as_a_threshold_leaves_the_values_behind():
    samples, doubts = survey(60), []
    site = core.fit(core.Data(samples)).over(square(5))
    for times in (1, 1.5, 2.5, 5):
        try:
            plan = core.propose_infill(site, 1, threshold=times * samples.values.max())
            doubts.append(plan.remaining[0])
        except core.InputError:
            doubts.append(0)
    assert doubts == sorted(doubts, reverse=True) and doubts[-1] < 1e-4 < doubts[0]
