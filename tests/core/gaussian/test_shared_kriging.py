"""Kriging from shared sets and in stacks, against a plain solution for each target."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian import local, systems
from geouncertainty.core.runtime.threads import thread_limit

QUIET = core.Progress(warn=lambda message: None)
NESTED = core.parse_variogram(
    "0.1 nug + 0.5 sph(60, 30, 40, azimuth=20, dip=-10) + 0.2 exp(25) + 0.2 gau(15, 40, rake=30)"
)
PLAIN, NUGGET = core.parse_variogram("1 exp(50) + 0.1 nug"), core.parse_variogram("2 nug")


def solved(model, points, target, ordinary):
    """The weights and the variance, with Lagrange's multiplier if need be."""
    matrix = model.covariance(points[:, None] - points)
    right = model.covariance(points - target)
    if ordinary:
        matrix, right = np.pad(matrix, (0, 1), constant_values=1), np.append(right, 1)
        matrix[-1, -1] = 0
    weights = np.linalg.solve(matrix, right)
    return weights[: len(points)], model.sill - weights @ right


@pytest.fixture
def shared_targets(monkeypatch):
    """How many targets each call of the kernel for shared sets was given."""
    counts, kernel = [], systems.set_products

    class Counting:
        def load(self, progress):
            work = kernel.load(progress)
            return lambda *given: (counts.append(len(given[3])), work(*given))[1]

    monkeypatch.setattr(local, "set_products", Counting())
    return counts


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize(
    "search", [core.Search(8), core.Search(5, 30.0, 3), core.Search(9, 12.0, 0)]
)
@pytest.mark.parametrize(
    ("dimensions", "side", "step"), [(1, 3000, 0.05), (2, 80, 0.5), (3, 18, 0.5)]
)
def test_a_fine_grid_is_kriged_as_each_cell_alone_would_be(
    backend, shared_targets, dimensions, side, step, search, ordinary
):
    random = np.random.default_rng(dimensions)
    targets = np.indices((side,) * dimensions).reshape(dimensions, -1).T * step
    points, values = random.random((40, dimensions)) * 90 - 30, random.standard_normal((4, 40))
    points[0] = targets[777]
    models = [PLAIN, NUGGET, NESTED, PLAIN]
    found = local.krige_locally(points, values, models, targets, search, QUIET, ordinary=ordinary)
    assert sum(shared_targets) > 3 * len(targets) / 2
    assert np.flatnonzero(found.on_sample >= 0).tolist() == [777]
    assert (found.means[:, 777] == values[:, 0]).all()
    assert not found.variances[:, 777].any()
    for cell in range(0, len(targets), 97):
        distances = 60 * NESTED.main_ellipsoid.distance(points - targets[cell])
        near = [i for i in distances.argsort()[: search.neighbours] if distances[i] < search.radius]
        for row, model in enumerate(models):
            expected = np.nan, np.nan
            if len(near) >= max(search.minimum, ordinary):
                weights, variance = solved(model, points[near], targets[cell], ordinary)
                expected = weights @ values[row, near], variance
            ours = found.means[row, cell], found.variances[row, cell]
            assert ours == pytest.approx(expected, abs=1e-10, nan_ok=True)


def test_neither_threads_nor_the_order_of_samples_change_a_digit(backend):
    random = np.random.default_rng(0)
    points, values = random.random((60, 2)) * 100, random.standard_normal((1, 60))
    targets, results = np.indices((150, 150)).reshape(2, -1).T / 2, []
    for threads in (1, 3):
        order = random.permutation(60)
        with thread_limit(threads):
            found = local.krige_locally(
                points[order], values[:, order], [PLAIN], targets, core.Search(12), QUIET
            )
        results.append([found.means, found.variances])
    assert np.array_equal(*results)


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize(("count", "rows"), [(1, 3), (2, 3), (23, 600), (36, 5), (90, 40)])
def test_weights_are_right_for_small_and_large_systems(backend, count, rows, ordinary):
    random = np.random.default_rng(count)
    points, targets = random.random((100, 3)) * 60, random.random((rows, 3)) * 60
    near = np.array([random.permutation(100)[:count] for _ in targets], dtype=np.int32)
    near[1::2, count // 2 + 1 :] = -1
    weights, deviations = systems.kriging_weights.load(QUIET)(
        points,
        targets,
        near,
        ordinary,
        systems.NO_NOISE,
        NESTED.sill,
        *systems.model_arrays(NESTED),
    )
    assert not weights[near < 0].any()
    for row in (0, 1, rows - 2, rows - 1):
        used = near[row] >= 0
        expected, variance = solved(NESTED, points[near[row, used]], targets[row], ordinary)
        assert weights[row, used] == pytest.approx(expected, abs=1e-10)
        assert deviations[row] ** 2 == pytest.approx(variance, abs=1e-10)
