"""Each kernel and its twin against brute force, and so against each other."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian import systems as kriging
from geouncertainty.core.gaussian.sweep import sweep
from known import NESTED as MODEL

QUIET = core.Progress()


def test_covariances_and_weights_are_those_of_the_model(backend):
    random = np.random.default_rng(0)
    points, arrays = random.random((90, 3)) * 50, kriging.model_arrays(MODEL)
    full = MODEL.covariance(points[:, None] - points)
    found = kriging.covariances.load(QUIET)(points[:20], points[20:], *arrays)
    assert found == pytest.approx(full[:20, 20:], abs=1e-11)

    targets = np.arange(20, 90, dtype=np.int32)
    neighbours = np.array([random.permutation(20)[:9] for _ in targets], dtype=np.int32)
    neighbours[np.arange(9) >= targets[:, None] % 11] = -1
    solved = kriging.kriging_weights.load(QUIET)(
        points, points[targets], neighbours, False, kriging.NO_NOISE, MODEL.sill, *arrays
    )
    for target, row, weights, deviation in zip(targets, neighbours, *solved):
        near = row[row >= 0]
        expected = np.linalg.solve(full[np.ix_(near, near)], full[near, target])
        assert weights == pytest.approx(np.append(expected, [0] * (9 - len(near))), abs=1e-10)
        assert deviation**2 == pytest.approx(MODEL.sill - expected @ full[near, target])


def test_the_sweep_goes_in_order_with_each_groups_own_weights(backend):
    random = np.random.default_rng(0)
    values = random.standard_normal((60, 15)).astype(np.float32)
    targets = np.arange(5, 60, dtype=np.int32)
    neighbours = np.array([[*random.permutation(t)[:4], -1] for t in targets], dtype=np.int32)
    weights = (random.random((2, 55, 5)) / 4 * (neighbours >= 0)).astype(np.float32)
    deviations, expected = random.random((2, 55), dtype=np.float32), values.astype(float)
    for column, group in enumerate([0] * 2 + [1] * 13):
        for step, (target, near) in enumerate(zip(targets, neighbours)):
            expected[target, column] *= deviations[group, step]
            expected[target, column] += weights[group, step] @ expected[near, column]
    sweep.load(QUIET)(values, np.array([0, 2, 15]), targets, neighbours, weights, deviations)
    assert values == pytest.approx(expected, abs=1e-5)
