from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Chain, Measure, Moves, Statistic, Tail, Zone, parse_variogram
from known import bound, dense_kriging, field, five_data, listening, square
from scipy.stats import beta, kstest, norm

MODEL = parse_variogram("0.2 nug + 0.8 sph(40, 25, azimuth=30)")


def thesis_study(side):
    samples = core.Samples([[50, 125], [100, 100], [50, 50]], [0.5, -1, 1.2])
    domain = core.Domain(core.Grid.covering([75 - side / 2] * 2, [75 + side / 2] * 2, 50))
    return core.Study(samples, domain, core.Normal(), parse_variogram("0.2 nug + 0.8 sph(150)"))


def test_the_thesis_table_of_the_domain_means_variance():
    found = [core.domain_variance(thesis_study(side)) for side in range(150, 1551, 200)]
    assert [each.unconditional_variance for each in found] == pytest.approx(
        [0.3204, 0.0802, 0.0351, 0.0195, 0.0124, 0.0086, 0.0063, 0.0048], abs=1e-4
    )
    assert [each.variance for each in found] == pytest.approx(
        [0.1182, 0.0644, 0.0325, 0.0187, 0.0121, 0.0085, 0.0062, 0.0048], abs=1e-4
    )


@pytest.mark.parametrize("side", [150, 950])
def test_simulation_agrees_with_the_closed_form(side):
    study, count = thesis_study(side), 4000
    exact, means = (
        core.domain_variance(study),
        core.simulate(study, core.Settings(count)).domain_mean.values,
    )
    assert means.var() == pytest.approx(exact.variance, rel=bound(2) * np.sqrt(2 / count))
    assert means.mean() == pytest.approx(
        exact.expected, abs=bound(2) * np.sqrt(exact.variance / count)
    )


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_closed_form_is_dense_kriging_on_any_mask(backend, dimensions):
    grid = square(12.5, dimensions).grid
    domain = core.Domain(grid, np.random.default_rng(0).random(grid.shape) < 0.6)
    model = parse_variogram("0.2 nug + 0.8 exp(70, 30, 20, azimuth=30, dip=-20)")
    samples = field(model, 12, 0, dimensions)
    samples = core.Samples(
        np.vstack([samples.coordinates[1:], domain.centres()[2]]), samples.values
    )
    mean, covariance = dense_kriging(samples, domain.centres(), model)
    found = core.domain_variance(core.Study(samples, domain, core.Normal(), model))
    assert (found.expected, found.variance) == pytest.approx((mean.mean(), covariance.mean()))


@pytest.mark.parametrize("spatial", [True, False])
def test_the_bootstrap_has_its_analytic_variance(spatial):
    samples = field(MODEL, 50, 1).with_weights(np.arange(1, 51))
    found = core.bootstrap(
        core.Study(samples, square(10), core.Normal(), MODEL), 4000, spatial=spatial
    )
    points, weights = samples.coordinates, samples.weights
    matrix = MODEL.covariance(points[:, None] - points) if spatial else np.eye(50)
    assert found.variance == pytest.approx(weights @ matrix @ weights)
    assert found.effective_count == pytest.approx(1 / found.variance)
    assert found.statistics.values.var() == pytest.approx(
        found.variance, rel=bound(1) * np.sqrt(2 / 4000)
    )


@pytest.mark.parametrize(
    ("statistic", "mean", "std"),
    [
        (Statistic(Measure.QUANTILE, 0.5), 0, np.sqrt(np.pi / 2 / 400)),
        (
            Statistic(Measure.PROPORTION_ABOVE, 1),
            norm.sf(1),
            np.sqrt(norm.sf(1) * norm.cdf(1) / 400),
        ),
        (Statistic(Measure.MEAN_ABOVE, 0), np.sqrt(2 / np.pi), np.sqrt((1 - 2 / np.pi) / 200)),
    ],
)
def test_other_statistics_have_their_textbook_errors(statistic, mean, std):
    study = core.Study(field(MODEL, 400, 0), square(10), core.Normal(), MODEL)
    values = core.bootstrap(study, 2000, spatial=False, statistic=statistic).statistics.values
    assert values.mean() == pytest.approx(mean, abs=bound(3) * std / np.sqrt(2000))
    assert values.std() == pytest.approx(std, rel=bound(3) / np.sqrt(4000))


