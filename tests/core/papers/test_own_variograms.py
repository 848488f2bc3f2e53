"""Plausible histograms when every realization has a variogram of its own."""

import numpy as np
from geouncertainty import core
from geouncertainty.core.gaussian.averages import covariance_factor
from geouncertainty.core.resampling.histograms import plausible_histograms

MODELS = [core.parse_variogram(text) for text in ("0.1 nug + 0.9 exp(80)", "1 nug", "1 sph(9, 20)")]


def test_the_factor_from_half_the_covariances_is_that_of_them_all(backend):
    points = 100 * np.random.default_rng(0).random((230, 2))
    lower = covariance_factor(MODELS[0], points, core.Progress()).correlate(np.eye(230))
    assert np.allclose(lower @ lower.T, MODELS[0].covariance_matrix(points))


def test_a_histogram_follows_from_its_place_and_its_variogram_alone():
    rng = np.random.default_rng(1)
    samples = core.Samples(100 * rng.random((60, 2)), rng.lognormal(size=60))
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 5))
    study = core.Study.prepare(samples, domain, MODELS[0])
    variograms = [MODELS[number] for number in (0, 1, 0, 2, 1, 0, 2)]
    with core.thread_limit(3):
        together = plausible_histograms(study, variograms)
    for place, found in enumerate(together):
        others = [study.variogram.with_sill(0.9)] * place
        with core.thread_limit(1):
            alone = plausible_histograms(study, [*others, variograms[place]])[-1]
        assert np.array_equal(found.scores, alone.scores)
        assert np.array_equal(found.values, alone.values)
    assert len({each.scores.tobytes() for each in together}) == len(variograms)
