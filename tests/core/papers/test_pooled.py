"""Pooled CFD against dense kriging, and against its chain written out plainly."""

from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian.layout import Layout
from geouncertainty.core.papers import pooled
from geouncertainty.core.papers.chain import Continuity
from geouncertainty.core.papers.levels import at_levels
from geouncertainty.core.papers.repeated import RepeatedSimulation, _fill_with_noise
from geouncertainty.core.resampling.statistic import Measure, Statistic
from scipy import stats

QUIET = core.Progress()
MODEL = core.parse_variogram("0.2 nug + 0.8 sph(50, 25, azimuth=30)")


@pytest.fixture(autouse=True)
def few_threads():
    """As in a job. The references' many small products would keep OpenBLAS's threads spinning."""
    with core.thread_limit(2):
        yield


def study_of(count, configurations):
    rng = np.random.default_rng(count)
    samples = core.Samples(100 * rng.random((count, 2)), rng.lognormal(0, 0.6, count))
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 2))
    study = core.Study.prepare(samples, domain, MODEL)
    return study, core.find_configurations(study.samples, core.Zone(domain), configurations)


def dense(model, samples, targets):
    """The kriging weights, and the covariance that is left."""
    cross = model.covariance_matrix(samples, targets)
    weights = np.linalg.solve(model.covariance_matrix(samples), cross).T
    return weights, model.covariance_matrix(targets) - weights @ cross


def simulation_of(model, samples, targets):
    layout = Layout.of(samples, targets, model.main_ellipsoid, QUIET)
    rng = np.random.default_rng(0)
    return RepeatedSimulation(layout, np.arange(len(targets)), model, rng, QUIET)


def test_the_noise_is_normal_and_its_pairs_are_independent():
    numbers = np.full(200_001, np.nan, dtype=np.float32)
    _fill_with_noise(numbers, np.random.default_rng(0))
    assert stats.kstest(numbers, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(numbers[:65_536].reshape(2, -1) ** 2)[0, 1]) < 4 / np.sqrt(32_768)


@pytest.mark.parametrize(
    ("text", "dimensions"),
    [(str(MODEL), 2), ("1 gau(30)", 2), ("1 nug", 2), ("0.6 nug + 0.4 exp(200, 200, 50)", 3)],
)
def test_repeated_fields_have_the_mean_and_covariance_of_kriging(text, dimensions, backend):
    rng, model, count = np.random.default_rng(1), core.parse_variogram(text), 4000
    samples, targets = (100 * rng.random((size, dimensions)) for size in (12, 1200))
    scores, simulation = rng.standard_normal(12), simulation_of(model, samples, targets)
    fields = simulation.condition(*simulation.unconditional(count, rng), scores)
    weights, left = dense(model.stabilised(), samples, targets)
    # Single points, and the means of ever wider strips.
    probes = np.vstack([np.eye(1200)[::40], targets[:, 0] < np.arange(10, 101, 10)[:, None]])
    found, std = probes @ fields.T, np.sqrt(np.diag(probes @ left @ probes.T))
    assert np.abs((found.mean(axis=1) - probes @ weights @ scores) / std).max() < 4 / count**0.5
    assert found.std(axis=1) == pytest.approx(std, rel=4 / np.sqrt(2 * count))


def test_without_a_nugget_a_target_on_a_sample_or_another_target_takes_its_value():
    rng = np.random.default_rng(2)
    samples, others = 100 * rng.random((20, 2)), 100 * rng.random((300, 2))
    targets, scores = np.vstack([samples, others, others]), rng.standard_normal((5, 20))
    simulation = simulation_of(core.parse_variogram("1 sph(40)"), samples, targets)
    fields = simulation.condition(*simulation.unconditional(5, rng), scores)
    assert np.allclose(fields[:, :20], scores, atol=1e-5)
    assert np.allclose(fields[:, 20:320], fields[:, 320:], atol=1e-3)


