import numpy as np
import pytest
from geouncertainty import core
from known import assert_same, bound, field, square, survey
from matplotlib.path import Path

RESAMPLED = core.Method.RESAMPLED
WEDGE = core.Polygon([(0, 0), (70, 0), (30, 100), (0, 100)])


def given(text, **more):
    return core.FitSettings(RESAMPLED, core.parse_variogram(text), **more)


def tiles(size):
    starts = range(0, 100, size)
    return [core.Box((x, y), (x + size, y + size)) for y in starts[::-1] for x in starts]


@pytest.mark.parametrize("engine", [core.Engine.FOURIER, core.Engine.SEQUENTIAL])
def test_each_realizations_blocks_are_the_averages_of_its_map(engine):
    """With no nugget the two must agree exactly, and not just on average."""
    model = core.fit(core.Data(survey()), given("1 sph(60)"))
    settings, fixed = core.Settings(10, engine=engine), core.Uncertainty.of(False)
    draws = core.predict(model, square(1), settings, blocks=tiles(25), uncertainty=fixed)
    averages = draws.cells.values.reshape(10, 4, 25, 4, 25).mean(axis=(2, 4)).reshape(10, 16)
    # The blocks' back-transform is a table with steps of 0.02 in the score.
    assert draws.blocks.values == pytest.approx(averages, rel=1e-3)
    assert draws.blocks.values.mean(axis=1) == pytest.approx(draws.domain_mean.values, rel=1e-3)


