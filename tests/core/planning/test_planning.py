from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.planning import precision
from geouncertainty.core.planning.route import walking_order
from known import bound, covariances, square
from scipy.spatial import cKDTree
from scipy.stats import norm

QUIET, NOWHERE = core.Progress(), np.empty((0, 2))
SQUARE = core.Polygon([(0, 0), (100, 0), (100, 100), (0, 100)])
GUESS = core.Variability.guessed(0.6, 40, 0.2)


def ground(cell_size=5, variability=GUESS):
    whole = core.Stratum(core.Tract([SQUARE]), core.Tract([SQUARE]))
    populations = [core.Population(square(cell_size), variability)]
    return core.SurveyGround(whole, [whole], populations, NOWHERE, NOWHERE)


def test_points_spread_evenly_over_thin_and_scattered_parts():
    strip = core.Polygon([(0, 0), (1, 0), (901, 900), (900, 900)])
    ring = core.Polygon(SQUARE.outer + 1e5, [SQUARE.outer * 0.9 + 1e5 + 5])
    tract = core.Tract([strip, ring])
    points = tract.spread(2800, (0.3, 0.8))
    assert tract.contains(points).all() and not tract.contains(np.array([[1e5 + 50] * 2]))[0]
    assert np.histogram(points[:, 1], [0, 300, 600, 900, 1e5 + 5, 2e5])[0] == pytest.approx(
        [300, 300, 300, 500, 1400], abs=3
    )


@pytest.mark.parametrize("dense", [1000, 0], ids=["by a matrix", "by iteration"])
def test_the_precision_is_that_of_ordinary_kriging_of_the_mean(dense, monkeypatch):
    monkeypatch.setattr(precision, "_DENSE", dense)
    cells = square(5).centres()
    chosen = np.random.default_rng(0).choice(len(cells), 30, replace=False)
    matrix = covariances(core.parse_variogram("0.8 sph(40)"), cells)
    system = np.pad(matrix[np.ix_(chosen, chosen)] + 0.2 * np.eye(30), (0, 1), constant_values=1)
    system[-1, -1], right = 0, np.append(matrix[chosen].mean(axis=1), 1)
    variance = matrix.mean() - np.linalg.solve(system, right) @ right
    widths = core.Planner(ground()).precision.of_the_mean(cells[chosen], 80)
    assert widths == pytest.approx([norm.isf(0.1) * 0.6 * variance**0.5], rel=1e-4)


def test_the_optimised_design_beats_the_others_and_any_random_one():
    planner = core.Planner(ground(2))
    figures = core.compare_designs(planner, planner.plan(30), 10)
    places = np.random.default_rng(0).uniform(0, 100, (20, 30, 2))
    others = [planner.precision.of_the_mean(each, 90)[0] for each in places]
    best = figures.pop(core.Design.OPTIMISED)[0]
    assert best < min(width for width, _ in figures.values()) < min(others)


def test_a_stratified_design_has_one_in_each_cell_and_favours_no_place():
    land = ground(20)
    settings = [core.SurveySettings(core.Design.STRATIFIED, seed=seed) for seed in range(40)]
    points = np.array([core.Planner(land, each).layout(16).points for each in settings])
    cells = (points // 25) @ [1, 4]
    assert np.mean([len(set(each)) for each in cells]) > 15  # the cells' edges are a little ragged
    assert np.std(points % 25) == pytest.approx(25 / 12**0.5, rel=bound(1) * 0.45 / 1280**0.5)


def test_ground_that_varies_more_gets_more_samples():
    deviations = np.where(np.arange(20) < 10, 1.0, 3.0) * np.ones((20, 1))
    plan = core.Planner(ground(5, replace(GUESS, deviations=deviations))).plan(60)
    assert np.mean(plan.points[:, 0] > 50) == pytest.approx(3 / 4, abs=0.05)  # as Neyman has it


def test_a_models_realizations_give_back_its_variation():
    """Lognormal values with a log deviation of s have the covariance exp(s² r) - 1."""
    model, scores = core.parse_variogram("0.3 nug + 0.7 exp(20)"), np.linspace(-5, 5, 201)
    histogram = core.Distribution(np.exp(0.5 * scores), scores)
    study = core.Study(core.Samples([[1, 1]], [1.0]), square(1.25), histogram, model)
    site = core.Site.of(study)
    site = replace(site, settings=core.FitSettings(parameter_uncertainty=False))
    found, lags = core.variabilities(site, 0, QUIET)[None], np.array([[2, 0], [0, 8], [30, 0]])
    relative = found.typical.gamma(lags) / np.median(found.means) ** 2
    assert relative == pytest.approx(np.exp(0.25) - np.exp(0.25 * model.covariance(lags)), rel=0.06)


def test_the_walk_is_near_the_shortest():
    def length(path):
        return np.linalg.norm(np.diff(path, axis=-2), axis=-1).sum(axis=-1)

    points = np.random.default_rng(1).random((8, 2))
    walk = points[walking_order(points, QUIET)]
    shortest = length(walk[[(0, *each) for each in permutations(range(1, 8))]]).min()
    assert length(walk) <= 1.05 * shortest
    grid = np.random.default_rng(2).permutation(square(5).centres())
    order = walking_order(grid, QUIET)
    assert sorted(order) == list(range(400)) and length(grid[order]) < 1.1 * 399 * 5


def test_the_spacing_study_agrees_with_classifying_after_the_drilling():
    """The holes all show the mean, so that the rule is the same in absolute terms everywhere."""
    model, land = core.parse_variogram("0.072 nug + 0.288 sph(40)"), ground(2)
    study = core.study_spacings(core.Planner(land), 0.2, [25, 12.5, 5], QUIET)
    centres = square(5).centres()
    blocks = [core.Box(tuple(x - 2.5), tuple(x + 2.5)) for x in centres]
    for spacing, holes, *shares in zip(study.spacings, study.holes, study.quarter, study.year):
        places = square(spacing).centres()
        drilled = core.Study(
            core.Samples(places, np.ones(holes)), square(2), core.Normal(1, 0.6), model
        )
        settings, known = (
            core.Settings(300, keep_cells=False, keep_mean=False),
            core.Uncertainty.of(False),
        )
        drawn = core.predict(drilled, None, settings, blocks=blocks, uncertainty=known).blocks
        classes = core.production_classes(drawn, np.ones(400), centres, 80)[2]
        assert shares == pytest.approx([np.mean(classes == 1), np.mean(classes <= 2)], abs=0.1)
    assert (study.year.tolist()[::2], study.quarter.tolist()[::2]) == ([0, 1], [0, 1])


def test_new_samples_fill_the_gap_that_existing_ones_leave():
    places = square(10).centres()
    places = places[np.abs(places - 70).max(axis=1) > 20]
    points = core.Planner(ground().with_existing(places)).plan(16).points
    assert np.abs(points - 70).max() < 20 and cKDTree(places).query(points)[0].min() > 7