@pytest.mark.parametrize("stored", [True, False])
def test_the_chain_is_that_of_exact_fields_and_exact_histograms(stored, monkeypatch):
    if not stored:
        monkeypatch.setattr(pooled, "MAX_STORED_BYTES", 0)
    (study, placed), count = study_of(30, 40), 300
    samples, rng = study.samples, np.random.default_rng(3)
    weights, values = samples.weights * placed.inside, np.zeros(placed.inside.shape)
    kriging, left = dense(MODEL, samples.coordinates, placed.points[placed.inside])
    factor, expected = np.linalg.cholesky(left), np.empty((count, 40))
    errors = (rng.standard_normal((4 * count, len(left))) @ factor.T).reshape(count, 4, -1)
    for row, own in zip(expected, errors):
        reference, held = study.histogram, samples.values
        for error in own:
            drawn = reference.from_scores(kriging @ reference.to_scores(held) + error)
            totals, edges = np.histogram(drawn, 10, weights=weights[placed.inside])
            middles = (edges[1:] + edges[:-1]) / 2
            reference = study.histogram.resampled(middles[totals > 0], totals[totals > 0])
            held = np.clip(samples.values, middles[0], middles[-1])
        values[placed.inside] = drawn
        row[:] = np.average(values, axis=1, weights=weights)
    chain = core.Chain(4, True, count)
    found = pooled.pooled_outcomes(
        study, placed.points, placed.inside, Continuity([MODEL] * count), chain, QUIET
    )[-1].reshape(count, -1)
    for figure in (np.mean, np.std):  # realizations are independent, and configurations are not
        assert stats.ks_2samp(figure(found, axis=1), figure(expected, axis=1)).pvalue > 1e-3


@pytest.mark.parametrize("uncertain", [False, True])
def test_neither_threads_nor_the_order_of_samples_change_the_result(uncertain):
    study, placed = study_of(30, 40)
    chain, order = core.Chain(6, True, 40, variogram_uncertainty=uncertain), np.arange(30)[::-1]
    with core.thread_limit(1):
        alone = core.conditional_finite_domain(study, placed, chain)
    study = replace(study, samples=study.samples.select(order))
    placed = replace(placed, points=placed.points[:, order], inside=placed.inside[:, order])
    with core.thread_limit(3):
        together = core.conditional_finite_domain(study, placed, chain)
    assert np.allclose(alone.outcomes.values, together.outcomes.values, rtol=1e-12)


def test_each_realization_takes_its_own_variogram():
    study, placed = study_of(30, 20)
    models = [core.parse_variogram(text) for text in ("1 nug", "1 exp(5000)")]
    outcomes = pooled.pooled_outcomes(
        study,
        placed.points,
        placed.inside,
        Continuity([models[0]] * 3 + [models[1]] * 2 + [models[0]]),
        core.Chain(4, True, 6),
        QUIET,
    )
    spreads = outcomes.reshape(4, 6, 20).std(axis=2).mean(axis=0)
    assert spreads[[3, 4]].max() < spreads[[0, 1, 2, 5]].min()


def test_each_score_takes_the_nearest_level(backend):
    rng, levels = np.random.default_rng(5), np.linspace(-2, 3, 21)
    scores, weights = np.append(rng.uniform(-2, 3, 500), [-2, 3]).astype("f4"), rng.random(502)
    values, totals = at_levels.load(QUIET)(scores, -2.0, 4.0, np.exp(levels), weights)
    nearest = np.abs(scores[:, None] - levels).argmin(axis=1)
    assert np.array_equal(values, np.exp(levels)[nearest])
    assert np.allclose(totals, [weights[nearest == level].sum() for level in range(21)])


def test_a_cancel_stops_the_chain():
    done = []
    progress = core.Progress(advance=done.append, cancelled=lambda: max(done, default=0) > 0.1)
    with pytest.raises(core.Cancelled):
        core.conditional_finite_domain(*study_of(30, 10), core.Chain(50, True), progress)
    assert max(done) < 0.15


@pytest.mark.parametrize("at", [0.001, 0.3, 0.5, 0.999])
def test_the_quantiles_of_many_rows_are_each_rows_own(at):
    rng = np.random.default_rng(4)
    values, weights = rng.integers(0, 6, (50, 9)) + rng.random((50, 9)), rng.random((50, 9))
    weights[:, 1:] *= rng.random((50, 8)) < 0.5
    found = Statistic(Measure.QUANTILE, at).of(values, weights)
    for quantile, row, shares in zip(found, values, weights):
        row, shares = np.array(sorted(zip(row[shares > 0], shares[shares > 0]))).T
        assert quantile == pytest.approx(
            np.interp(at, (shares.cumsum() - shares / 2) / shares.sum(), row)
        )
