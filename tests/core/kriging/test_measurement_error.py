"""Kriging the ground from noisy samples."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.histogram.noise import ScoreNoise
from known import NESTED, bound, field, listening, noisy_kriging, square, survey
from scipy.stats import norm

GROUND = core.parse_variogram("0.1 nug + 0.9 sph(20)")
TRIALS, COUNT = 40, 300
# The deviation of the logarithm, or 0 for a Gaussian ground; and errors, in the ground's deviation.
CASES = [(0, [0.5]), (0, [0, 0.6]), (0.6, [1 / 3]), (0.6, [0.5]), (0.6, [0, 0.6])]


def with_errors(samples, errors):
    return core.Samples(samples.coordinates, samples.values, errors=errors)


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize("model", [NESTED.with_sill(3), core.parse_variogram("3 exp(40)")])
@pytest.mark.parametrize(
    ("dimensions", "search"),
    [(1, core.Search(5)), (2, core.Search(7, 25.0)), (2, core.Search(90)), (3, core.Search(6))],
)
def test_noisy_samples_are_kriged_as_by_brute_force(backend, dimensions, search, model, ordinary):
    random = np.random.default_rng(0)
    samples = with_errors(field(model, 100, 0, dimensions), random.choice([0, 0.3, 2], 100))
    points = samples.coordinates
    # Scattered targets solve a system each, and crowded ones share theirs.
    crowded = 50 + random.random((4000, dimensions))
    study = core.Study(samples, square(20, dimensions), core.Normal(0, 1.7), model)
    for targets in (points[:20], random.random((20, dimensions)) * 100, crowded):
        found = core.krige(study, targets, search, ordinary=ordinary)
        for target, mean, std in zip(targets[:20], *found.moments()):
            ellipsoid = model.main_ellipsoid
            distances = max(ellipsoid.ranges) * ellipsoid.distance(points - target)
            near = distances.argsort()[: search.neighbours]
            near = samples.select(near[distances[near] < search.radius])
            expected = noisy_kriging(near, target, model.stabilised(), ordinary)
            assert (mean, std**2) == pytest.approx(expected, abs=1e-8)


def test_a_sample_with_a_vast_error_counts_for_nothing_even_at_its_own_place(backend):
    samples = with_errors(field(GROUND, 20, 0), [1e30] + [0] * 19)
    study = core.Study(samples, square(20), core.Normal(), GROUND)
    found = core.krige(study, samples.coordinates[:1])
    expected = noisy_kriging(
        samples.select(np.arange(1, 20)), samples.coordinates[0], GROUND, False
    )
    assert (*found.score_mean, *found.score_variance) == pytest.approx(expected)


def test_a_noisy_sample_with_too_few_neighbours_gives_no_value():
    samples = core.Samples([0, 50, 100], [1, 2, 3], errors=[0, 1, 1])
    study = core.Study(samples, square(20, 1), core.Normal(), GROUND)
    found = core.krige(study, samples.coordinates, core.Search(3, 10.0, 2), progress=listening()[0])
    assert found.score_mean == pytest.approx([1, np.nan, np.nan], nan_ok=True)


def trial(scores, skew, errors, random):
    """The coverage beyond that of exact samples, the bias, and the share of squared error saved."""
    ground = np.exp(skew * scores.values) if skew else scores.values
    points, truth = scores.coordinates, ground[COUNT:]
    stds = np.resize(errors, COUNT) * ground.std()
    measured = core.Samples(points[:COUNT], ground[:COUNT] + random.normal(0, stds))
    exact = measured.with_values(ground[:COUNT])
    honoured, ignored, ideal = (
        core.krige(core.Study.prepare(samples, square(20), GROUND), points[COUNT:]).summary()
        for samples in (with_errors(measured, stds), measured, exact)
    )
    held = [np.mean((each.lower < truth) & (truth < each.upper)) for each in (honoured, ideal)]
    return (
        held[0] - held[1],
        np.mean(honoured.mean - truth),
        1 - np.sum((honoured.mean - truth) ** 2) / np.sum((ignored.mean - truth) ** 2),
    )


@pytest.fixture(scope="module")
def trials():
    """By figure, case and field."""
    fields, found = [field(GROUND, COUNT + 200, seed) for seed in range(TRIALS)], []
    for case in CASES:
        random = np.random.default_rng(0)
        found.append([trial(scores, *case, random) for scores in fields])
    return np.moveaxis(found, 2, 0)


def in_standard_errors(figures):
    return figures.mean(axis=-1) / figures.std(axis=-1, ddof=1) * np.sqrt(TRIALS)


def test_intervals_hold_the_ground_as_often_as_those_from_exact_samples(trials):
    # Those hold 89 % and not 90 %, since the histogram is taken as known.
    assert np.abs(in_standard_errors(trials[0])).max() < bound(2 * len(CASES))


def test_the_map_is_unbiased(trials):
    assert np.abs(in_standard_errors(trials[1])).max() < bound(2 * len(CASES))


def test_the_map_is_closer_to_the_ground_than_with_errors_ignored(trials):
    assert (trials[2].mean(axis=1) > 0).all()
    # Small, equal errors save under 2 %, which so few fields cannot tell from chance on its own.
    assert in_standard_errors(trials[2].mean(axis=0)) > bound(1)


def test_a_tiny_error_changes_next_to_nothing_even_among_ties():
    samples = survey(60)
    samples = samples.with_values(np.maximum(samples.values, np.median(samples.values)))
    exact, noisy = (
        core.krige(core.Study.prepare(with_errors(samples, error), square(10), GROUND))
        for error in (0, 1e-7)
    )
    assert noisy.score_mean == pytest.approx(exact.score_mean, abs=1e-6)
    assert noisy.score_variance == pytest.approx(exact.score_variance, abs=1e-6)


def test_noisy_samples_on_rich_ground_are_not_raised():
    scores = norm.ppf((np.arange(200) + 0.5) / 200)
    samples = core.Samples(np.arange(200), scores, errors=0.5 * (scores > 0))
    noise = ScoreNoise.of(samples, scores, core.Progress())
    assert noise.variances == pytest.approx(samples.errors**2)
    assert noise.shifts == pytest.approx(0, abs=1e-12)


def test_errors_that_explain_a_whole_pure_nugget_are_refused():
    samples = with_errors(field(core.Variogram(1.0), 400, 0), 2)
    with pytest.raises(core.InputError, match="explain all the variation"):
        core.settle_variogram(samples, None, False)
