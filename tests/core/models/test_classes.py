"""The model of a class, and values within simulated classes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.inference.probit import LEVEL_STD, Hyperparameters, _Set
from geouncertainty.core.inference.splits import tree_of
from geouncertainty.core.inference.truncated import draw_truncated
from geouncertainty.core.inference.variograms import Terms
from scipy import sparse

QUIET = core.Progress()
LINE, SIGNS = np.linspace(0, 1, 6)[:, None], np.array([1.0, 1, 1, -1, -1, 1])
TERMS = Terms((core.Shape.GAUSSIAN,), np.array([0.9]), np.array([[[1.0]]]))


@pytest.fixture(scope="module")
def by_rejection():
    """Draws of a field with an unknown level that happen to have the signs; and their share."""
    covariance = TERMS.variogram().covariance_matrix(LINE) + LEVEL_STD**2
    drawn = np.random.default_rng(0).multivariate_normal(np.zeros(6), covariance, 1_000_000)
    kept = np.all(drawn * SIGNS > 0, axis=1)
    return drawn[kept], kept.mean()


def test_the_draws_under_known_signs_are_those_that_rejection_leaves(by_rejection):
    factor = np.linalg.cholesky(TERMS.variogram().covariance_matrix(LINE))
    given = [sparse.csr_matrix(np.linalg.inv(factor))], np.full((1, 6, 1), LEVEL_STD)
    chains = np.repeat(SIGNS[:, None], 2000, axis=1)
    drawn = draw_truncated(*given, chains, 1, np.random.default_rng(1), QUIET)[0][0].T
    true = by_rejection[0]
    error = true.std(axis=0) * np.sqrt(1 / len(true) + 1 / len(drawn))
    assert np.all(drawn * SIGNS >= 0)
    assert np.all(np.abs(drawn.mean(axis=0) - true.mean(axis=0)) < 4 * error)
    assert np.all(np.abs(drawn.std(axis=0) - true.std(axis=0)) < 4 * error)


def test_the_probability_of_the_signs_and_its_gradient_are_right(by_rejection):
    def logarithm(sill=0.9, gram=1.0, variance=1e-9):
        terms = Terms(TERMS.shapes, np.array([sill]), np.array([[[gram]]]))
        return _Set(LINE, SIGNS, [LINE]).log_probability(
            Hyperparameters(terms, np.array([variance]))
        )

    value, gradient = logarithm()
    assert np.exp(value) == pytest.approx(by_rejection[1], rel=0.1)
    steps = [logarithm(sill=0.901), logarithm(gram=1.001), logarithm(variance=0.001)]
    assert gradient == pytest.approx([1000 * (x[0] - value) for x in steps], rel=0.05, abs=0.01)


def test_a_dozen_beds_are_only_ever_cut_between_beds():
    order = np.random.default_rng(0).permutation(12)
    beds = core.clean_categories(np.arange(120), order.repeat(10).tolist())[0]
    tree = tree_of(beds)
    assert len(tree) == 11
    for side in itertools.chain(*tree):
        assert np.ptp(np.argsort(order)[list(side)]) == len(side) - 1


def test_clustered_samples_do_not_inflate_their_class_and_a_lone_sample_keeps_its_own():
    rng = np.random.default_rng(2)
    spread = np.array([*np.ndindex(8, 8)]) * 12.5 + 6.25
    places = np.vstack([spread, rng.uniform(0, 24, (90, 2))])
    names = np.where(places.max(axis=1) < 25, "corner", "rest")
    names[63] = "lone"
    model = core.fit_categories(core.clean_categories(places, names)[0])
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 4))
    shares = core.predict_categories(model, domain, core.Settings(100)).proportions.summary()
    # It has 61 % of the samples, and ends somewhere between those at 24 and those at 31.25.
    assert 0.24**2 < shares.mean[0] < 0.3125**2
    assert 0 < shares.mean[1] < 0.04
    assert model.probabilities(places[63:64]).ravel().tolist() == [0, 1, 0]


def test_the_direction_of_bands_is_inferred():
    places = np.random.default_rng(3).uniform(0, 100, (150, 2))
    across = places @ (np.cos(np.radians(30)), -np.sin(np.radians(30)))
    split = core.fit_categories(
        core.clean_categories(places, np.sin(across / 6) > 0)[0]
    ).fit.splits[0]
    assert split.variograms[0].main_ellipsoid.azimuth % 180 == pytest.approx(30, abs=6)
    assert np.all(split.ranges()[:, 0] > 2 * split.ranges()[:, 1])


CELLS = np.random.default_rng(4).permutation(400)[:80]
PLACES = np.column_stack([CELLS % 20, CELLS // 20]) * 5 + 2.5
ORE = PLACES[:, 0] < 40 + 10 * np.sin(PLACES[:, 1] / 15)
SCATTER = 0.05
GRADES = np.where(ORE, 100, 1) * np.exp(SCATTER * np.random.default_rng(5).normal(size=80))
DOMAIN = core.Domain(core.Grid.covering((0, 0), (100, 100), 5))
BOXES = [core.Box((25 * x, 25 * y), (25 * x + 25, 25 * y + 25)) for x, y in np.ndindex(4, 4)]
SETTINGS = core.Settings(40)


@pytest.fixture(scope="module")
def model():
    rocks = core.clean_categories(PLACES, np.where(ORE, "ore", "waste"))[0]
    given = core.parse_variogram("0.5 nug + 0.5 sph(30)")
    settings = core.FitSettings(variogram=given, trend=core.TrendChoice.NONE, brief=True)
    return core.fit(core.Data(core.Samples(PLACES, GRADES), name="cu", categories=rocks), settings)


@pytest.fixture(scope="module")
def drawn(model):
    return core.predict(model, DOMAIN, SETTINGS, blocks=BOXES)


def test_each_cell_has_the_values_of_one_class_and_a_sample_keeps_its_own(drawn):
    cells = drawn.cells.values
    assert np.all((cells < 3) | (cells > 50))
    np.testing.assert_allclose(cells[:, DOMAIN.locate(PLACES)], np.tile(GRADES, (40, 1)), 1e-6)
    np.testing.assert_allclose(drawn.domain_mean.values, cells.mean(axis=1), 1e-5)
    np.testing.assert_allclose(drawn.parts[0].classes.shares[:, 0], np.mean(cells > 50, axis=1))


def test_blocks_mix_the_classes_of_the_same_realizations_as_the_cells(drawn):
    means = drawn.blocks.values.mean(axis=1)
    assert np.corrcoef(means, drawn.domain_mean.values)[0, 1] > 0.8
    true = 1 + 99 * (0.4 + 1.5 * (1 - np.cos(100 / 15)) / 100)
    assert abs(means.mean() - true) < 3 * means.std()
    assert min(core.doubt_from_classes(drawn)) > 0.9


def test_densities_weigh_each_block_by_its_classes_in_each_realization(model, drawn):
    settings = replace(SETTINGS, densities={"ore": 4.0, "waste": 2.0})
    heavy, density = core.predict(model, DOMAIN, settings, blocks=BOXES).weighted([1])
    masses, by_volume = heavy.masses(625 * density), drawn.blocks.values
    ore = (masses.values / 625 - 2) / 2
    np.testing.assert_allclose(ore, (by_volume - 1) / 99, atol=2 * SCATTER)
    expected = (400 * ore + 2 * (1 - ore)) / (2 + 2 * ore)
    np.testing.assert_allclose(heavy.blocks.values, expected, 2 * SCATTER)

    cutoffs, confidence = np.array([0.0, 50]), 1 + np.arange(16) % 2
    lines = core.resource_statement(heavy, 625 * density, cutoffs, confidence)
    whole = core.grade_tonnage(heavy.blocks, masses, cutoffs)
    assert lines[None, "ore"].amount.mean[0] == pytest.approx(2500 * ore.sum() / 40, 1e-4)
    assert lines[None, "ore"].grade.mean == pytest.approx(100, 0.03)
    assert lines[None, "waste"].grade.mean == pytest.approx(1, 0.03)
    for quantity in ("amount", "metal"):
        parts = [getattr(x, quantity).mean for key, x in lines.items() if all(key)]
        np.testing.assert_allclose(sum(parts), getattr(whole, quantity).mean, 1e-4)
        total = getattr(lines[None, None], quantity)
        np.testing.assert_allclose(total.upper, getattr(whole, quantity).upper, 1e-4)


def test_a_formula_that_is_undefined_in_one_class_gives_the_mean_of_the_other(model):
    def rich(cu):
        return np.where(cu > 10, cu, np.nan)

    drawn = core.predict(model, DOMAIN, SETTINGS, blocks=[BOXES[5], BOXES[15]], formula=rich)
    assert drawn.domain_mean.values == pytest.approx(100, 0.05)
    assert drawn.blocks.values[:, 0] == pytest.approx(100, 0.08)
    assert np.isnan(drawn.blocks.values[:, 1]).all()
    assert drawn.parts[0].undefined == pytest.approx(0.6, abs=0.1)
    assert drawn.variable("cu").domain_mean.values.mean() == pytest.approx(41, abs=5)


def test_a_point_takes_each_class_as_often_as_it_is_probable(model):
    points = np.array([[5.0, 50], [44, 3], [38, 60], [95, 50]])
    drawn = core.predict(model, points, SETTINGS)
    chances = drawn.site.parts[0].classes.probabilities(points)[0]
    np.testing.assert_allclose(np.mean(drawn.points.values > 10, axis=0), chances, atol=1 / 400)
    assert chances[0] > 0.95 > 0.05 > chances[3]


def test_cross_validation_hides_the_class_too(model):
    check = core.cross_validate(model)
    contact = np.abs(PLACES[:, 0] - 40 - 10 * np.sin(PLACES[:, 1] / 15))
    assert check.predicted.std[contact < 3].min() > 2 * 100 * SCATTER
    assert np.median(check.predicted.std[contact > 20]) < 2 * 100 * SCATTER
    assert check.coverage > 0.8


def test_new_samples_go_to_the_contact(model):
    points = core.propose_infill(model.over(DOMAIN), 3, threshold=30).points
    assert np.all(np.abs(points[:, 0] - 40) < 20)


def test_a_stored_model_gives_the_same_realizations(model, drawn, tmp_path):
    core.save_model(model, tmp_path / "rocks.geomodel")
    again = core.predict(
        core.load_model(tmp_path / "rocks.geomodel"), DOMAIN, SETTINGS, blocks=BOXES
    )
    np.testing.assert_array_equal(again.blocks.values, drawn.blocks.values)


def test_a_covariate_places_the_classes_within_blocks_more_finely_than_the_fields_do():
    wet = np.random.default_rng(6).random((20, 20)) < 0.4
    raster = core.Covariate("wet", DOMAIN.grid, wet, classes=True)
    peat = raster.at(PLACES)[:, 0] > 0
    samples = core.Samples(PLACES, np.where(peat, 100, 1) * GRADES / np.where(ORE, 100, 1))
    data = core.Data(samples, [raster], categories=core.clean_categories(PLACES, peat)[0])
    given = core.FitSettings(variogram=core.parse_variogram("0.5 nug + 0.5 sph(30)"), brief=True)
    drawn = core.predict(core.fit(data, given), DOMAIN, SETTINGS, blocks=BOXES)
    true = 1 + 99 * wet[::-1].reshape(4, 5, 4, 5).mean(axis=(1, 3)).T.ravel()
    assert drawn.blocks.summary().mean == pytest.approx(true, abs=2 * 100 * SCATTER)
    assert drawn.domain_mean.values.mean() == pytest.approx(true.mean(), abs=100 * SCATTER)


def test_the_fringe_of_a_rich_class_is_not_strewn_over_its_neighbour_as_hot_spots():
    rng, notes = np.random.default_rng(7), []
    places = rng.uniform(0, 100, (150, 2))
    radii = np.hypot(*(places - 50).T)
    values = (1 + 30 * np.exp(-((radii / 18) ** 2))) * np.exp(0.1 * rng.normal(size=150))
    rocks = core.clean_categories(places, np.where(radii < 18, "core", "host"))[0]
    data = core.Data(core.Samples(places, values), categories=rocks)
    model = core.fit(data, core.FitSettings(brief=True), core.Progress(note=notes.append))
    assert any("'host'" in each and "the contact is gradual" in each for each in notes)
    assert not model.over().parts[0].populations["host"].met_hot_spots