def test_the_trend_is_ordinary_least_squares_and_its_draws_agree():
    samples, domain = field(MODEL, 40, 2, 3), square(20, 3)
    trend = core.stochastic_trend(samples, domain, core.parse_terms("x, z^2, y*z, z, y", 3))

    def terms(points):
        x, y, z = points.T
        return np.column_stack([x**0, x, z * z, y * z, z, y])

    known = terms(samples.coordinates)
    coefficients, squares, *_ = np.linalg.lstsq(known, samples.values, rcond=None)
    f = terms(domain.centres()).mean(axis=0)
    std = np.sqrt(squares[0] / 34 * f @ np.linalg.solve(known.T @ known, f))
    assert (trend.domain_mean().mean, trend.domain_mean().std) == pytest.approx(
        (f @ coefficients, std)
    )
    assert trend.draw_means(4000).values.std() == pytest.approx(std, rel=bound(1) / np.sqrt(8000))


def test_a_weighted_constant_trend_is_the_weighted_mean():
    samples = field(MODEL, 30, 3).with_weights(np.arange(1, 31))
    found = core.stochastic_trend(samples, square(10), ()).domain_mean()
    assert found.mean == pytest.approx(samples.mean)
    assert found.std**2 == pytest.approx(samples.values.var(ddof=1) * np.sum(samples.weights**2))


def test_a_trend_warns_where_the_domain_reaches_beyond_the_samples():
    progress, heard = listening()
    core.stochastic_trend(field(MODEL, 30, 3, side=30), square(5), ("x", "y"), progress)
    assert "reaches far beyond" in heard[0]


def spread(study, pooled, moves, count=100, **chain):
    placed = core.find_configurations(study.samples, Zone(study.domain), count, moves)
    chain = Chain(**{"orders": 30, "realizations": 60, **chain}, pooled=pooled)
    return float(core.conditional_finite_domain(study, placed, chain).summary().std)


def test_pooled_cfd_is_near_the_papers_and_falls_with_the_range_where_the_bootstrap_rises():
    cases = [five_data(reach) for reach in (5, 10, 20, 50)]
    pooled = [spread(study, True, moves) for study, moves in cases]
    assert pooled == pytest.approx([0.68, 0.59, 0.51, 0.44], rel=0.25)
    assert pooled[3] < pooled[0]
    short, long = (core.bootstrap(cases[i][0], 2000).statistics.values.std() for i in (0, 3))
    assert long > short > pooled[0]
    assert spread(five_data(10, (0.1, 10.27))[0], True, cases[1][1]) > pooled[1]


@pytest.mark.parametrize("pooled", [False, True])
def test_cfd_falls_with_more_samples_and_grows_with_the_domain_and_window(pooled):
    def study(count, margin):
        samples = field(MODEL, count, 4)
        samples = samples.with_values(
            np.random.default_rng(0).permutation(np.linspace(1, 9, count))
        )
        domain = core.Domain(core.Grid.covering([-margin] * 2, [100 + margin] * 2, 2))
        return core.Study.prepare(samples, domain, MODEL, tails=(Tail(0), Tail(10)))

    def window(half):
        return Moves(
            max_rotation=0,
            window=Zone(core.Domain(core.Grid.covering([50 - half] * 2, [50 + half] * 2, 1))),
        )

    base = spread(study(20, 10), pooled, window(8), 40)
    assert (
        spread(study(80, 10), pooled, window(8), 40)
        < base
        < spread(study(20, 100), pooled, window(90), 40)
    )


def test_the_first_order_is_conditional_simulation_of_each_configuration():
    samples = field(MODEL, 15, 5)
    scores = np.linspace(-8, 8, 33)
    identity = core.Distribution(scores, scores)
    study = core.Study(samples, square(2), identity, MODEL)
    one = core.find_configurations(samples, Zone(study.domain), 2, Moves(10, 20))
    placed = replace(one, points=one.points[[0] * 1500], inside=one.inside[[0] * 1500])
    found = core.conditional_finite_domain(study, placed, Chain(orders=4))
    mean, covariance = dense_kriging(samples, one.points[0, one.inside[0]], MODEL)
    std = np.sqrt(covariance.mean())
    assert found.means[0] == pytest.approx(mean.mean(), abs=bound(2) * std / np.sqrt(1500))
    assert found.spreads[0] == pytest.approx(std, rel=bound(2) / np.sqrt(3000))


def test_configurations_are_rigid_bounded_moves_that_keep_their_depths():
    samples = field(MODEL, 20, 6, 3)
    placed = core.find_configurations(
        samples, Zone(square(2, 3)), 50, Moves(7, 15, max_outside=0.1)
    )
    before, after = (p[..., :2] @ [1, 1j] for p in (samples.coordinates, placed.points))
    turns = (after - after.mean(axis=1, keepdims=True)) / (before - before.mean())
    assert np.allclose(turns, turns[:, :1] / np.abs(turns[:, :1]))
    assert 10 < np.abs(np.angle(turns, deg=True)).max() <= 15
    assert 5 < np.abs(after.mean(axis=1) - before.mean()).max() <= 7
    assert (placed.points[..., 2] == samples.coordinates[:, 2]).all()
    assert placed.inside.sum(axis=1).min() == 18


