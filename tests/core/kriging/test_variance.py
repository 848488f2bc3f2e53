import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import parse_variogram
from known import bound, dense_kriging, field, square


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
