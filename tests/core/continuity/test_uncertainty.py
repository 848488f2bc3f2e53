import itertools

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Direction, LagMethod, Lags, parse_variogram
from geouncertainty.core.variography import pairs
from known import bound, cluster, field, listening
from scipy.stats import norm, rankdata

MODEL = parse_variogram("0.2 nug + 0.8 sph(30)")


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
