"""The sets of neighbours that tiles find, against a search of every sample."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.arrays import in_three_dimensions
from geouncertainty.core.space.search import Neighbours
from geouncertainty.core.space.tiles import halving_order, winding_order

QUIET = core.Progress()
TILTED = core.Ellipsoid((30, 15, 20), azimuth=35, dip=-20)


def lattice(side, dimensions, length):
    steps = np.indices((side,) * dimensions).reshape(dimensions, -1).T
    return in_three_dimensions(steps * length / side)


def rows_by_target(shared):
    return np.repeat(shared.sets, shared.counts, axis=0)


@pytest.mark.parametrize("radius", [np.inf, 25.0, 3.0])
@pytest.mark.parametrize("count", [1, 7, 60])
@pytest.mark.parametrize(
    ("dimensions", "side", "length"), [(1, 3001, 100), (2, 71, 40), (3, 17, 9)]
)
def test_shared_sets_are_the_nearest_samples(backend, dimensions, side, length, count, radius):
    samples = in_three_dimensions(np.random.default_rng(0).random((50, dimensions)) * 100 - 30)
    targets = lattice(side, dimensions, length)
    shared = Neighbours(samples, core.Search(count, radius), TILTED, QUIET).shared(targets, 0.0)
    assert len(np.unique(shared.targets)) == len(shared.targets) > len(targets) / 2
    assert len(np.unique(shared.sets, axis=0)) == len(shared.sets)
    distances = 30 * TILTED.distance(targets[shared.targets, None] - samples)
    within = np.sort(distances)[:, :count] < radius * (1 + 1e-6)
    expected = np.where(within, distances.argsort()[:, :count], -1)
    assert (rows_by_target(shared) == np.sort(expected)[:, ::-1]).all()


def test_ties_fall_as_in_the_plain_search_and_targets_on_samples_are_left_out(backend):
    samples, targets = lattice(10, 2, 100), lattice(200, 2, 100)
    around = Neighbours(samples, core.Search(6, 20.0), core.Ellipsoid((1,)), QUIET)
    shared = around.shared(targets, 1e-6)
    assert (
        rows_by_target(shared) == np.sort(around.nearest(targets[shared.targets]))[:, ::-1]
    ).all()
    assert len(shared.targets) > 0.9 * len(targets)
    assert (targets[shared.targets] % 10).any(axis=1).all()


def test_targets_sparser_than_the_samples_share_nothing():
    samples = np.random.default_rng(0).random((5000, 3)) * [100, 100, 0]
    assert Neighbours(samples, core.Search(), TILTED, QUIET).shared(lattice(20, 2, 100), 0) is None


@pytest.mark.parametrize("spread", [(0, 0, 0), (1, 0, 0), (1, 1e-9, 0), (1, 1, 0), (1, 1, 1)])
def test_both_orders_keep_every_point_and_make_compact_runs(spread):
    points = np.random.default_rng(0).random((6400, 3)) * spread
    for order in (halving_order(points, 32, QUIET), winding_order(points.T, 32)):
        assert sorted(order) == list(range(6400))
        side = (32 / 6400) ** (1 / max(spread.count(1), 1))
        assert np.median(np.ptp(points[order].reshape(-1, 32, 3), axis=1).max(axis=1)) < 2 * side
