import itertools

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Direction, LagMethod, Lags, parse_variogram
from geouncertainty.core.variography import pairs
from known import bound, cluster, dense_kriging, field, listening, oilsands, square, table
from scipy.stats import binom, norm, rankdata

MODEL = parse_variogram("0.2 nug + 0.8 sph(30)")


def test_a_3d_variogram_matches_gslib(backend):
    reference = table("reference/variogram_3d.csv")
    directions = [Direction(a, 22.5, 300, 0, 10, 4.1) for a in dict.fromkeys(reference["azimuth"])]
    found = core.experimental_variogram(oilsands(), Lags(150, 11, 75), directions)
    assert found.pairs.ravel().tolist() == reference["pairs"].tolist()
    assert found.gamma.ravel() == pytest.approx(reference["gamma"], abs=1e-4)
    assert found.distance.ravel() == pytest.approx(reference["distance"], abs=0.01)


@pytest.mark.parametrize("tolerance", [3, 5, 12])
def test_the_variogram_is_the_mean_over_the_pairs_in_each_cone(backend, tolerance):
    samples = field(MODEL, 60, 0)
    directions = [core.ALL_DIRECTIONS, Direction(30, 25, bandwidth=8)]
    found = core.experimental_variogram(samples, Lags(10, 6, tolerance), directions)
    i, j = np.triu_indices(60, 1)
    steps = (
        (samples.coordinates[i] - samples.coordinates[j]) @ [1j, 1] / np.exp(1j * np.radians(30))
    )
    in_cone = (np.abs(steps.imag) <= 8) & (
        np.abs(steps.imag / steps.real) <= np.tan(np.radians(25))
    )
    for (row, cone), lag in itertools.product(enumerate([True, in_cone]), range(1, 6)):
        chosen = cone & (np.abs(np.abs(steps) - 10 * lag) <= tolerance)
        assert found.pairs[row, lag] == chosen.sum()
        squares = (samples.values[i] - samples.values[j])[chosen] ** 2
        assert found.gamma[row, lag] == pytest.approx(squares.mean() / 2)


def test_the_map_is_symmetric_and_holds_each_pair_at_its_separation():
    surface = core.variogram_map(core.Samples([[0, 0], [20, 10], [500, 0]], [1, 5, 0]), Lags(10, 3))
    assert np.argwhere(surface.pairs).tolist() == [[1, 4], [3, 0]]
    assert surface.gamma[1, 4] == surface.gamma[3, 0] == 8


def fits(text, count, trials, **options):
    model = parse_variogram(text)
    return [core.fit_variogram(field(model, count, seed), 1.0, **options) for seed in range(trials)]


def test_the_fit_finds_a_real_anisotropy_and_rarely_invents_one():
    found = [fit.main_ellipsoid for fit in fits("0.1 nug + 0.9 sph(45, 15, azimuth=60)", 400, 20)]
    assert (
        sum(abs(axes.azimuth - 60) <= 15 and axes.ranges[0] > axes.ranges[1] for axes in found) > 10
    )
    plain = fits(str(MODEL), 400, 20)
    assert sum(len(set(fit.main_ellipsoid.ranges)) > 1 for fit in plain) <= binom.isf(
        1e-3, 20, 0.05
    )
    half_way = [fit.gamma(np.array([15.0, 0])) for fit in plain]
    assert abs(np.mean(half_way) - 0.75) < bound(1) * np.std(half_way) / np.sqrt(20)


def test_the_fit_finds_the_vertical_range_of_drillholes():
    model = parse_variogram("0.1 nug + 0.9 sph(50, 50, 4)")
    collars = np.random.default_rng(0).random((50, 2)) * 150
    points = np.array([[*collar, depth] for collar in collars for depth in range(20)], dtype=float)
    samples = core.Samples(points, core.gaussian_fields(points, model, 1)[:, 0])
    ranges = core.fit_variogram(samples, 1.0).main_ellipsoid.ranges
    assert 5 < ranges[0] / ranges[2] < 30


@pytest.mark.parametrize("sill", [1.0, None])
def test_fixed_shapes_and_nugget_are_kept(sill):
    options = core.FitOptions((core.Shape.GAUSSIAN, core.Shape.EXPONENTIAL), nugget=0.25)
    fit = core.fit_variogram(field(MODEL, 200, 0), sill, options=options)
    assert (fit.nugget, *(term.shape for term in fit.structures)) == (0.25, *options.shapes)


