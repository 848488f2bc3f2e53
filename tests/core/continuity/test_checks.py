import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Lags, parse_variogram
from known import dense_kriging, field, square, table
from scipy.stats import binom

MODEL = parse_variogram("0.2 nug + 0.8 sph(30)")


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
