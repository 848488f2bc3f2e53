"""Each kernel and its twin against brute force, and so against each other."""

import os
import subprocess
import sys

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian import systems as kriging
from geouncertainty.core.gaussian.sweep import sweep
from geouncertainty.core.histogram.lookup import interpolate
from geouncertainty.core.runtime.backend import Kernel
from geouncertainty.core.space.search import RankedTree
from known import ROOT, field, listening, square

MODEL = core.parse_variogram(
    "0.1 nug + 0.3 sph(60, 30, 20, azimuth=20, dip=-10) + 0.4 exp(25) + 0.2 gau(15, 40, rake=30)"
)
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
        points, points[targets], neighbours, False, MODEL.sill, *arrays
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


def test_a_whole_simulation_is_the_same_without_numba(monkeypatch):
    study = core.Study(field(MODEL, 30, 0), square(2.5), core.Normal(), MODEL)
    first = core.simulate(study, core.Settings(10)).cells.values
    monkeypatch.setenv("GEOUNCERTAINTY_BACKEND", "numpy")
    assert np.abs(core.simulate(study, core.Settings(10)).cells.values - first).max() < 1e-4


def test_compiling_is_announced_and_a_failure_falls_back_on_the_twin():
    if core.backend() == "numpy":
        pytest.skip("numba is not installed")

    def untypable(x):
        return os.getcwd()

    progress, heard = listening()
    assert Kernel(untypable, abs, "(f8,)").load(progress) is abs
    assert "could not compile" in heard[-1]


SCRIPT = """
from geouncertainty import core
samples = core.Samples([[1, 1], [8, 2], [4, 9]], [1, 2, 4])
domain = core.Domain(core.Grid.covering((0, 0), (10, 10), 1))
study = core.Study.prepare(samples, domain, core.parse_variogram("0.2 nug + 0.8 sph(8)"))
done = core.simulate(study, progress=core.Progress(note=print))
print(core.backend(), done.domain_mean.values.mean().round(4))
"""


def in_new_process(folder, **environment):
    if not (folder / "geouncertainty").exists():
        (folder / "geouncertainty").symlink_to(ROOT)
    environment = {**os.environ, "GEOUNCERTAINTY_BACKEND": "", **environment}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("error", ["ModuleNotFoundError", "SystemError"])
def test_a_numba_that_is_absent_or_broken_gives_the_same_answer_and_advice(tmp_path, error):
    expected = in_new_process(tmp_path).split()[-1]
    (tmp_path / "numba.py").write_text(f"raise {error}('not for this NumPy')")
    log = in_new_process(tmp_path)
    assert f"numba is not available ({error}" in log
    assert "pip install numba" in log
    assert log.split()[-2:] == ["numpy", expected]


def test_kernels_compile_once_and_are_cached_across_restarts(tmp_path):
    pytest.importorskip("numba")
    cache = str(tmp_path / "cache")
    assert "Compiling" in in_new_process(tmp_path, NUMBA_CACHE_DIR=cache)
    assert in_new_process(tmp_path, NUMBA_CACHE_DIR=cache).startswith("numba ")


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


@pytest.mark.parametrize("rows", [1, 2, 40, 30_000])
def test_interpolation_is_numpys_with_ties_ends_and_missing_numbers(rows):
    random = np.random.default_rng(rows)
    table = np.sort(random.standard_normal(rows) ** 3).round(2)
    values = np.sort(random.lognormal(size=rows))
    numbers = np.concatenate([3 * random.standard_normal(5000), table, [np.inf, -np.inf, np.nan]])
    expected = np.where(np.isnan(numbers), np.nan, np.interp(numbers, table, values))
    if core.backend() == "numpy":
        pytest.skip("the twin is numpy.interp itself")
    found = interpolate.load(QUIET)(numbers, table, values)
    np.testing.assert_allclose(found, expected, rtol=1e-14)
