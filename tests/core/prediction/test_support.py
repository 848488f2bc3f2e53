"""Block averages against integrals that share nothing with their points."""

from dataclasses import dataclass

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Box, Support, parse_variogram
from known import block_variance, bound, field, listening, square


@dataclass
class Group:
    parts: list


@dataclass
class Strip:
    """The part of a square of 100 within ``width`` of its diagonal."""

    width: float
    bounds = np.zeros(2), np.full(2, 100.0)

    def mask(self, grid):
        x, y = grid.centres(np.arange(grid.size)).T
        return ((np.abs(x - y) < self.width) & (np.abs(x + y - 100) < 100)).reshape(grid.shape)


def implied_std(support, model, samples=None):
    """The deviation that simulating a support gives, without the noise of simulating it."""
    (model, short), points = support.split(model), support.coordinates()
    variances = []
    for row in support.weights:
        own, weights = points[row.indices], row.data
        variances.append(weights @ model.covariance_matrix(own, own) @ weights)
        if samples is not None:
            cross = model.covariance_matrix(samples, own) @ weights
            variances[-1] -= cross @ np.linalg.solve(model.covariance_matrix(samples), cross)
    return np.sqrt(variances + short**2)


LAYERED = "0.1 nug + 0.9 sph(150, 150, 8)"


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    ("text", "boxes"),
    [
        (LAYERED, [((0, 0, 0), (40, 40, 10))]),
        (LAYERED, [((0, 0, 0), (5, 5, 60))]),
        (LAYERED, [((0, 0, 0), (200, 120, 0.3))]),
        (LAYERED, [((0, 0, 0), (20, 20, 1)), ((30, 0, 41.2), (50, 20, 42.2))]),
        ("0.3 nug + 0.7 exp(90, 40, 20, azimuth=40, dip=-30)", [((0, 0, 0), (30, 20, 25))]),
        ("0.5 nug + 0.5 sph(50)", [((0, 0), (10, 10))]),
        ("0.5 nug + 0.5 sph(50)", [((0, 0), (40, 40))]),
        ("1 exp(30, 10, azimuth=30)", [((0, 0), (200, 1))]),
        ("1 gau(25)", [((0, 0), (30, 20)), ((300, 7), (303, 9)), ((30, 0), (45, 5))]),
        ("0.5 sph(2) + 0.5 sph(100)", [((0, 0), (50, 50))]),
        ("0.5 sph(15) + 0.5 exp(300)", [((0, 0), (50, 50))]),
        ("0.2 nug + 0.8 sph(3)", [((0, 0), (60, 40))]),
        ("1 exp(10)", [((0,), (25,))]),
        ("1 exp(10)", [((0, 0), (80, 80))]),
        ("1 exp(10)", [((0, 0, 0), (80, 80, 80))]),
    ],
)
def test_a_block_has_the_closed_form_deviation_whatever_its_shape(text, boxes, shared):
    model = parse_variogram(text)
    support = Support.of([Group([Box(*box) for box in boxes])], model, shared=shared)
    assert implied_std(support, model)[0] == pytest.approx(
        block_variance(model, boxes) ** 0.5, rel=0.05
    )


def test_blocks_of_any_size_and_place_on_one_lattice_have_it_too():
    random, model = (
        np.random.default_rng(0),
        parse_variogram("0.2 nug + 0.8 sph(60, 30, azimuth=20)"),
    )
    lower = random.random((60, 2)) * 100
    boxes = list(zip(lower, lower + np.exp(random.uniform(0, 4, (60, 2)))))
    support = Support.of([Box(*box) for box in boxes], model)
    assert support.lattice is not None
    assert 0 < len(support.points) < support.lattice.size
    exact = np.sqrt([block_variance(model, [box]) for box in boxes])
    assert implied_std(support, model) == pytest.approx(exact, rel=0.05)
    assert support.sizes == pytest.approx([np.prod(b - a) for a, b in boxes])


def test_an_oblique_structure_is_not_short_because_it_is_narrow():
    model = parse_variogram("1 sph(200, 5, azimuth=45)")
    lags = np.indices((399, 399)).reshape(2, -1).T - 199
    exact = model.covariance(lags * 70 / 200) @ np.prod(200 - np.abs(lags), axis=1) / 200**4
    support = Support.of([Box((0, 0), (70, 70))], model)
    assert implied_std(support, model)[0] == pytest.approx(exact**0.5, rel=0.05)


@pytest.mark.parametrize(("side", "tolerance"), [(81, 0.05), (1000, 0.1)])
def test_small_and_thin_blocks_among_large_ones_keep_their_deviation_or_are_named(side, tolerance):
    model, (progress, heard) = parse_variogram("1 sph(10)"), listening()
    boxes = [((0, 0), end) for end in [(5, 5), (10, 10), (20, 20), (100, 1), *[(side, side)] * 5]]
    support = Support.of([Box(*box) for box in boxes], model, progress=progress, shared=False)
    exact = np.sqrt([block_variance(model, [box]) for box in boxes])
    assert implied_std(support, model) == pytest.approx(exact, rel=tolerance)
    assert any("too wide: 3" in each for each in heard) == (side == 1000)


def test_a_block_that_holds_many_samples_has_several_points_for_each():
    model, samples = parse_variogram("1 sph(200)"), np.random.default_rng(0).random((300, 2)) * 100
    fine = (np.indices((150, 150)).reshape(2, -1).T + 0.5) / 1.5
    lags = np.indices((299, 299)).reshape(2, -1).T - 149
    exact = model.covariance(lags / 1.5) @ np.prod(150 - np.abs(lags), axis=1) / 150**4
    cross = model.covariance_matrix(samples, fine).mean(axis=1)
    exact -= cross @ np.linalg.solve(model.covariance_matrix(samples), cross)
    support = Support.of([Box((0, 0), (100, 100))], model, samples)
    assert implied_std(support, model, samples)[0] == pytest.approx(exact**0.5, rel=0.05)