def test_white_noise_is_mostly_a_pure_nugget_and_is_warned_of():
    assert sum(not fit.structures for fit in fits("1 nug", 150, 20)) > 10
    progress, heard = listening()
    core.settle_variogram(field(MODEL, 20, 0), parse_variogram("1 nug"), True, progress)
    assert "maps will be flat" in heard[0]


def test_table_1_of_ortiz_and_deutsch():
    """The paper's gammas need ties ranked in the order of the file. Other orders move them 0.02."""
    scores = norm.ppf((rankdata(cluster().values, "ordinal") - 0.5) / 140)
    samples, model = (
        cluster().with_values(scores),
        parse_variogram("0.1 nug + 0.9 sph(15)"),
    )
    lags, north = Lags(4, 5, 2), [Direction(0)]
    found = core.experimental_variogram(samples, lags, north)
    assert found.pairs[0].tolist() == [38, 137, 183, 253, 255]
    assert found.distance[0] == pytest.approx([1.395, 4.361, 7.906, 11.876, 15.796], abs=1e-3)
    assert found.gamma[0] == pytest.approx([0.262, 0.431, 0.716, 1.191, 1.198], abs=0.005)
    exact = core.VariogramAnalysis(samples, lags, north).lag_uncertainty(model)
    assert exact.variance[0] == pytest.approx([0.0042, 0.0232, 0.0525, 0.0937, 0.0974], abs=5e-5)
    papers = exact.variance[0] + exact.expected[0] ** 2 - model.gamma(found.distance.T) ** 2
    assert papers == pytest.approx([0.004, 0.021, 0.046, 0.080, 0.096], abs=5e-4)


def test_the_trace_equals_the_sum_over_pairs_of_pairs():
    samples = field(MODEL, 14, 1, side=50)
    points, found = (
        samples.coordinates,
        core.VariogramAnalysis(samples, Lags(20, 3)).lag_uncertainty(MODEL),
    )
    c, lags = MODEL.covariance(points[:, None] - points), [[], [], [], [], []]
    for i, j in itertools.combinations(range(14), 2):
        lags[round(np.linalg.norm(points[i] - points[j]) / 20)].append((i, j))
    for k, m in itertools.product(range(3), repeat=2):
        terms = [
            (c[a, e] - c[a, f] - c[b, e] + c[b, f]) ** 2 / 2 for a, b in lags[k] for e, f in lags[m]
        ]
        assert found.covariance[k, m] == pytest.approx(np.mean(terms))


@pytest.mark.parametrize("method", [LagMethod.LOCAL, LagMethod.GLOBAL])
def test_both_simulations_converge_to_theory(method):
    analysis = core.VariogramAnalysis(
        field(MODEL, 60, 2), Lags(15, 3), [Direction(0, 45), Direction(90, 45)]
    )
    exact = analysis.lag_uncertainty(MODEL).covariance
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    few, many = (
        np.abs((analysis.lag_uncertainty(MODEL, method, count).covariance - exact) / scale).max()
        for count in (20, 5000)
    )
    # A variance of chi-squared values, whose excess kurtosis is at most 4 here, from 5,000 draws.
    assert many < min(few / 3, bound(21) * np.sqrt(6 / 5000))


def test_bands_are_nested_above_zero_and_hold_what_they_claim():
    analysis = core.VariogramAnalysis(field(MODEL, 25, 3), Lags(10, 5))
    theory = analysis.lag_uncertainty(MODEL)
    (low, high), (inner_low, inner_high) = theory.band(95), theory.band(50)
    assert ((low > 0) & (low < inner_low) & (inner_low < inner_high) & (inner_high < high)).all()
    fields = analysis.lag_uncertainty(MODEL, LagMethod.GLOBAL, 2000).simulated.values
    assert np.mean((low < fields) & (fields < high)) == pytest.approx(
        0.95, abs=bound(1) * (0.0475 / 2000) ** 0.5
    )


