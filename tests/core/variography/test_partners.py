"""Pairs found by tiles against every pair, and sampled pairs against all."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Direction, Lags
from geouncertainty.core.arrays import in_three_dimensions
from geouncertainty.core.runtime.seeds import generator
from geouncertainty.core.runtime.threads import thread_limit
from geouncertainty.core.variography import partners
from geouncertainty.core.variography.sums import memberships

DIRECTIONS = [
    core.ALL_DIRECTIONS,
    Direction(45, 45),
    Direction(90, 10, 10.0),
    Direction(0, 90, dip=-45),
    Direction(0, 90, dip=-90),
    Direction(120, 30, dip=20, vertical_bandwidth=5.0),
]


def every_pair(samples, lags):
    samples = samples.in_location_order()
    heads, tails = np.triu_indices(len(samples), 1)
    separations = in_three_dimensions(samples.coordinates[tails] - samples.coordinates[heads])
    halves = (samples.values[tails] - samples.values[heads]) ** 2 / 2
    sums, cones = np.zeros((3, len(DIRECTIONS), lags.count)), [each.cone for each in DIRECTIONS]
    bins = lags.size, lags.count, lags.half_width
    for row, chosen, numbers, distances in memberships(separations, *bins, np.array(cones)):
        for total, terms in zip(sums, (None, distances, halves[chosen])):
            total[row] += np.bincount(numbers, terms, lags.count)
    return sums


@pytest.mark.parametrize("lags", [Lags(10, 4), Lags(5, 7, 1), Lags(5, 9, 5), Lags(4, 5, 13)])
@pytest.mark.parametrize("regular", [False, True])
@pytest.mark.parametrize(("dimensions", "side"), [(1, 200), (2, 23), (3, 8)])
def test_tiles_find_every_pair_also_on_the_limits(backend, dimensions, side, regular, lags):
    random = np.random.default_rng(0)
    points = np.indices((side,) * dimensions).reshape(dimensions, -1).T * 5.0
    points = points if regular else random.random(points.shape) ** 2 * 5 * side
    samples = core.Samples(points + 4e6, random.standard_normal(len(points)))
    found = core.experimental_variogram(samples, lags, DIRECTIONS)
    pairs, distances, halves = every_pair(samples, lags)
    assert (found.pairs == pairs).all()
    assert np.nan_to_num(found.distance) * pairs == pytest.approx(distances, rel=1e-11)
    assert np.nan_to_num(found.gamma) * pairs == pytest.approx(halves, rel=1e-11)


def test_a_pair_on_a_limit_counts_in_both_lags(backend):
    found = core.experimental_variogram(core.Samples([0, 0.15, 0.4], [0, 1, 3]), Lags(0.1, 4))
    assert found.pairs.tolist() == [[0, 1, 2, 1]]


def clustered():
    random = np.random.default_rng(0)
    points = random.random((1500, 2)) ** 2 * 100
    return core.Samples(points, np.sin(points[:, 0] / 9) + random.standard_normal(1500) / 2)


def sample_from_few(monkeypatch):
    monkeypatch.setattr(partners, "ALL_PAIRS", 100)
    monkeypatch.setattr(partners, "_NEAREST_PAIRS", 0)
    monkeypatch.setattr(partners, "_MAX_TILES", 8)


def test_sampled_sums_are_unbiased(monkeypatch):
    samples, lags, trials = clustered(), Lags(12, 7), 60

    def sums():
        found = core.experimental_variogram(samples, lags, DIRECTIONS[:2])
        return np.array([found.pairs, found.pairs * found.gamma])

    exact, draws = sums(), []
    sample_from_few(monkeypatch)
    for seed in range(trials):
        monkeypatch.setattr(partners, "generator", lambda _, *keys, s=seed: generator(s, *keys))
        draws.append(sums())
    errors = np.std(draws, axis=0, ddof=1) / np.sqrt(trials)
    assert (np.abs(np.mean(draws, axis=0) - exact) < 4 * errors).all()


def test_sampling_is_logged_and_heeds_neither_order_nor_threads_nor_kernel(monkeypatch):
    samples, lags, heard = clustered(), Lags(12, 7), []

    def gamma(samples, threads):
        with thread_limit(threads):
            progress = core.Progress(note=heard.append)
            return core.experimental_variogram(samples, lags, DIRECTIONS[:2], progress).gamma

    gamma(samples, 1)
    assert not any("sample of the pairs" in line for line in heard)
    sample_from_few(monkeypatch)
    first = gamma(samples, 1)
    assert "sample of the pairs" in heard[-1]
    assert (gamma(samples.select(np.random.default_rng(0).permutation(1500)), 3) == first).all()
    monkeypatch.setenv("GEOUNCERTAINTY_BACKEND", "numpy")
    assert gamma(samples, 1) == pytest.approx(first, rel=1e-12)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_map_averages_every_pair_by_its_separation(dimensions):
    random = np.random.default_rng(0)
    points, values = random.random((400, dimensions)) * 100, random.standard_normal(400)
    level = Direction(dip_tolerance=30, vertical_bandwidth=15.0)
    found = core.variogram_map(core.Samples(points, values), Lags(10, 4), level)
    dx, dy, dz = in_three_dimensions(points[:, None] - points).T
    used = (abs(dz) <= 15) & (np.degrees(np.arctan2(abs(dz), np.hypot(dx, dy))) <= 30)
    used &= ~np.eye(400, dtype=bool)
    edges = [np.arange(-35, 36, 10) / (1 + 1e-8)] * 2  # a pair on an edge goes to the outer cell
    pairs = np.histogram2d(-dy[used], dx[used], edges)[0]
    halves = (values[:, None] - values)[used] ** 2 / 2
    sums = np.histogram2d(-dy[used], dx[used], edges, weights=halves)[0]
    assert np.nan_to_num(found.gamma) * pairs == pytest.approx(sums)
    pairs[3, 3] /= 2
    assert (found.pairs == pairs).all()
