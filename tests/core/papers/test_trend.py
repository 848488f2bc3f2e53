import numpy as np
import pytest
from geouncertainty import core
from known import ELONGATED as MODEL
from known import bound, field, listening, square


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
