"""Data with known answers, and brute-force twins. Nothing here needs QGIS."""

import functools
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from geouncertainty import core
from scipy.stats import norm

ROOT = Path(__file__).resolve().parents[1]

MODEL = "0.2 nug + 0.8 sph(40)"
ELONGATED = core.parse_variogram("0.2 nug + 0.8 sph(40, 25, azimuth=30)")
DIPPING = core.parse_variogram("0.2 nug + 0.8 sph(50, 30, 20, azimuth=60, dip=-10)")
NESTED = core.parse_variogram(
    "0.1 nug + 0.3 sph(60, 30, 20, azimuth=20, dip=-10) + 0.4 exp(25) + 0.2 gau(15, 40, rake=30)"
)


def shared(name):
    """A file that the project may not ship. Without it the test is skipped."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not distributed with the project")
    return path


def share_kernels(plugin):
    """Give a copy of the plugin what numba has compiled for the checkout, where they agree."""
    for source in (ROOT / "core").rglob("*.py"):
        copy = plugin / source.relative_to(ROOT)
        if copy.exists() and copy.read_bytes() == source.read_bytes():
            # numba knows a source by its size and its time.
            os.utime(copy, ns=(source.stat().st_atime_ns, source.stat().st_mtime_ns))
            for kept in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
                (copy.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy(kept, copy.parent / "__pycache__")


def table(name):
    return np.genfromtxt(shared(name), delimiter=",", names=True, deletechars='"')


def cluster():
    """GSLIB's 140 clustered samples, with the file's own weights."""
    rows = np.loadtxt(shared("data/cluster.dat"), skiprows=7)
    return core.Samples(rows[:, :2], rows[:, 2], rows[:, 4])


def oilsands():
    rows = np.loadtxt(shared("data/oilsands.dat"), skiprows=10)
    return core.Samples(rows[:, 1:4], rows[:, 4])


def walker():
    rows = table("data/walker.csv")
    return core.Samples(np.column_stack([rows["X"], rows["Y"]]), rows["V"])


def walker_truth():
    """V by row, north first, and column."""
    values = np.loadtxt(shared("data/walker_exhaustive.csv"), delimiter=",", skiprows=1)
    return values[:, 2].reshape(300, 260)


def covariances(model, points):
    """The model at every separation: half of them, in strips that fit the processor's cache."""
    matrix, step = np.empty((len(points), len(points))), 1 + 20_000 // len(points)
    for start in range(0, len(points), step):
        strip = model.covariance(points[start : start + step, None] - points[start:])
        matrix[start : start + step, start:], matrix[start:, start : start + step] = strip, strip.T
    return matrix


def field(model, count, seed, dimensions=2, side=100.0):
    """Gaussian samples at random places, drawn without the code under test."""
    random = np.random.default_rng(seed)
    points = random.random((count, dimensions)) * side
    factor = np.linalg.cholesky(covariances(model, points))
    return core.Samples(points, factor @ random.standard_normal(count))


def square(cell_size, dimensions=2, side=100.0):
    return core.Domain(core.Grid.covering([0] * dimensions, [side] * dimensions, cell_size))


def survey(count=40, seed=1, dimensions=2):
    """Lognormal samples in a square of 100."""
    samples = field(core.parse_variogram(MODEL), count, seed, dimensions)
    return samples.with_values(np.exp(2 + 0.6 * samples.values))


def _percentages():
    """Samples that crowd towards both 0 and 100."""
    samples = survey(30)
    shares = norm.cdf(4 * (np.log(samples.values) - 1.9)).clip(0.02, 0.98)
    return samples.with_values(100 * shares + np.linspace(-1.9, 1.9, 30))


PERCENT = _percentages()


def scattered_study(count, seed, dimensions=2):
    return core.Study(
        field(DIPPING, count, seed, dimensions), square(20, dimensions), core.Normal(), DIPPING
    )


def dense_kriging(samples, targets, model):
    """The mean and the covariance matrix at targets, by simple kriging from all samples."""
    points = samples.coordinates
    cross = model.covariance(points[:, None] - targets)
    weights = np.linalg.solve(covariances(model, points), cross)
    return samples.values @ weights, covariances(model, targets) - cross.T @ weights


def noisy_kriging(samples, target, model, ordinary):
    """The mean and the variance of the ground at a target, from all samples and their errors."""
    points = samples.coordinates
    system = covariances(model, points) + np.diag(samples.errors**2)
    right = model.covariance(points - target)
    if ordinary:
        system, right = np.pad(system, (0, 1), constant_values=1), np.append(right, 1)
        system[-1, -1] = 0
    weights = np.linalg.solve(system, right)
    return weights[: len(points)] @ samples.values, model.sill - weights @ right


def assert_same(actual, expected):
    """To the rounding of float32. NumPy's last digit can depend on where an array lies."""
    np.testing.assert_allclose(actual, expected, rtol=1e-6)


def listening():
    """A progress callback, and the list that gathers its notes and warnings."""
    heard = []
    return core.Progress(note=heard.append, warn=heard.append), heard


def bound(comparisons):
    """The z-score that so many correct comparisons all stay under, 999 times in 1,000."""
    return norm.isf(0.0005 / comparisons)


def five_data(reach, limits=(0.16, 5.05)):
    """The study and the moves of Babak and Deutsch's Table 1, for a range."""
    places = [[23.5, 18.5], [28.5, 44.5], [3.5, 23.5], [43.5, 10.5], [47.5, 44.5]]
    samples = core.Samples(places, [0.16, 5.05, 1.38, 2.47, 3.35])
    model, tails = (
        core.parse_variogram(f"0.3 nug + 0.7 sph({reach})"),
        tuple(map(core.Tail, limits)),
    )
    pivots = core.Zone(core.Domain(core.Grid.covering((5, 5), (45, 45), 1)))
    study = core.Study.prepare(samples, square(0.5, side=50), model, tails=tails)
    return study, core.Moves(max_shift=0, max_rotation=90, max_outside=0, pivots=pivots)


def block_variance(model, boxes, of_covariance=None):
    """The mean covariance, without the nugget, over all pairs of points in some boxes.

    For two boxes, the density of the separation along an axis is the overlap of their sides.
    """
    boxes, total = np.array(boxes, dtype=float), 0.0
    axes = boxes.shape[2]
    ranges = [1 / each.ellipsoid.distance(np.eye(axes)) for each in model.structures]
    reach = 3 * np.max([np.full(axes, 1e-9), *ranges], axis=0)
    count = {1: 4000, 2: 300, 3: 60}[axes]
    for (a, b), (c, d) in itertools.product(boxes, repeat=2):
        first, last = np.maximum(c - b, -reach), np.minimum(d - a, reach)
        step = np.maximum(last - first, 0) / count
        lags = first + (np.arange(count)[:, None] + 0.5) * step
        overlaps = np.maximum(np.minimum(b, d - lags) - np.maximum(a, c - lags), 0) * step
        values = model.covariance(np.stack(np.meshgrid(*lags.T, indexing="ij"), axis=-1))
        values = of_covariance(values) if of_covariance else values
        total += np.sum(values * functools.reduce(np.multiply.outer, overlaps.T))
    return total / np.prod(boxes[:, 1] - boxes[:, 0], axis=1).sum() ** 2
