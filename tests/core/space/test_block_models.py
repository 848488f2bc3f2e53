"""Turned blocks against brute force, and their averages against closed forms."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.prediction import spacing
from geouncertainty.core.space.blockshares import weights_on

ORIGIN = np.array([500_000, 5_000_000, 100.0])


def turned(points, azimuth):
    """Clockwise about the origin, by complex numbers."""
    plan = (points[..., 0] + 1j * points[..., 1]) * np.exp(-1j * np.radians(azimuth))
    return np.concatenate([np.stack([plan.real, plan.imag], -1), points[..., 2:]], -1)


def regular(counts, size, azimuth, digits=9):
    centres = (np.array(list(np.ndindex(*counts))) + 0.5) * size
    centres = ORIGIN[: len(counts)] + turned(centres, azimuth)
    return core.BlockModel(centres.round(digits), size, azimuth)


def with_sub_blocks(model, which):
    small = model.select(which).split(2)
    return core.BlockModel(
        np.vstack([model.centres[~which], small.centres]),
        np.vstack([model.sizes[~which], small.sizes]),
        model.azimuth,
    )


@pytest.mark.parametrize("azimuth", [0, 90, 30, 217.3])
def test_the_weights_of_sub_blocks_add_up_to_their_parents_and_centre_on_them(azimuth):
    parents = regular((3, 2, 2), (20, 10, 6), azimuth)
    grid = core.Grid.covering(parents.bounds[0] - 0.7, parents.bounds[1], (1.3, 1.1, 0.9))
    lattice, whole = weights_on(core.BlockParts.of(parents), grid)
    _, parts = weights_on(core.BlockParts.of(parents.split(2)), grid)
    added = parts.toarray().reshape(12, 8, -1).mean(axis=1)
    assert added == pytest.approx(whole.toarray(), abs=1e-8)
    assert whole @ lattice.centres() == pytest.approx(parents.centres, abs=0.05)


def test_the_share_in_a_polygon_with_a_hole_is_that_of_a_fine_raster():
    blocks = regular((4, 3), (20, 10), 35)
    rings = np.array(
        [[(0, -30), (80, -20), (30, 30), (20, -5)], [(30, -15), (45, -15), (40, 0), (35, 0)]]
    )
    polygon = core.Polygon(rings[0] + ORIGIN[:2], [rings[1] + ORIGIN[:2]])
    probed = polygon.contains(blocks.split(200).centres).reshape(12, -1).mean(axis=1)
    assert core.shares_in_prism(blocks, [polygon]) == pytest.approx(probed, abs=0.003)
    assert ((probed > 0.05) & (probed < 0.95)).sum() > 5


@pytest.mark.parametrize("seed", range(3))
def test_overlaps_are_those_of_every_pair(seed):
    random = np.random.default_rng(seed)
    centres, sizes = random.integers(0, 60, (300, 3)), 2 * random.integers(1, 5, (300, 3))
    sizes[0] = 30
    meets = np.all(2 * np.abs(centres[:, None] - centres) < sizes[:, None] + sizes, axis=2)
    np.fill_diagonal(meets, False)
    others = core.BlockIndex(core.BlockModel(ORIGIN + turned(centres, 40), sizes, 40)).overlapping
    assert (others >= 0).tolist() == meets.any(axis=1).tolist()
    assert meets[np.flatnonzero(others >= 0), others[others >= 0]].all()


@pytest.mark.parametrize("azimuth", [0, 25, 118.5, 90])
def test_rounded_centres_show_their_azimuth_their_ground_and_no_overlap(azimuth):
    exact = with_sub_blocks(regular((8, 6, 3), (10, 5, 4), azimuth), np.arange(144) % 7 == 0)
    kept = exact.select(exact.centres[:, 2] + exact.centres[:, 0] % 3 < 111)
    index = core.best_fitting(core.BlockModel(kept.centres.round(2), kept.sizes))
    assert index.model.azimuth == pytest.approx(azimuth, abs=0.02)
    assert index.overlapping.max() == -1
    body = core.BlockGround(index.model).body(core.fine_plan(*kept.bounds, 100_000))
    assert body.size == pytest.approx(kept.volumes.sum(), rel=0.003)


@pytest.mark.parametrize("one_node_each", [False, True])
@pytest.mark.parametrize("azimuth", [0, 30])
def test_a_block_varies_as_its_true_average_does(azimuth, one_node_each, monkeypatch):
    """Under a linear variogram, a cube loses the mean distance in it: Robbins's constant."""
    if one_node_each:
        monkeypatch.setattr(spacing, "_MANY", 0)
        monkeypatch.setattr(spacing, "_VERY_MANY", 0)
    blocks, variogram = (
        regular((6, 6, 2), (10, 10, 10), azimuth),
        core.parse_variogram("1 sph(999)"),
    )
    support = core.Support.of(core.BlockParts.of(blocks), variogram)
    places, distances = support.coordinates(), []
    for row in support.weights:
        gaps = np.linalg.norm(places[row.indices, None] - places[row.indices], axis=2)
        distances.append(row.data @ gaps @ row.data)
    assert (len(places) < 3 * len(blocks)) == one_node_each
    # That loss is itself a small part of a block's variance, so a fifth of it is a few per cent.
    assert np.mean(distances) == pytest.approx(6.617, rel=0.2 if one_node_each else 0.04)


def test_predict_takes_a_block_model_as_it_takes_boxes():
    random = np.random.default_rng(0)
    samples = core.Samples(ORIGIN[:2] + random.uniform(0, 60, (40, 2)), random.normal(9, 1, 40))
    settings = core.FitSettings(variogram=core.parse_variogram("0.1 nug + 0.9 sph(40)"))
    model, blocks = core.fit(core.Data(samples), settings), regular((3, 2), (20, 30), 0)
    boxes = [core.Box(tuple(x), tuple(y)) for x, y in zip(*blocks.local_boxes())]
    first, second = (
        core.predict(model, each, core.Settings(400)).blocks.summary() for each in (blocks, boxes)
    )
    assert np.all(np.abs(first.mean - second.mean) < 4 * second.std * np.sqrt(2 / 400))
    assert first.std == pytest.approx(second.std, rel=4 / np.sqrt(400))
