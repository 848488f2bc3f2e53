"""The Fourier engine against dense covariances and dense kriging."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian import fourier
from geouncertainty.core.gaussian.embedding import Embedding, Term
from geouncertainty.core.runtime.seeds import quick_normals
from known import bound, dense_kriging, field, listening, square
from scipy.stats import kstest

FOURIER = core.Engine.FOURIER


class OneHot:
    """Stands for a random stream: all its numbers are zero, but for one."""

    def __init__(self, which):
        self.which, self.taken = which, 0

    def __call__(self, shape):
        numbers = np.zeros(shape, np.float32)
        if 0 <= self.which - self.taken < numbers.size:
            numbers.flat[self.which - self.taken] = 1
        self.taken += numbers.size
        return numbers


@pytest.mark.parametrize(
    ("text", "shape", "tolerance"),
    [
        ("1 sph(0.5)", (6, 7), 1e-6),
        ("1 sph(8)", (6, 7), 1e-6),
        ("1 sph(15)", (6, 7), 1e-6),
        ("1 sph(9000)", (6, 7), 1e-6),
        ("1 sph(80)", (40,), 1e-6),
        ("1 sph(60, 30, 20, azimuth=30, dip=20, rake=10)", (3, 3, 4), 1e-6),
        ("1 exp(30, 7, azimuth=30)", (6, 7), 1e-6),
        ("0.3 sph(4) + 0.3 exp(50) + 0.4 sph(90, 40)", (6, 7), 1e-6),
        # These never reach zero, and the torus is padded to where they have fallen to 0.25 %.
        ("1 exp(3)", (6, 7), 0.0025),
        ("1 gau(4)", (6, 7), 0.0025),
        ("1 gau(500, 20, azimuth=30)", (6, 7), 0.005),
    ],
)
def test_a_field_has_exactly_the_models_covariance_however_long_its_range(text, shape, tolerance):
    model, basis = core.parse_variogram(text), np.eye(3)[: len(shape)][::-1]
    embedding, counter = Embedding(Term.each_of(model, basis, shape), shape, 0), OneHot(-1)
    with core.thread_limit(1):
        embedding.draw(counter)
        answers = np.array([embedding.draw(OneHot(k)).ravel() for k in range(counter.taken)], float)
    nodes = np.indices(shape).reshape(len(shape), -1).T @ basis
    exact = model.covariance(nodes[:, None] - nodes)
    assert np.abs(answers.T @ answers - exact).max() < tolerance


def test_the_quick_normal_numbers_are_normal_and_independent():
    drawn = quick_normals(np.random.default_rng(0), (50_001, 3))
    assert kstest(drawn.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.cov(drawn.T) - np.eye(3)).max() < bound(6) * np.sqrt(2 / 50_001)


def in_pairs(model, dimensions, gap):
    """Thirty samples, of which every second lies close beside another."""
    random = np.random.default_rng(1)
    points = np.repeat(random.random((15, dimensions)) * 100, 2, axis=0)
    points[::2] += gap * random.standard_normal((15, dimensions))
    factor = np.linalg.cholesky(model.covariance(points[:, None] - points))
    return core.Samples(points, factor @ random.standard_normal(30))


def cells(samples, domain, model, count, **settings):
    study = core.Study(samples, domain, core.Normal(), model)
    return core.simulate(study, core.Settings(count, engine=FOURIER, **settings)).cells.values


@pytest.mark.parametrize(
    ("text", "dimensions", "size", "count"),
    [
        ("1 exp(60)", 1, 2, 2000),
        ("1 sph(100, 20, azimuth=35)", 2, 5, 2000),
        ("0.001 nug + 0.999 gau(40)", 2, 5, 1500),
        ("0.2 nug + 0.8 sph(500)", 2, 5, 1000),
        ("1 sph(80, 50, 20, azimuth=30, dip=20)", 3, 20, 1000),
    ],
)
def test_the_variance_is_that_of_simple_kriging_beside_the_samples_too(
    text, dimensions, size, count
):
    model, domain = core.parse_variogram(text), square(size, dimensions)
    samples = in_pairs(model, dimensions, size / 5)
    drawn = cells(samples, domain, model, count)
    mean, covariance = dense_kriging(samples, domain.centres(), model)
    variance, error = np.diag(covariance), np.sqrt(2 / count)
    assert np.abs((drawn.mean(0) - mean) / np.sqrt(variance / count)).max() < bound(domain.size)
    assert np.abs(drawn.var(0) / variance - 1).max() < bound(domain.size) * error
    beside = np.unique(domain.locate(samples.coordinates))[1:]
    scaled = (drawn[:, beside] - mean[beside]) ** 2 / variance[beside]
    assert abs(scaled.mean() - 1) < bound(5) * scaled.mean(1).std() / np.sqrt(count)


@pytest.mark.parametrize(
    ("text", "dimensions", "size", "side"),
    [
        ("0.1 nug + 0.9 sph(40, 15, azimuth=70)", 2, 1, 100),
        ("0.5 exp(20) + 0.5 exp(900)", 2, 1, 100),
        ("0.05 nug + 0.95 gau(30)", 2, 1, 100),
        ("0.1 nug + 0.9 exp(150, 100, 20, azimuth=30)", 3, 4, 100),
        ("0.1 nug + 0.9 exp(300)", 2, 1, 1000),
    ],
)
def test_the_convolution_gives_the_kriged_mean_of_samples_inside_and_far_outside(
    text, dimensions, size, side
):
    model, domain = core.parse_variogram(text), square(size, dimensions)
    samples = field(model, 200, 2, dimensions, side)
    given, zero = (cells(samples.with_values(k * samples.values), domain, model, 1) for k in (1, 0))
    dual = np.linalg.solve(model.covariance_matrix(samples.coordinates), samples.values)
    exact = model.covariance_matrix(domain.centres(), samples.coordinates) @ dual
    # A million realizations would be needed to see an error of this size in their mean.
    assert np.sqrt(np.mean((given - zero - exact) ** 2)) < 1e-3
    assert np.abs(given - zero - exact).max() < 5e-3


@pytest.mark.parametrize(
    ("text", "dimensions", "size"),
    [("1 sph(1e6)", 2, 2), ("0.001 nug + 0.999 gau(60, 60, 10)", 3, (20, 20, 0.5))],
)
def test_the_kriged_mean_is_right_where_the_weights_are_large(text, dimensions, size):
    model = core.parse_variogram(text)
    domain = core.Domain(core.Grid.covering([0] * dimensions, [100] * dimensions, size))
    samples = field(model, 200, 2, dimensions)
    given, zero = (cells(samples.with_values(k * samples.values), domain, model, 1) for k in (1, 0))
    cross = model.covariance_matrix(samples.coordinates, domain.centres())
    weights = np.linalg.solve(model.covariance_matrix(samples.coordinates), cross)
    deviations = np.sqrt(1 - np.sum(weights * cross, axis=0))
    assert np.abs((given - zero - samples.values @ weights) / deviations).max() < 0.05


@pytest.mark.parametrize("text", ["0.001 nug + 0.999 gau(40)", "1 exp(400)"])
def test_samples_far_around_a_small_domain_leave_its_mean_the_kriging_variance(text):
    model, count = core.parse_variogram(text), 1000
    domain, samples = (
        core.Domain(core.Grid.covering((49, 49), (51, 51), 0.05)),
        field(model, 300, 1),
    )
    far = np.abs(samples.coordinates - 50).max(axis=1) > 12
    samples = core.Samples(samples.coordinates[far], samples.values[far])
    mean, covariance = dense_kriging(samples, domain.centres(), model)
    drawn = cells(samples, domain, model, count).mean(axis=1)
    assert drawn.var() == pytest.approx(covariance.mean(), rel=bound(4) * np.sqrt(2 / count))
    assert abs(drawn.mean() - mean.mean()) < bound(4) * np.sqrt(covariance.mean() / count)


def test_very_many_samples_are_kriged_by_tiles_to_the_same_realizations(monkeypatch):
    model = core.parse_variogram("0.2 nug + 0.8 sph(30)")
    samples = field(model, 100, 3)
    at_once = cells(samples, square(4), model, 5)
    monkeypatch.setattr(fourier, "ALL_SAMPLES", 50)
    np.testing.assert_allclose(cells(samples, square(4), model, 5), at_once, atol=1e-5)


def test_each_realization_has_its_own_variogram_and_an_executor_gives_the_same():
    texts = ["1 nug", "1 sph(10)", "0.5 nug + 0.5 exp(400)", "1 gau(15, 40, azimuth=20)"]
    models, count = [core.parse_variogram(text) for text in texts], 120
    study = core.Study(field(models[0], 5, 0), square(4), core.Normal(), models[0])
    settings = core.Settings(count, conditional=False, engine=FOURIER, batch_size=50)
    parameters = core.Parameters((core.Normal(),) * count, tuple(models * (count // 4)))
    drawn = core.simulate(study, settings, parameters).cells.values
    for number, model in enumerate(models):
        gammas = np.mean(np.diff(drawn[number::4].reshape(-1, 25, 25)) ** 2, axis=(1, 2)) / 2
        error = gammas.std() / np.sqrt(len(gammas))
        assert abs(gammas.mean() - model.gamma(np.array([4.0, 0]))) < bound(4) * error
    with ThreadPoolExecutor(2) as pool:
        assert (
            core.simulate(study, settings, parameters, executor=pool).cells.values == drawn
        ).all()


def test_realizations_of_like_variograms_are_alike_so_that_runs_can_be_compared():
    samples = field(core.Variogram(1.0), 5, 0)
    short, long = (
        cells(samples, square(1), core.parse_variogram(f"1 sph({reach})"), 5).ravel()
        for reach in (10, 14)
    )
    assert np.corrcoef(short, long)[0, 1] > 0.8


def chosen(domain, text="1 sph(30)", **settings):
    model, (progress, heard) = core.parse_variogram(text), listening()
    study = core.Study(field(model, 5, 0), domain, core.Normal(), model)
    core.simulate(study, core.Settings(1, **settings), progress=progress)
    return next(note for note in heard if "engine" in note)


def test_automatic_takes_the_engine_that_suits_the_job_and_says_why():
    assert "Fourier engine, which is exact on a grid" in chosen(square(2))
    assert "Fourier" in chosen(square(2), "1 exp(1e6)")
    assert "only it has a search" in chosen(square(2), search=core.Search(12))
    diagonal = core.Domain(square(0.1).grid, np.eye(1000, dtype=bool))
    assert "sequential engine, since the domain is small" in chosen(diagonal)
    with pytest.raises(core.InputError, match="no search"):
        chosen(square(2), search=core.Search(radius=50), engine=FOURIER)


def test_assess_draws_a_variogram_for_each_realization_unless_that_is_dear():
    model = core.parse_variogram("0.2 nug + 0.8 sph(30)")
    study = core.Study.prepare(field(model, 40, 1), square(5), model)
    runs = {
        engine: np.sum([a != b for a, b in zip(drawn, drawn[1:])]) + 1
        for engine in core.Engine
        for drawn in [core.draw_parameters(study, core.Settings(100, engine=engine)).variograms]
    }
    assert runs[core.Engine.SEQUENTIAL] <= 10
    assert runs[core.Engine.AUTOMATIC] == runs[FOURIER] > 90