def test_many_samples_get_a_stated_and_slightly_wide_approximation(monkeypatch):
    samples, lags = field(MODEL, 600, 4), Lags(10, 5)
    exact = core.VariogramAnalysis(samples, lags).lag_uncertainty(MODEL).variance
    monkeypatch.setattr(pairs, "MAX_SAMPLES", 300)
    progress, heard = listening()
    rough = core.VariogramAnalysis(samples, lags, progress=progress).lag_uncertainty(MODEL).variance
    assert "300 of the 600 samples" in heard[0]
    assert (rough > exact).all()
    assert (rough[0, 2:] < 1.5 * exact[0, 2:]).all()


def at_the_five_per_cent_level(p_values):
    return (
        binom.ppf(5e-4, len(p_values), 0.05)
        <= np.sum(np.less_equal(p_values, 0.05))
        <= binom.isf(5e-4, len(p_values), 0.05)
    )


def test_goodness_of_fit_keeps_its_level_and_rejects_a_wrong_model():
    right, wrong = [], []
    for seed in range(150):
        samples = core.variogram_samples(field(MODEL, 100, seed), True)
        analysis = core.VariogramAnalysis(samples, Lags(8, 6), seed=seed)
        right.append(analysis.p_value(MODEL))
        wrong += [analysis.p_value(parse_variogram("1 nug"))] if seed < 20 else []
    assert at_the_five_per_cent_level(right)
    assert np.median(wrong) < 0.05


def test_plausible_models_are_ranked_and_spread_less_with_more_samples():
    spreads = []
    for count in (40, 400):
        plausible = core.plausible_variograms(field(MODEL, count, 0), MODEL)
        ranks = [plausible.continuity(model) for model in plausible.models]
        assert ranks == sorted(ranks)
        assert ranks[40] < plausible.continuity(MODEL) < ranks[160]
        assert [model.sill for model in plausible.models] == pytest.approx([1] * 200)
        spreads.append(np.std([model.gamma(np.array([5.0])) for model in plausible.models]))
    assert spreads[1] < spreads[0] / 2


def test_the_bigaussian_check_passes_a_gaussian_field_and_fails_a_mosaic():
    samples = field(MODEL, 400, 5)
    check = core.check_bigaussian(samples, MODEL)
    assert check.p_value > 0.005
    assert np.median(np.abs(check.indicators / check.gaussian_indicators - 1)) < 0.15
    patches = (samples.coordinates // 20 @ [5, 1]).astype(int)
    mosaic = samples.with_values(
        np.random.default_rng(0).random(25)[patches] + 1e-3 * samples.values
    )
    assert core.check_bigaussian(mosaic, MODEL).p_value < 0.02


def test_hotellings_statistic_on_the_papers_table():
    rows = table("reference/realization_variograms.csv").view((float, 4))
    assert core.hotelling(rows, np.array([0.36, 0.59, 0.78, 0.90])).t2 == pytest.approx(
        26.821, abs=1e-3
    )


@pytest.mark.parametrize(
    ("n", "p", "critical"), [(10, 4, 27.20), (100, 10, 21.31), (100, 20, 42.15)]
)
def test_hotellings_critical_values(n, p, critical):
    rows = np.random.default_rng(0).random((n, p))
    assert core.hotelling(rows, np.zeros(p)).critical == pytest.approx(critical, abs=0.005)


@pytest.mark.parametrize("conditional", [False, True])
def test_reproduction_keeps_its_level_and_rejects_half_the_range(conditional):
    domain, random = square(4), np.random.default_rng(0)
    centres, samples = domain.centres(), field(MODEL, 40, 6)
    samples = core.Samples(np.vstack([centres[::50], samples.coordinates[13:]]), samples.values)

    def p_values(model, trials):
        mean, covariance = 0, model.covariance(centres[:, None] - centres)
        if conditional:
            mean, covariance = dense_kriging(samples, centres, model)
        factor = np.linalg.cholesky(covariance + 1e-9 * np.eye(domain.size))
        draws = core.Ensemble(mean + random.standard_normal((50 * trials, domain.size)) @ factor.T)
        found = core.variogram_reproduction(
            draws, domain, MODEL, samples=samples if conditional else None
        )
        return [
            core.hotelling(rows, found.expected).p_value for rows in np.split(found.gammas, trials)
        ]

    assert at_the_five_per_cent_level(p_values(MODEL, 300))
    assert max(p_values(parse_variogram("0.2 nug + 0.8 sph(15)"), 20)) < 0.05
