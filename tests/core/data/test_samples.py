import numpy as np
import pytest
from geouncertainty import core


def test_the_spacing_of_very_many_samples_is_that_of_a_poisson_pattern():
    points = np.random.default_rng(0).random((90_000, 2)) * 300
    samples = core.Samples(points, points[:, 0])
    assert samples.spacing() == pytest.approx(np.sqrt(np.log(2) / np.pi), rel=0.015)
    assert samples.select(np.arange(90_000)[::-1]).spacing() == samples.spacing()


def test_the_spacing_of_drillholes_is_that_in_plan_and_follows_a_selection():
    holes = core.Samples([[x, 0, z] for z in range(3) for x in (30, 0, 10, 20)], range(12))
    assert holes.spacing() == holes.with_values(np.ones(12)).spacing() == 10
    assert holes.select(holes.coordinates[:, 0] % 30 == 0).spacing() == 30
