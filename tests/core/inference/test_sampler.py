"""The chains against truths that owe nothing to them: draws of the prior, and quadrature."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.inference import latents, sampling
from geouncertainty.core.inference.chain import Density
from geouncertainty.core.inference.convergence import effective_draws
from geouncertainty.core.inference.histograms import ERRATIC_WIDTH, HistogramPrior, Ruler
from geouncertainty.core.inference.lags import telling_lags
from geouncertainty.core.inference.likelihood import Exact, Sparse
from geouncertainty.core.inference.observations import Observations
from geouncertainty.core.inference.variograms import VariogramPrior
from known import NESTED, bound, covariances, field
from scipy.interpolate import interp1d
from scipy.stats import chi2, norm

RULER = Ruler(0.0, 0.1, 3.0, 0.8)
HISTOGRAMS = HistogramPrior.on(RULER, RULER.value(np.linspace(-3, 4, 9)))
LEVEL_WEIGHT, DEVIATION_WEIGHT, ERRATIC = 3.0, 10.0, (2.0, 30.0)
LAGS = np.array([[10.0, 0], [0, 30]])
SETS = 150


@pytest.fixture(autouse=True)
def prior_as_given(monkeypatch):
    monkeypatch.setattr(sampling, "LUMPY_STDS", (0.0,))


def sampled(places, observations, histograms, variograms, seed):
    suspects = np.zeros(len(places), dtype=bool)
    parts = observations, histograms, variograms, Exact(places), suspects
    model = Density(*parts, LEVEL_WEIGHT, DEVIATION_WEIGHT)
    return sampling.sample(model, places, telling_lags(places), seed, core.Progress())


def from_the_prior(random, places, variograms):
    """Parameters, and what a laboratory reports: three limits below, one above, two errors."""
    count, edges = len(places), HISTOGRAMS.edges
    point = random.standard_normal(variograms.size)
    shape = random.standard_normal(HISTOGRAMS.basis.shape[1])
    deviation = np.sqrt(DEVIATION_WEIGHT / random.chisquare(DEVIATION_WEIGHT))
    level = deviation * random.standard_normal() / np.sqrt(LEVEL_WEIGHT)
    matrix = covariances(variograms.terms(point).variogram(), places)
    ground = level + deviation * np.linalg.cholesky(matrix) @ random.standard_normal(count)
    climbed = np.append(0, np.exp(HISTOGRAMS.mean + HISTOGRAMS.basis @ shape).cumsum())
    climbed -= np.interp(RULER.value(0), edges, climbed)
    numbers = interp1d(climbed, edges, fill_value="extrapolate")(ground)
    errors, sides = np.r_[0.4, 0.2, np.zeros(count - 2)], np.zeros(count, dtype=int)
    numbers[:2] = numbers[:2].clip(edges[0], edges[-1]) + errors[:2] * random.standard_normal(2)
    erratic = random.random(count) < random.beta(*ERRATIC)
    positions = ERRATIC_WIDTH * random.standard_cauchy(count)
    numbers[erratic] = RULER.value(positions.clip(-500, 500))[erratic]
    for number, side, limit in ((2, -1, 1.0), (3, -1, 1.0), (4, -1, 1.6), (5, 1, 1.2)):
        if side * (numbers[number] - limit) > 0:
            numbers[number], sides[number] = limit, side
    # In the model, a result beyond an ordinary limit is never erratic.
    if sides[erratic].any() or np.abs(positions[erratic]).max(initial=0) > 8:
        return from_the_prior(random, places, variograms)
    return Observations(numbers, sides, errors), (point, shape, level, deviation, ground, erratic)


def figures(variograms, point, shape, level, deviation, ground, erratic):
    scores = (HISTOGRAMS.at_edges(HISTOGRAMS.rises(shape))[[2, 4, 6]] - level) / deviation
    gammas = variograms.terms(point).gamma(LAGS)
    return [*gammas, point[0], *scores, level, deviation, ground[0], erratic.sum()]


def test_the_truth_has_a_uniform_rank_among_the_draws(monkeypatch):
    """Talts, Betancourt, Simpson, Vehtari and Gelman, *Validating Bayesian Inference Algorithms
    with Simulation-Based Calibration* (2018)."""
    monkeypatch.setattr(latents, "ERRATIC_PRIOR", ERRATIC)
    monkeypatch.setattr(sampling, "_suspects", lambda chain: np.ones(12, dtype=bool))
    for name, value in {"_TUNING": 12, "_STEPS": 40, "ENOUGH": 0, "_ROUNDS": 5}.items():
        monkeypatch.setattr(sampling, name, value)
    random, ranks = np.random.default_rng(0), []
    places = random.random((12, 2)) * 100
    variograms = VariogramPrior.over(places)
    for number in range(SETS):
        observations, truth = from_the_prior(random, places, variograms)
        states = sampled(places, observations, HISTOGRAMS, variograms, number).states
        drawn = np.array(
            [
                figures(
                    variograms,
                    x.point,
                    x.shape,
                    x.level,
                    x.deviation,
                    x.latent_values,
                    x.erratic >= 0,
                )
                for x in states[::-21]
            ]
        )
        true = np.array(figures(variograms, *truth))
        ties = random.integers(1 + np.sum(drawn == true, axis=0))
        ranks.append(np.sum(drawn < true, axis=0) + ties)
    ranks = np.array(ranks)
    assert len(drawn) == 4
    expected = SETS / 5
    misfits = sum((np.sum(ranks == rank, axis=0) - expected) ** 2 for rank in range(5)) / expected
    assert misfits.max() < chi2.isf(0.001 / len(misfits), 4)
    assert np.abs(ranks.mean(axis=0) - 2).max() < bound(len(misfits)) * np.sqrt(2 / SETS)


def test_five_samples_and_a_non_detect_agree_with_quadrature(monkeypatch):
    """The range, the bend in T, the level and the deviation are each taken on a grid."""
    monkeypatch.setattr(sampling, "_STEPS", 1500)
    monkeypatch.setattr(sampling, "_suspects", lambda chain: np.zeros(6, dtype=bool))
    places = np.array([[0.0, 0], [8, 3], [20, 25], [26, 22], [50, 5], [5, 9]])
    numbers, sides = np.array([0.6, 0.7, 2.9, 2.2, 1.1, 0.5]), np.array([0, 0, 0, 0, 0, -1])
    ruler = Ruler(1.0, 1.0)  # whose centre is the middle edge
    histograms = HistogramPrior(
        ruler, np.array([0.0, 1, 2]), np.zeros(2), np.array([[0.5], [-0.5]])
    )
    variograms = VariogramPrior(
        (core.Shape.EXPONENTIAL,),
        np.eye(2)[None],
        np.log([0.25, 1, 30, 1, 1, 1]),
        np.array([[0.0], [0], [1], [0], [0], [0]]),
    )

    axes = [np.linspace(-4.5, 4.5, 25)] * 2 + [np.linspace(-3, 3, 41), np.linspace(0.3, 3.5, 41)]
    reach, bend, level, deviation = np.meshgrid(*axes, indexing="ij")
    slopes = np.exp(0.5 * bend[..., None] * np.where(numbers < 1, 1, -1))
    scores = (slopes * (numbers - 1) - level[..., None]) / deviation[..., None]
    density = norm.pdf(reach) * norm.pdf(bend) * norm.pdf(level, 0, deviation / LEVEL_WEIGHT**0.5)
    density *= chi2.pdf(DEVIATION_WEIGHT / deviation**2, DEVIATION_WEIGHT) / deviation**3
    density *= slopes[..., :5].prod(axis=-1) / deviation**5
    distances, hidden = np.linalg.norm(places[:, None] - places, axis=2), np.empty(reach.shape)
    for row, own in enumerate(axes[0]):
        matrix = 0.8 * np.exp(-3 * distances / (30 * np.exp(own))) + 0.2 * np.eye(6)
        inverse, known = np.linalg.inv(matrix[:5, :5]), scores[row, ..., :5]
        weights = inverse @ matrix[5, :5]
        mean, spread = known @ weights, np.sqrt(1 - weights @ matrix[5, :5])
        limit = (scores[row, ..., 5] - mean) / spread
        squares = np.einsum("...a,ab,...b", known, inverse, known)
        density[row] *= np.exp(-squares / 2) * np.linalg.det(inverse) ** 0.5 * norm.cdf(limit)
        hidden[row] = mean - spread * np.exp(norm.logpdf(limit) - norm.logcdf(limit))
    grids = [reach, bend, level, deviation]
    exact = [np.average(x, weights=density) for x in (*grids, hidden, *np.square(grids))]

    observations = Observations(numbers, sides, np.zeros(6))
    states = sampled(places, observations, histograms, variograms, 0).states
    rows = [
        [*x.point, *x.shape, x.level, x.deviation, (x.latent_values[0] - x.level) / x.deviation]
        for x in states
    ]
    drawn = np.column_stack([rows, np.square(rows)[:, :4]])
    sizes = effective_draws(drawn.reshape(-1, 2, 9).swapaxes(0, 1))
    assert sizes.min() > 500
    assert np.all(np.abs(drawn.mean(axis=0) - exact) < bound(9) * drawn.std(axis=0) / sizes**0.5)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_likelihoods_agree_with_the_dense_one(dimensions):
    """With neighbours only, the loss in log density is about a hundredth for each sample."""
    samples = field(NESTED, 300, 3, dimensions)
    places, values = samples.coordinates, samples.values
    terms = VariogramPrior.around(NESTED, dimensions, known=True).terms(np.zeros(0))
    matrix = covariances(terms.variogram(), places)
    assert matrix == pytest.approx(covariances(NESTED, places), abs=1e-3)  # the least nugget
    expected = np.linalg.slogdet(matrix)[1] + values @ np.linalg.solve(matrix, values)
    for likelihood, loss in (
        (Exact(places), 1e-5),
        (Sparse(places, terms.grams[terms.sills.argmax()]), 0.02),
    ):
        whitener = likelihood.whitener(terms)
        found = 2 * whitener.log_deviations.sum() + np.sum(whitener(values) ** 2)
        assert found == pytest.approx(expected, abs=2 * loss * 300)
        whole, unit = np.zeros(300), np.eye(300)[7]
        rows, column = next(whitener.columns(np.array([7])))
        whole[rows] = column
        assert whole == pytest.approx(whitener(unit))


def test_an_autocorrelated_chain_has_the_effective_sample_size_of_the_closed_form():
    noise = np.random.default_rng(0).standard_normal((2, 20_000, 1))
    for step in range(1, 20_000):
        noise[:, step] += 0.8 * noise[:, step - 1]
    assert effective_draws(noise)[0] == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)
