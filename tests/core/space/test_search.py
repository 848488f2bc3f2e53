import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.space.search import AllSides, RankedTree

QUIET = core.Progress()


@pytest.mark.parametrize(("count", "radius"), [(5, np.inf), (700, np.inf), (700, 9.0)])
def test_the_search_finds_the_nearest_earlier_points(backend, count, radius):
    random = np.random.default_rng(0)
    points, ranks = random.random((count, 3)) ** 2 * 100, random.permutation(count)
    found = RankedTree(points, ranks, QUIET).nearest(points, ranks, 12, radius)
    for point, rank, row in zip(points, ranks, found):
        distances = np.linalg.norm(points - point, axis=1)
        expected = [i for i in np.argsort(distances) if ranks[i] < rank and distances[i] < radius]
        assert row.tolist() == (expected + [-1] * 12)[:12]


@pytest.mark.parametrize("radius", [np.inf, 15.0])
def test_queries_that_creep_along_find_the_nearest_too(backend, radius):
    random = np.random.default_rng(0)
    points = random.random((300, 3)) * [100, 100, 0]
    queries = 50 + np.cumsum(random.standard_normal((3000, 3)) * [0.3, 0.3, 0], axis=0) * [1, 1, 0]
    queries[:, 2] = 0
    found = RankedTree(points, np.zeros(300, dtype=int), QUIET).nearest(
        queries, np.ones(3000), 16, radius
    )
    distances = np.linalg.norm(queries[:, None] - points, axis=2)
    expected = np.where(np.sort(distances)[:, :16] < radius, distances.argsort()[:, :16], -1)
    assert (found == expected).all()


@pytest.mark.parametrize("radius", [np.inf, 4.0])
@pytest.mark.parametrize("spread", [(1, 0, 0), (1, 1, 0), (1, 1, 1)])
def test_a_few_queries_among_many_clustered_points_find_the_nearest_earlier(
    backend, spread, radius, monkeypatch
):
    monkeypatch.setattr("geouncertainty.core.space.search._BRANCH_LEAVES", 16)
    random = np.random.default_rng(0)
    points, ranks = random.random((6000, 3)) ** 3 * 100 * spread, random.permutation(6000)
    queries = (random.random((60, 3)) * 300 - 100) * spread
    queries[:30] = points[:30] + 0.01
    query_ranks = np.append([0, 3, 20, 100], random.integers(0, 6000, 56))
    tree = RankedTree(points, ranks, QUIET)
    distances = np.linalg.norm(queries[:, None] - points, axis=2)
    distances[ranks >= query_ranks[:, None]] = np.inf
    expected = np.where(np.sort(distances)[:, :12] < radius, distances.argsort()[:, :12], -1)
    assert (tree.nearest(queries, query_ranks, 12, radius) == expected).all()
    for row in range(60):
        assert (tree.nearest(queries[[row]], query_ranks[[row]], 12, radius) == expected[row]).all()


def test_neighbours_come_from_across_a_gap_and_never_from_their_group(backend):
    random, metric = np.random.default_rng(0), core.parse_variogram("1 exp(50)").main_ellipsoid
    points = random.random((12_000, 3)) * [100, 100, 0]
    points = points[np.abs(points[:, 0] - 50) > 10]
    targets = np.column_stack([np.full(9, 44.0), np.arange(10, 100, 10), np.zeros(9)])
    closest = np.linalg.norm(points - targets[:, None], axis=2).argsort(axis=1)[:, :32]
    near = AllSides(points, core.Search(32), metric, QUIET).nearest(targets)
    assert np.all(points[closest, 0] < 50)
    assert np.mean((points[near, 0] > 50).any(axis=1)) > 0.5  # the subsets are random
    assert np.array_equal(near[:, :20], closest[:, :20])

    groups = (points[:, 1] // 10).astype(int)
    near = AllSides(points, core.Search(32), metric, QUIET, groups).nearest(
        points[:99], groups[:99]
    )
    assert np.all(near >= 0) and np.all(np.diff(np.sort(near)) > 0)
    assert np.all(groups[near] != groups[:99, None])