@pytest.mark.parametrize("cell", [2, 10, 25])
def test_cells_and_blocks_of_one_field_each_have_their_closed_form(cell):
    """The coarser cells put the blocks on a finer lattice through their centres."""
    text, count = "0.3 nug + 0.7 sph(30)", 1500
    variogram = core.parse_variogram(text)
    samples = field(variogram, 20, 3)
    model = core.fit(core.Data(samples), given(text, transform=False, decluster=False))
    fixed = core.Uncertainty.of(False)
    draws = core.predict(
        model, square(cell), core.Settings(count), blocks=tiles(20), uncertainty=fixed
    )
    inverse = np.linalg.inv(variogram.covariance_matrix(samples.coordinates))

    def exact(points, nugget):
        cross = variogram.covariance_matrix(samples.coordinates, points).mean(axis=1)
        within = variogram.covariance_matrix(points, points).mean() + nugget
        mean = samples.mean + cross @ inverse @ (samples.values - samples.mean)
        return mean, np.sqrt(within - cross @ inverse @ cross)

    fine = [core.Grid.covering(*each.bounds, 1).centres(np.arange(400)) for each in tiles(20)]
    cells = [
        exact(point[None], 0.3) for point in draws.domain.centres()[:: 1 + draws.domain.size // 50]
    ]
    for ensemble, truth in (
        (draws.blocks, [exact(points, 0) for points in fine]),
        (draws.cells.select(slice(None, None, 1 + draws.domain.size // 50)), cells),
    ):
        (means, stds), summary = np.transpose(truth), ensemble.summary()
        assert np.abs((summary.mean - means) / stds).max() < bound(2 * len(stds)) / count**0.5
        # A block's points may misjudge its deviation by 3 %, as those of `Support.of` alone may.
        slack = 0.03 * (ensemble is draws.blocks)
        assert (
            np.abs(summary.std / stds - 1).max() < bound(2 * len(stds)) / (2 * count) ** 0.5 + slack
        )


def test_a_script_has_zones_blocks_points_and_decisions():
    samples = survey(120)
    rich = WEDGE.contains(samples.coordinates)
    samples = samples.with_values(samples.values * np.where(rich, 10, 1))
    model = core.fit(core.Data(samples, zones={"ore": WEDGE}), core.FitSettings(RESAMPLED))
    draws = core.predict(model, square(2), core.Settings(50), blocks=tiles(50))
    assert draws.site.division.names == ["ore", "outside the zones"]
    assert draws.site.division.sizes == pytest.approx([5000, 5000], rel=2e-3)
    # The wedge fills 80, 0, 100 and 20 % of the quarters.
    ore = np.zeros(4)
    ore[draws.block_parts.places[0]] = draws.block_parts.shares[0]
    assert ore == pytest.approx([0.8, 0, 1, 0.2], abs=0.005)
    assert draws.blocks.values.mean() == pytest.approx(draws.domain_mean.values.mean(), rel=0.01)
    at = core.predict(model, samples.coordinates[:5]).points.summary()
    assert at.mean == pytest.approx(samples.values[:5], rel=1e-6)
    tables = core.resources_by_zone(draws, np.full(4, 2500.0), np.array([0.0]), core.Question())
    assert [x.amount.mean[0] for x in tables.values()] == pytest.approx(
        [5000, 5000, 10_000], rel=0.005
    )
    assert np.isfinite(core.cross_validate(model).residuals).all()
    assert WEDGE.contains(core.propose_infill(draws.site, 3).points).all()
    alone = core.predict(model, tiles(50), core.Settings(50))
    assert alone.cells is None and alone.blocks.values.shape == (50, 4)


def test_a_zones_fit_does_not_depend_on_the_domain_or_on_the_other_zones_being_fitted():
    data = core.Data(survey(70), zones={"ore": WEDGE})
    west = core.Domain(core.Grid.covering((0, 0), (25, 100), 5))
    draws = (
        core.predict(core.fit(data, zones=zones), west, core.Settings(10))
        for zones in (None, ["ore"])
    )
    assert_same(*(each.cells.values for each in draws))


@pytest.mark.parametrize("seed", range(20))
def test_a_polygon_holds_what_matplotlibs_does(seed):
    rng = np.random.default_rng(seed)
    angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 40)))
    ring = rng.uniform(1, 9, (len(angles), 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    points, far = rng.uniform(-9, 9, (2000, 2)), np.array([4e5, 5.2e6])
    assert (
        core.Polygon(ring + far).contains(points + far) == Path(ring).contains_points(points)
    ).all()


def test_a_sample_on_a_boundary_goes_east_or_north_and_none_is_lost_on_the_outer_edge():
    corners = {"sw": (0, 0), "se": (1, 0), "nw": (0, 1), "ne": (1, 1)}
    unit = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    zones = core.Zones({name: core.Polygon(unit + corner) for name, corner in corners.items()})
    points = np.array([(1, 1), (1, 0.5), (0.5, 1), (0, 0), (2, 2), (2, 0), (2.1, 0)])
    assert zones.locate(points).tolist() == [
        "ne",
        "se",
        "nw",
        "sw",
        "ne",
        "se",
        "outside the zones",
    ]


def test_zones_that_overlap_are_refused_in_a_script_too():
    zones = {"a": WEDGE, "b": core.Polygon([(40, 0), (100, 0), (100, 100), (40, 100)])}
    with pytest.raises(core.InputError, match="'b' shares 11 %"):
        core.fit(core.Data(survey(), zones=zones), given("1 sph(30)")).over(square(1))


def test_a_grid_stands_for_its_domain_and_one_region_for_a_list():
    model, few = core.fit(core.Data(survey()), given("1 sph(60)")), core.Settings(10)
    block, domain = tiles(50)[0], square(10)
    full = core.predict(model, domain, few, blocks=[block])
    short = core.predict(model, domain.grid, few, blocks=block)
    assert_same(short.cells.values, full.cells.values)
    assert_same(short.blocks.values, full.blocks.values)
    alone, after_a_gap = (core.predict(model, x, few).blocks.values for x in (block, [None, block]))
    assert_same(alone[:, 0], after_a_gap[:, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: core.predict(x, tiles(50), blocks=tiles(25)), "blocks once"),
        (lambda x: core.predict(x, [core.Box((0, 0, 0), (9, 9, 9))]), "2-D"),
        (lambda x: core.predict(x, []), "2 finite coordinates"),
        (lambda x: core.predict(x, [[5, 5]], core.Settings(conditional=False)), "conditional"),
        (lambda x: core.predict(x.data, square(10)), "not a Data"),
        (lambda x: core.cross_validate(x, np.arange(1000) % 5), "each of the"),
        (lambda x: core.propose_infill(x.over(square(10)), 1, np.ones((4, 3))), "2 coordinates"),
        (lambda x: core.Data(x.data.samples, holes=[1, 2]), "each of the"),
        (lambda x: core.FitSettings("the posterior model"), "core.Method"),
        (lambda x: core.fit(x.data, given("1 sph(60)", cap=8)), "above the cap"),
        (
            lambda x: core.fit(x.data, core.FitSettings(core.Method.POSTERIOR, independent=True)),
            "independent",
        ),
    ],
)
def test_an_argument_that_cannot_be_honoured_is_refused(call, message):
    with pytest.raises(core.InputError, match=message):
        call(core.fit(core.Data(survey()), given("1 sph(60)")))


def test_a_scripts_holes_may_have_names_and_are_left_out_whole(tmp_path):
    samples, numbers = survey(40), np.arange(40) // 4
    holes = np.array([f"DH{number}" for number in numbers], dtype=object)
    model = core.fit(core.Data(samples, holes=holes), given("1 sph(60)"))
    core.save_model(model, tmp_path / "holes.geomodel")
    default = core.cross_validate(core.load_model(tmp_path / "holes.geomodel"))
    assert_same(default.residuals, core.cross_validate(model, numbers).residuals)
    assert default.rmse != core.cross_validate(model, np.arange(40)).rmse


def test_zones_with_numbers_for_names_take_their_own_variograms():
    variogram = core.parse_variogram("1 sph(33)")
    data = core.Data(survey(), zones={1: WEDGE})
    assert (
        core.fit(data, core.FitSettings(RESAMPLED, {1: variogram})).estimates["1"].value
        == variogram
    )


def test_plausible_variograms_are_drawn_at_the_sill_that_covariates_leave():
    samples, grid = survey(60), square(5).grid
    east = core.Covariate(
        "east", grid, grid.centres(np.arange(grid.size))[:, 0].reshape(grid.shape)
    )
    samples = samples.with_values(samples.values + samples.coordinates[:, 0] / 3)
    (part,) = core.fit(core.Data(samples, [east]), core.FitSettings(brief=True)).over().parts
    assert part.variogram.sill < 0.5
    lags = samples.coordinates[:, None] - samples.coordinates
    for each in part.comparable(part.variograms(10)):
        # Over all pairs, against a random choice of them and with no pair of a sample and itself.
        assert each.gamma(lags).mean() == pytest.approx(part.variogram.sill, rel=0.05)
