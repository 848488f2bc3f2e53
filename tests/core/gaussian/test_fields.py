import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian import fields, layout
from known import bound

MODEL = core.parse_variogram("0.2 nug + 0.8 sph(50, 30, 40, azimuth=60)")


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_scattered_points_visited_by_tiles_have_the_models_covariance(dimensions, monkeypatch):
    monkeypatch.setattr(fields, "DENSE_POINTS", 10)
    monkeypatch.setattr(layout, "_CACHED_POINTS", 10)
    monkeypatch.setattr(layout, "_TILE_BITS", 6)
    points, count = np.random.default_rng(0).random((800, dimensions)) ** 2 * 300, 2000
    drawn, exact = core.gaussian_fields(points, MODEL, count), MODEL.covariance_matrix(points)
    errors = (drawn @ drawn.T / count - exact) / np.sqrt((1 + exact**2) / count)
    assert np.abs(errors).max() < bound(exact.size)
    assert drawn.mean(0).var() == pytest.approx(exact.mean(), rel=bound(3) * np.sqrt(2 / count))


def test_many_scattered_points_are_visited_once_each_and_near_each_other():
    points = np.random.default_rng(0).random((60_000, 2)) * 1000
    plan = layout.Layout.of(points[:30_000], points[30_000:], MODEL.main_ellipsoid, core.Progress())
    path = plan.path(np.random.default_rng(1))
    assert sorted(path[:30_000]) == list(range(30_000, 60_000))
    assert sorted(path[30_000:]) == list(range(30_000))
    steps = np.linalg.norm(np.diff(points[path], axis=0), axis=1)
    assert np.median(steps) < 32 * 1000 / 30_000**0.5  # the side of the finest tiles
