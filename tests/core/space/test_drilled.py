"""The drilled ground, against places known to be between holes, in the air or undrilled."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.space.terrain import _triangulated
from scipy.spatial import Delaunay

ORIGIN = np.array([400_000.0, 5_200_000, 300])
KINDS = ("mixed", "leaning", "fans")


def hole(collar, length, dip=90.0, azimuth=0.0, step=5.0, start=0.0):
    dip, azimuth = np.radians([dip, azimuth])
    way = [np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)]
    return collar + np.outer(np.arange(start + step / 2, length, step), way)


def campaign(random, kind, count):
    """Holes from level land."""
    collars = np.column_stack([random.uniform(0, 600, (count, 2)), np.zeros(count)])
    lengths, step = random.choice([30, 80, 150, 300], count), random.choice([2, 5, 10])
    if kind == "fans":
        collars = collars[np.arange(count) // 5]
    dips = np.full(count, 90) if kind == "mixed" else random.uniform(40, 90, count)
    azimuths = random.uniform(0, 360, count)
    return [hole(*each, step) for each in zip(collars, lengths, dips, azimuths)]


def pattern(land, length, across=9, side=800):
    places = np.linspace(0, side, across)
    return [hole([x, y, land(x, y)], length(x, y), step=1) for x in places for y in places]


def holds(holes, points, **more):
    samples = core.Samples(np.vstack(holes) + ORIGIN, np.zeros(sum(map(len, holes))))
    points = points + ORIGIN
    bottom, top = core.drilled_ground(
        samples.coordinates, samples.holes().numbers, points[:, :2], **more
    )
    return (bottom - 1e-6 <= points[:, 2]) & (points[:, 2] <= top + 1e-6)


def scattered(random, lower, upper):
    return random.uniform(lower, upper, (4000, 3))


def over(holes, points):
    return points[Delaunay(np.vstack(holes)[:, :2]).find_simplex(points[:, :2]) >= 0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_the_ground_between_any_three_holes_is_in_it_down_to_the_shortest(kind, seed):
    random = np.random.default_rng(seed)
    holes, between = campaign(random, kind, 25), []
    for _ in range(500):
        three = [holes[n] for n in random.choice(len(holes), 3, replace=False)]
        level = random.uniform(max(x[-1, 2] for x in three), min(x[0, 2] for x in three))
        corners = [[np.interp(-level, -x[:, 2], axis) for axis in x.T] for x in three]
        between.append(random.dirichlet([1, 1, 1]) @ corners)
    assert holds(holes, np.array(between)).all()
    assert holds(holes, np.vstack(holes)).all()


@pytest.mark.parametrize("added", KINDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_more_holes_never_lose_ground(kind, added, seed):
    random = np.random.default_rng(seed)
    first, more = campaign(random, kind, 15), campaign(random, added, 60)
    points = over(first, scattered(random, (-200, -200, -320), (800, 800, 20)))
    before = holds(first, points)
    assert before.sum() > 100
    assert holds(first + more, points)[before].all()


@pytest.mark.parametrize("count", [10, 150])
def test_holes_that_start_deep_down_at_random_take_no_ground_from_above_them(count):
    random = np.random.default_rng(0)
    first = [hole([x, y, 0], 200) for x, y in random.uniform(0, 600, (25, 2))]
    more = [hole([x, y, 0], 200, start=80) for x, y in random.uniform(0, 600, (count, 2))]
    assert holds(first + more, over(first, scattered(random, (0, 0, -200), (600, 600, 0)))).all()


def test_a_pattern_of_holes_that_start_deep_down_digs_no_pit():
    deep = pattern(lambda x, y: 0, lambda x, y: 200, across=5)
    places = np.arange(100, 800, 100) + 7
    buried = [hole([x, y, 0], 200, start=60) for x in places for y in places]
    points = scattered(np.random.default_rng(0), (0, 0, -200), (800, 800, 0))
    assert holds(deep + buried, points).all()


@pytest.mark.parametrize("length", [4, 150])
@pytest.mark.parametrize(
    "land",
    [
        lambda x, y: 0.3 * x - 0.1 * y,
        lambda x, y: 0.4 * abs(x - 400),
        lambda x, y: -0.4 * abs(y - 400),
    ],
    ids=["hillside", "valley", "ridge"],
)
def test_it_follows_the_land_and_takes_in_neither_air_nor_deeper_ground(land, length):
    points = scattered(np.random.default_rng(0), (0, 0, -2 * length), (800, 800, length))
    heights = points[:, 2].copy()
    points[:, 2] += land(*points[:, :2].T)
    inside = holds(pattern(land, lambda x, y: length), points)
    assert np.array_equal(inside, (heights < 0) & (heights > -length))


def test_holes_to_one_level_under_a_hillside_have_a_level_bottom():
    holes = pattern(lambda x, y: 200 + 0.3 * x, lambda x, y: 200 + 0.3 * x)
    points = scattered(np.random.default_rng(0), (0, 0, -50), (800, 800, 50))
    assert np.array_equal(holds(holes, points), points[:, 2] > 0)


def test_one_deep_hole_deepens_only_its_own_surroundings():
    holes = pattern(lambda x, y: 0, lambda x, y: 500 if x == y == 400 else 20)
    points = scattered(np.random.default_rng(0), (0, 0, -500), (800, 800, -20.1))
    assert np.hypot(*(points[holds(holes, points), :2] - 400).T).max() < 0.051 * 800


def test_holes_that_all_lean_one_way_drill_a_leaning_box():
    holes = [hole([x, y, 0], 200, 60, 90) for x in range(0, 401, 100) for y in range(0, 401, 100)]
    points = scattered(np.random.default_rng(0), (0, 0, -170), (490, 400, -3))
    beyond = np.abs(points[:, 0] + points[:, 2] / np.tan(np.radians(60)) - 200) - 200
    inside = holds(holes, points)
    assert inside[beyond < 0].all() and not inside[beyond > 0.06 * 450].any()
    assert holds(holes, points * [3, 3, 1] - [400, 400, 0], everywhere=True).all()


@pytest.mark.parametrize("count", [1, 4])
def test_one_hole_or_one_row_gives_its_depth_to_a_given_plan(count):
    holes = [hole([50.0 * n, 20.0 * n, 0], 40) for n in range(count)]
    points = scattered(np.random.default_rng(0), (-100, -100, -60), (300, 300, 20))
    assert np.array_equal(holds(holes, points, everywhere=True), np.abs(points[:, 2] + 20) < 20)


def test_the_top_is_the_highest_of_the_ends_at_one_place():
    lower, upper = [0.0, 0, -50], [0.0, 0, 0]
    for nodes in ([lower, upper], [upper, lower]):
        around = [[-9, -9, 0], [9, -9, 0], [0, 9, 0]]
        assert _triangulated(np.array(nodes + around))(np.zeros((1, 2))) == pytest.approx(0)