def test_regular_blocks_share_a_lattice_that_fits_them():
    boxes = [Box((x, y), (x + 7, y + 7)) for x in range(3, 73, 7) for y in range(5, 75, 7)]
    support = Support.of(boxes, parse_variogram("1 sph(100)"))
    assert (len(support.points), support.lattice.size) == (0, 2500)
    assert support.weights.data == pytest.approx(1 / 25)


def test_a_sliver_across_its_box_is_averaged_along_its_length():
    model = parse_variogram("0.3 nug + 0.7 sph(40)")
    support = Support.of([Strip(0.05)], model)
    exact = block_variance(model, [((0,), (100 * np.sqrt(2),))]) ** 0.5
    assert implied_std(support, model)[0] == pytest.approx(exact, rel=0.05)


def test_parts_that_overlap_count_once():
    parts = [Box((0, 0), (20, 10)), Box((10, 0), (40, 10))]
    support = Support.of([Group(parts)], parse_variogram("1 sph(30)"), shared=False)
    assert support.sizes[0] == pytest.approx(400, rel=0.01)
    assert (support.weights @ support.coordinates())[0] == pytest.approx([20, 5], abs=0.1)


@pytest.mark.parametrize("text", ["1 sph(200)", "1 exp(60)", "0.3 nug + 0.7 sph(80)"])
def test_among_close_samples_the_points_are_closer_still(text):
    model, samples = parse_variogram(text), np.random.default_rng(1).random((300, 2)) * 100
    box = (30, 30), (70, 60)
    fine = np.indices((160, 120)).reshape(2, -1).T / 4 + 30.125
    cross = model.covariance_matrix(samples, fine).mean(axis=1)
    exact = block_variance(model, [box])
    exact -= cross @ np.linalg.solve(model.covariance_matrix(samples), cross)
    support = Support.of([Box(*box)], model, samples)
    assert implied_std(support, model, samples)[0] == pytest.approx(exact**0.5, rel=0.05)


class Lognormal:
    to_scores, from_scores = staticmethod(np.log), staticmethod(np.exp)


@pytest.mark.parametrize("text", ["0.5 nug + 0.5 sph(30)", "0.3 nug + 0.7 sph(2)", "1 nug"])
@pytest.mark.parametrize("method", ["Fourier", "sequential", "conditional", "field"])
def test_every_method_gives_a_lognormal_block_its_true_mean_and_deviation(text, method):
    """With c the covariance less the nugget, the mean is e^0.5, and the variance e (e^c - 1)."""
    model, box, count = parse_variogram(text), ((40, 40), (60, 60)), 3000
    far = core.Samples([[0, 0], [0, 100], [100, 0]], [1, 2, 3])
    study = core.Study(far, square(50), Lognormal, model)
    support = Support.of([Box(*box)], model, far.coordinates, shared=method == "Fourier")
    if method == "conditional":
        drawn = core.conditional_blocks(study, support, count)
    elif method == "field":
        local = core.krige(study, support.coordinates())
        drawn = core.probability_field_blocks(local, model, support, count)
    else:
        settings = core.Settings(
            count, blocks=support, engine=core.Engine(method), keep_cells=False
        )
        drawn = core.simulate(study, settings).blocks
    values = drawn.values[:, 0].astype(float)
    assert values.mean() == pytest.approx(
        np.exp(0.5), abs=bound(12) * values.std() / count**0.5 + 1e-3
    )
    # Of a structure that counts as nugget, only the part that is linear in the scores is kept.
    linear = text.endswith("sph(2)")
    std = np.sqrt(np.e * block_variance(model, [box], None if linear else np.expm1))
    assert values.std() == pytest.approx(std, rel=0.08, abs=1e-3)


def test_blocks_and_cells_leave_each_other_alone():
    model = parse_variogram("0.2 nug + 0.8 sph(40)")
    samples = field(model, 20, 1)
    support = Support.of([Box((10, 10), (30, 40)), None], model, samples.coordinates)
    coarse, fine, bare = (
        core.simulate(
            core.Study.prepare(samples, square(size), model), core.Settings(8, blocks=blocks)
        )
        for size, blocks in ((10, support), (2.5, support), (10, None))
    )
    np.testing.assert_array_equal(coarse.blocks.values, fine.blocks.values)
    np.testing.assert_array_equal(coarse.cells.values, bare.cells.values)
    assert np.isnan(fine.blocks.values).all(axis=0).tolist() == [False, True]


def test_a_great_many_blocks_share_a_coarse_lattice_that_keeps_their_variance():
    sides, model = np.array([30.0, 30, 15]), core.parse_variogram("1 exp(40, 25, 10)")
    boxes = [core.Box(tuple(sides * at), tuple(sides * at + sides)) for at in np.ndindex(12, 12, 6)]
    boxes.append(core.Box((360, 0, 0), (362, 30, 15)))
    support = core.Support.of(boxes, model)
    assert support.lattice.size < 200_000 and not len(support.points)
    assert support.sizes[[0, -1]] == pytest.approx([13_500, 900])
    own = support.coordinates()[support.weights[0].indices]
    pairs = np.random.default_rng(0).random((2, 400_000, 3)) * sides
    true = model.covariance(pairs[0] - pairs[1]).mean()
    assert model.covariance_matrix(own).mean() ** 0.5 == pytest.approx(true**0.5, rel=0.05)