def test_cfd_warns_of_configurations_that_barely_move_and_of_a_chain_with_no_anchor():
    study = core.Study.prepare(field(MODEL, 60, 7), square(2), parse_variogram("1 nug"))
    progress, heard = listening()
    placed = core.find_configurations(
        study.samples, Zone(study.domain), 100, Moves(0.1, 0), 1, progress
    )
    core.conditional_finite_domain(study, placed, Chain(orders=20), progress)
    for warning in ("barely move", "little anchors the chain", "not reached a plateau"):
        assert warning in " ".join(heard)


@pytest.mark.parametrize(("correlation", "expected"), [(0, 1.513), (0.3125, 1.432)])
def test_a_given_uncertainty_in_the_mean_adds_what_the_closed_form_says(correlation, expected):
    """400 cells, each on its own: alone, or half a range from one sample."""
    centres = np.arange(400) * 10.0 + 0.5
    grid = core.Grid.covering(0, 4000, 1)
    domain = core.Domain(grid, np.arange(4000) % 10 == 0)
    samples = core.Samples(centres + (1 if correlation else 5), np.ones(400))
    study = core.Study(samples, domain, core.Normal(1, 1.5), parse_variogram("2.25 sph(2)"))
    histograms = core.histograms_with_mean_std(study, 0.2, 4000)
    drawn = replace(core.Parameters.fixed(study, 4000), histograms=histograms)
    std = core.simulate(study, core.Settings(4000), drawn).cells.summary().std
    assert std.mean() == pytest.approx(
        expected, abs=5e-4 + bound(2) * 1.5 / np.sqrt(2 * 4000 * 400)
    )


@pytest.mark.parametrize("mean_std", [0.3, 2.0])
def test_a_positive_variable_is_scaled_to_positive_means_with_the_given_spread(mean_std):
    study, _ = five_data(10, limits=(None, None))
    drawn = core.histograms_with_mean_std(study, mean_std, 5000)
    means = np.array([each.values.mean() for each in drawn])
    assert min(each.values[0] for each in drawn) > 0
    assert (means.mean(), means.std()) == pytest.approx((study.samples.mean, mean_std), rel=0.01)


def independent_histograms(values, count, tails=(Tail(), Tail())):
    samples = field(MODEL, len(values), 0).with_values(values)
    study = core.Study.prepare(samples, square(10), parse_variogram("1 nug"), tails=tails)
    return core.plausible_histograms(study, [study.variogram] * count)


def test_for_independent_samples_the_share_below_the_kth_is_beta_distributed():
    shares = norm.cdf(
        [each.to_scores([1, 7, 20]) for each in independent_histograms(np.arange(1, 21), 3000)]
    )
    for column, k in zip(shares.T, (1, 7, 20)):
        assert kstest(column, beta(k, 21 - k).cdf).pvalue > 0.001 / 3


def test_an_open_tail_is_uncertain_but_given_limits_and_natural_bounds_hold():
    values = np.append([0, 0, 0], np.arange(1.0, 18) ** 2)
    lower, upper = np.array([each.limits for each in independent_histograms(values, 200)]).T
    assert (lower == 0).all()
    assert upper.min() > values.max()
    assert upper.max() > 2 * upper.min()
    assert {each.limits for each in independent_histograms(values, 20, (Tail(), Tail(300)))} == {
        (0, 300)
    }


def test_a_declustered_trend_in_clustered_white_noise_is_significant_once_in_twenty():
    random, domain, trials = np.random.default_rng(6), square(5), 600
    places = np.vstack([random.random((15, 2)) * 100, 20 + 10 * random.random((85, 2))])
    samples = core.Samples(places, np.zeros(100))
    samples = samples.with_weights(core.polygon_weights(samples, domain))
    trends = [
        core.stochastic_trend(
            samples.with_values(random.standard_normal(100)),
            domain,
            core.polynomial_terms(2, 2),
            listening()[0],
        )
        for _ in range(trials)
    ]
    means = [trend.domain_mean(core.Question(95)) for trend in trends]
    for wrong in ([t.p_value < 0.05 for t in trends], [m.lower * m.upper > 0 for m in means]):
        assert abs(np.mean(wrong) - 0.05) < bound(2) * np.sqrt(0.05 * 0.95 / trials)
