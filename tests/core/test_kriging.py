import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Question, Search, parse_variogram
from geouncertainty.core.simulation import upscaling
from known import bound, dense_kriging, field, listening, square, walker_truth
from scipy.stats import lognorm, norm

MODEL = parse_variogram("0.2 nug + 0.8 sph(50, 30, 20, azimuth=60, dip=-10)")
SCORES = np.linspace(-9, 9, 7201)
LOGNORMAL = core.Distribution(np.exp(SCORES), SCORES)


def gaussian_study(count, seed, dimensions=2):
    return core.Study(
        field(MODEL, count, seed, dimensions), square(20, dimensions), core.Normal(), MODEL
    )


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_kriging_solves_the_textbook_system_of_the_nearest_samples(backend, dimensions, ordinary):
    study = gaussian_study(40, 0, dimensions)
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
    study, (progress, heard) = gaussian_study(15, 1), listening()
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


@pytest.mark.parametrize("ordinary", [False, True])
def test_indicator_distributions_are_ordered_and_agree_with_their_cdf(ordinary):
    samples = gaussian_study(150, 2).samples
    samples = samples.with_values(np.maximum(samples.values, 0))
    histogram, indicators = (
        core.Distribution.from_values(samples.values),
        core.Indicators.prepare(samples, including=0.5),
    )
    targets = np.vstack([square(4).centres(), samples.coordinates[:5]])
    found = core.indicator_krige(samples, indicators, histogram, targets, ordinary=ordinary)
    summary = found.summary(Question(90, threshold=0.5))
    assert np.diff(found.cdf, axis=0, prepend=0, append=1).min() >= 0
    assert summary.probability == pytest.approx(1 - found.cdf[list(found.thresholds).index(0.5)])
    assert (summary.upper[found.cdf[0] > 0.95] == 0).all()
    assert (summary.mean[-5:] == samples.values[:5]).all()


def test_far_from_the_samples_indicator_kriging_gives_the_histogram():
    samples = gaussian_study(200, 3).samples
    indicators, histogram = (
        core.Indicators.prepare(samples, variograms=[MODEL]),
        core.Distribution.from_values(samples.values),
    )
    far = core.indicator_krige(samples, indicators, histogram, np.array([[900.0, 0]])).summary()
    values = histogram.quantile((np.arange(20_000) + 0.5) / 20_000)
    expected = [values.mean(), values.std(), *np.quantile(values, [0.05, 0.95])]
    assert np.ravel([far.mean, far.std, far.lower, far.upper]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("dense_points", [800, 10])
def test_conditional_blocks_have_the_block_kriging_variance(dense_points, monkeypatch):
    monkeypatch.setattr(upscaling, "_DENSE_POINTS", dense_points)
    study, count = gaussian_study(20, 4), 4000
    points = core.block_points([core.Box((20, 20), (50, 40)), core.Box((70, 0), (90, 30))], MODEL)
    points += [np.vstack(points), study.samples.coordinates[:1]]
    found = core.conditional_blocks(study, points, count).summary()
    for own, mean, std in zip(points, found.mean, found.std):
        means, covariance = dense_kriging(study.samples, own, MODEL)
        exact = np.sqrt(abs(covariance.mean()))
        assert mean == pytest.approx(means.mean(), abs=bound(6) * exact / np.sqrt(count) + 1e-6)
        assert std == pytest.approx(exact, rel=bound(6) / np.sqrt(2 * count), abs=1e-6)


@pytest.mark.parametrize("dense_points", [800, 10])
def test_the_probability_field_scales_an_unconditional_one(dense_points, monkeypatch):
    monkeypatch.setattr(upscaling, "_DENSE_POINTS", dense_points)
    study, count = gaussian_study(20, 4), 4000
    (own,) = core.block_points([core.Box((20, 20), (50, 40))], MODEL)
    local = core.krige(study, own)
    shares = np.sqrt(local.score_variance) / len(own)
    exact = np.sqrt(shares @ MODEL.covariance(own[:, None] - own) @ shares)
    found = core.probability_field_blocks(local, MODEL, [own], count).summary()
    assert found.std[0] == pytest.approx(exact, rel=bound(1) / np.sqrt(2 * count))


def test_conditional_intervals_hold_walker_lakes_20_m_blocks():
    truth, domain = walker_truth(), core.Domain(core.Grid.covering((0, 0), (260, 300), 1))
    boxes = [
        core.Box((x, 280 - y), (x + 20, 300 - y))
        for y in range(0, 300, 20)
        for x in range(0, 260, 20)
    ]
    means, held = truth.reshape(15, 20, 13, 20).mean(axis=(1, 3)).ravel(), []
    for seed in range(6):
        cells = np.random.default_rng(seed).choice(truth.size, 470, replace=False)
        samples = core.Samples(domain.grid.centres(cells), truth.ravel()[cells])
        study = core.Study.prepare(
            samples.with_weights(core.polygon_weights(samples, domain)), domain
        )
        found = core.conditional_blocks(
            study, core.block_points(boxes, study.variogram), seed=seed
        ).summary()
        held.append(np.mean((found.lower <= means) & (means <= found.upper)))
    assert 0.85 <= np.mean(held) <= 0.95


@pytest.mark.parametrize("grouping", ["none", "small", "folds"])
def test_cross_validation_predicts_from_the_other_groups_only(backend, grouping):
    study = gaussian_study(150, 5)
    samples = study.samples
    groups = {
        "none": np.arange(150),
        "small": np.arange(150) // 4,
        "folds": core.spatial_folds(samples, 2),
    }[grouping]
    found = core.cross_validate(study, None if grouping == "none" else groups, Search(150))
    for row in range(0, 150, 15):
        mean, variance = dense_kriging(
            samples.select(groups != groups[row]), samples.coordinates[[row]], MODEL
        )
        std = np.sqrt(variance[0, 0])
        z = (samples.values[row] - mean[0]) / std
        assert (found.predicted.mean[row], found.predicted.std[row]) == pytest.approx(
            (mean[0], std)
        )
        crps = std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
        assert found.crps[row] == pytest.approx(crps, abs=2e-3)


def test_the_right_model_is_accurate_in_cross_validation():
    found = core.cross_validate(gaussian_study(1000, 6))
    assert np.abs(found.accuracy - found.intervals).max() < bound(19) * np.sqrt(0.25 / 1000)
    assert found.coverage == pytest.approx(found.accuracy[-2])
