"""Samples over intervals of depth: their layers, and the model that honours their averages."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.inference.intervals import Exchange
from geouncertainty.core.inference.latents import Curve
from geouncertainty.core.inference.likelihood import Exact, Sparse
from geouncertainty.core.inference.observations import Observations
from geouncertainty.core.inference.variograms import VariogramPrior
from known import bound, covariances, listening


def laid(rows, cuts=(), layers=None, progress=core.Progress(), **more):
    """From rows of x, y, top, bottom and value."""
    x, y, tops, bottoms, values = np.transpose(rows)
    samples = core.Samples(np.column_stack([x, y, -(tops + 2 * bottoms) / 3]), values, **more)
    layers = layers or core.choose_layers(x + 1e3 * y, tops, bottoms, cuts)
    return core.lay_samples(samples, tops, bottoms, layers, progress).samples


def horizons(seed, count=20):
    random, rows = np.random.default_rng(seed), []
    for x, y in random.integers(0, 20, (count, 2)) * 5 + 2.5 + [[100 * n, 0] for n in range(count)]:
        ends = [0, *np.sort(random.choice(np.arange(5, 96), 3, replace=False)) / 100, 1]
        rows += [(x, y, a, b, random.lognormal(3 - 2 * a, 0.5)) for a, b in zip(ends, ends[1:])]
    return np.array(rows)


@pytest.mark.parametrize("seed", range(5))
def test_each_boring_holds_as_much_on_the_layers_as_in_its_samples(seed):
    rows = horizons(seed)
    samples = laid(rows, [0.3])
    layers = samples.layers
    assert 0.3 in layers.edges and layers.edges[-1] == 1
    thicknesses = layers.thicknesses[layers.numbers(samples.coordinates[:, 2])]
    held = np.bincount(samples.holes().numbers, thicknesses * samples.values)
    assert held == pytest.approx(((rows[:, 3] - rows[:, 2]) * rows[:, 4]).reshape(-1, 4).sum(1))
    assert rows[:, 4].min() <= samples.values.min() <= samples.values.max() <= rows[:, 4].max()


@pytest.mark.parametrize(
    ("schemes", "edges"),
    [
        ([[0, 0.05, 0.15, 0.3, 0.6, 1, 2]], [0, 0.05, 0.15, 0.3, 0.6, 1, 2]),
        ([[0, 0.3, 1], [0, 0.5, 1]], [0, 0.3, 0.5, 1]),
        ([[0, 0.1524, 0.6096, 1.2192]], [0, 0.1524, 0.6096, 1.2192]),
        ([[-0.05, 0, 0.2]], [-0.05, 0, 0.2]),
    ],
)
def test_layers_meet_where_many_borings_change_samples(schemes, edges):
    ends = [schemes[n % len(schemes)] for n in range(8)]
    rows = [(n, 0, a, b, 1 + n + a) for n, each in enumerate(ends) for a, b in zip(each, each[1:])]
    assert laid(rows).layers.edges == pytest.approx(edges)


def test_cutting_a_straight_profile_moves_nothing_up_or_down():
    ends = [0, 0.13, 0.4, 0.57, 1]
    rows = [(0, 0, a, b, 10 - 4 * (a + b)) for a, b in zip(ends, ends[1:])]
    samples = laid(
        [*rows, (1, 0, 0, 0.5, 99), (1, 0, 0.5, 1, -99)],
        layers=core.Layers((0, 0.25, 0.5, 1), 0.25),
    )
    assert samples.values[:3] == pytest.approx([9, 7, 4])


def test_a_gap_stays_unsampled_and_a_core_in_thin_slices_is_averaged():
    gapped = laid([(n, 0, a, a + 0.1, 1 + n + a) for n in range(5) for a in (0, 0.5)])
    assert gapped.layers.edges == pytest.approx([0, 0.1, 0.5, 0.6]) and len(gapped) == 10
    sliced = laid([(n, 0, k / 100, (k + 1) / 100, n + k) for n in range(3) for k in range(100)])
    assert len(sliced.layers) == 30
    assert sliced.values[:30] @ sliced.layers.thicknesses == pytest.approx(49.5)


def test_a_thin_sample_holds_within_a_thick_one_and_limits_stay_limits():
    progress, messages = listening()
    rows = [(0, 0, 0, 1, 10), (0, 0, 0, 0.5, 90), (1, 0, 0, 1, 2)]
    layers, below = core.Layers((0, 0.5, 1), 0.5), {"sides": [0, 0, -1], "limits": 4}
    samples = laid(rows, (), layers, progress, **below)
    assert samples.reported.tolist() == [90, 10, 4, 4] and samples.sides.tolist() == [0, 0, -1, -1]
    assert "with a thinner one of the same boring: 1" in str(messages)


@pytest.mark.parametrize(("error", "sparse"), [(0, False), (0, True), (0.4, False)])
def test_how_an_interval_divides_is_as_brute_force_finds(error, sparse):
    """Three lognormal layers average 3, beside a sample with a score of 1.5."""
    places = np.array([[0, 0, -0.1], [0, 0, -0.35], [0, 0, -0.75], [3, 0, -0.1]])
    shares, random = np.array([0.2, 0.3, 0.5, 1]), np.random.default_rng(0)
    model = core.parse_variogram("0.2 nug + 0.8 exp(20, 20, 1)")
    matrix = covariances(model, places)
    normal = matrix[:3, 3] * 1.5, matrix[:3, :3] - np.outer(matrix[3, :3], matrix[3, :3])
    prior = random.multivariate_normal(*normal, 1_000_000)
    misfits = np.exp(prior) @ shares[:3] - 3 + error * random.standard_normal(len(prior))
    true = prior[np.abs(misfits) < 0.03]

    terms = VariogramPrior.around(model, 3, known=True).terms(np.empty(0))
    whitener = (Sparse(places, np.eye(3)) if sparse else Exact(places)).whitener(terms)
    values, knots = np.array([3, 3, 3, np.exp(1.5)]), np.linspace(-8, 8, 400)
    known = values.copy(), np.zeros(4), error * (shares < 1), 0, np.inf
    observations, scores = Observations(*known, np.array([0, 0, 0, -1]), shares), np.log(values)
    exchange = Exchange(observations, Curve(np.exp(knots), knots), scores, values, whitener(scores))
    drawn = []
    for _ in range(4000):
        exchange.over(np.arange(3), whitener, random)
        drawn.append([*scores[:3], values[:3] @ shares[:3]])
    true = np.column_stack([true, np.exp(true) @ shares[:3]])[:, : 3 + bool(error)]
    assert error or np.ptp(np.array(drawn)[:, 3]) < 1e-9
    drawn = np.array(drawn)[:, : true.shape[1]]
    for figure in (lambda x: x, lambda x: (x - true.mean(axis=0)) ** 2):
        batches = figure(drawn).reshape(40, 100, -1).mean(axis=1)
        errors = np.sqrt(batches.var(axis=0) / 40 + figure(true).var(axis=0) / len(true))
        assert np.all(np.abs(batches.mean(axis=0) - figure(true).mean(axis=0)) < bound(20) * errors)


@pytest.fixture(scope="module")
def site():
    """Sixteen borings on the centres of cells, of two designs. One thick sample is very high."""
    random, rows = np.random.default_rng(3), []
    for number, (x, y) in enumerate((x, y) for x in (5, 25, 45, 65) for y in (5, 25, 45, 65)):
        ends = [0, 0.2, 0.5, 1] if number % 2 else [0, 0.5, 1]
        rows += [(x, y, a, b, random.lognormal(3 - a, 0.3)) for a, b in zip(ends, ends[1:])]
    rows[0] = (*rows[0][:4], 900)
    model = core.fit(core.Data(laid(rows)), core.FitSettings(brief=True))
    return rows, model, core.Domain(core.Grid.covering((0, 0, -1), (70, 70, 0), (10, 10, 0.1)))


def test_every_realization_has_each_samples_average_over_its_interval(site, tmp_path):
    rows, model, domain = site
    core.save_model(model, tmp_path / "site.geomodel")
    model = core.load_model(tmp_path / "site.geomodel")
    cells, centres = core.predict(model, domain, core.Settings(20)).cells.values, domain.centres()
    for x, y, top, bottom, value in rows:
        within = (centres[:, :2] == (x, y)).all(1) & (
            np.abs(centres[:, 2] * 2 + top + bottom) < bottom - top
        )
        assert cells[:, within].mean(axis=1) == pytest.approx(value, rel=1e-3)
        assert (np.ptp(cells[:, within], axis=1).max() > 0) == (bottom - top == 0.5 and top == 0)


def test_the_averages_hold_when_the_transform_gets_a_gap():
    random, rows = np.random.default_rng(1), []
    for number, (x, y) in enumerate(random.random((30, 2)) * 100):
        ends, level = [[0, 0.5, 1], [0, 1]][number % 2], random.choice([10, 30])
        rows += [(x, y, a, b, random.normal(level, 0.3)) for a, b in zip(ends, ends[1:])]
    samples = laid(rows)
    (model,) = core.fit(core.Data(samples), core.FitSettings(brief=True)).over().parts
    (intervals, shares), drawn = samples.intervals(), model._drawn_values()
    assert np.abs(drawn - samples.values).max() > 0.1
    assert np.bincount(intervals, shares * (drawn - samples.values)) == pytest.approx(0, abs=1e-6)


def test_a_block_weighs_each_layer_by_its_thickness_there(site):
    spans = [(0.1, 0.8), (0, 0.2), (0.2, 0.5), (0.5, 1), (0.6, 0.7)]
    boxes = [core.Box((20, 30, -bottom), (50, 60, -top)) for top, bottom in spans]
    blocks = core.predict(site[1], boxes, core.Settings(10)).blocks.values
    assert blocks[:, 0] == pytest.approx(blocks[:, 1:4] @ [1, 3, 3] / 7, rel=1e-4)
    assert blocks[:, 4] == pytest.approx(blocks[:, 3], rel=1e-4)


def test_nothing_is_said_of_ground_below_the_layers(site):
    for where in ([[5, 5, -1.5]], [core.Box((0, 0, -2), (9, 9, 0))]):
        with pytest.raises(core.InputError, match="from a depth of 0 to 1, and the"):
            core.predict(site[1], where, core.Settings(5))
