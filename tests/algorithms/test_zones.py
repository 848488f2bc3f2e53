"""Zones: a rich west and a poor east, which meet at x = 60."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.algorithms import ALGORITHMS
from geouncertainty.core.zones.pooling import pooled_samples
from known import MODEL, bound
from qgis.core import QgsProcessingException
from running import TEMPORARY, box, points, polygons, refusal, run, small_job, survey

pytestmark = pytest.mark.usefixtures("blank_figures")

PLACES = survey(100).coordinates
WEST = PLACES[:, 0] < 60
SAMPLES = core.Samples(PLACES, survey(100).values * np.where(WEST, 100, 5) / 8)
SHAPES = {"ore": box(0, 0, 60, 100), "waste": box(60, 0, 100, 100)}
SHARES = np.array([0.6, 0.4])
WORK = {"started": ("Inferring", "Modelling", "Simulating")}
QUICK = {"BLOCK_SIZE": 25, "ORDERS": 4, "CONFIGURATIONS": 5, "COUNT": 3, "THRESHOLD": 6}


def declared(kind):
    algorithm = kind()
    algorithm.initAlgorithm()
    return algorithm


ZONED = {x.name(): x for x in map(declared, ALGORITHMS) if x.parameterDefinition("ZONES")}
del ZONED["plansurvey"]  # which reads no values


def zoned(samples=SAMPLES, shapes=SHAPES, **more):
    layer = polygons(*shapes.values(), rock=list(shapes))
    return small_job(samples, **{"ZONES": layer, "ZONE_FIELD": "rock", **more})


def alone(number, **more):
    own = SAMPLES.select(~WEST if number else WEST)
    return small_job(own, DOMAIN=polygons([*SHAPES.values()][number]), **more)


def everything(name, job):
    """A run with every output."""
    algorithm = ZONED[name]
    job = {
        **QUICK,
        **job,
        **{x.name(): TEMPORARY for x in algorithm.destinationParameterDefinitions()},
    }
    return run(name, **{key: x for key, x in job.items() if algorithm.parameterDefinition(key)})


def test_every_algorithm_that_takes_a_study_takes_zones():
    studies = {
        x.name()
        for x in map(declared, ALGORITHMS)
        if x.parameterDefinition("VARIOGRAM") and x.parameterDefinition("DOMAIN")
    }
    assert set(ZONED) == studies - {"indicatorkrige", "variogramuncertainty"} | {
        "stochastictrend",
        "fit",
    }


@pytest.mark.parametrize("method", [1, 2])
def test_each_zone_agrees_with_a_run_on_it_alone_and_the_contact_is_sharp(method):
    job = {"VARIOGRAM": None, "METHOD": method, "REALIZATIONS": 200}
    done = run("assess", "MEAN", "STD", "OUTPUT_ZONES", **zoned(**job))
    assert done.column("zone", "OUTPUT_ZONES").tolist() == ["ore", "waste", "all"]
    assert done.column("samples", "OUTPUT_ZONES").tolist() == [WEST.sum(), (~WEST).sum(), 100]
    mean, std, size = (done.column(name, "OUTPUT_ZONES") for name in ("mean", "std", "size"))
    assert size.tolist() == [6000, 4000, 10_000]
    assert mean[2] == pytest.approx(SHARES @ mean[:2]) == done["DOMAIN_MEAN"]
    assert np.isfinite(done.raster("MEAN")).all()
    assert done.raster("MEAN")[:, 12].max() < 12 < 30 < done.raster("MEAN")[:, 11].min()
    for number in range(2):
        own = run("assess", "MEAN", "STD", **alone(number, **job))
        # The sampler's draws have an effective sample size of some 30.
        assert abs(own["DOMAIN_MEAN"] - mean[number]) < bound(4) * std[number] * np.sqrt(2 / 30)
        assert own["DOMAIN_STD"] == pytest.approx(std[number], rel=0.3)
        gaps = (done.raster("MEAN") - own.raster("MEAN")) / own.raster("STD")
        assert np.sqrt(np.nanmean(gaps**2)) < 0.2


def test_the_realizations_add_up_to_the_zones_and_to_the_domain():
    job = zoned(VARIOGRAM=None, METHOD=2, REALIZATIONS=60)
    table = run("assess", "OUTPUT_ZONES", **job)
    del job["METHOD"]
    cells = run("simulate", "OUTPUT", **job, HISTOGRAM=3, VARIOGRAM_UNCERTAINTY=True).raster(
        "OUTPUT"
    )
    means = np.array([x.mean(axis=(1, 2)) for x in (cells[..., :12], cells[..., 12:], cells)])
    limits = np.quantile(means, [0.05, 0.95], axis=1, method="weibull")
    for name, expected in zip(
        ("mean", "std", "lower", "upper"), [means.mean(1), means.std(1, ddof=1), *limits]
    ):
        assert table.column(name, "OUTPUT_ZONES") == pytest.approx(expected, rel=1e-5)
    assert abs(np.corrcoef(means[:2])[0, 1]) < bound(1) / np.sqrt(60)


@pytest.mark.parametrize("name", ["assess", "blocks", "resources"])
def test_a_block_across_the_contact_is_the_sum_of_its_parts(name):
    parts = [box(50, 20, 60, 60), box(60, 20, 90, 60)]
    whole, apart = (
        run(name, "OUTPUT_BLOCKS", **zoned(BLOCKS=polygons(*x), REALIZATIONS=100))
        for x in ([box(50, 20, 90, 60)], parts)
    )
    mean, std = (apart.column(x, "OUTPUT_BLOCKS") for x in ("mean", "std"))
    assert whole.column("mean", "OUTPUT_BLOCKS") == pytest.approx(mean @ [0.25, 0.75])
    assert whole.column("std", "OUTPUT_BLOCKS") == pytest.approx(
        np.hypot(*std * [0.25, 0.75]), rel=0.05
    )


def test_resources_add_up_over_the_zones():
    job = zoned(BLOCK_SIZE=25, THICKNESS=2, DENSITY=2.5, CUTOFFS="0", GRADE_UNITS=1)
    done = run("resources", "OUTPUT", "OUTPUT_ZONES", "REPORT", **job)
    amount, grade, metal = (done.column(x, "OUTPUT_ZONES") for x in ("amount", "mean", "metal"))
    assert amount == pytest.approx([30_000, 20_000, 50_000])
    assert metal == pytest.approx(amount * grade / 100)
    assert grade[:2] == pytest.approx([SAMPLES.values[x].mean() for x in (WEST, ~WEST)], rel=0.2)
    assert metal[2] == pytest.approx(metal[:2].sum())
    for name in ("metal", "metal_lo", "metal_hi"):
        assert done.column(name) == pytest.approx(done.column(name, "OUTPUT_ZONES")[2], rel=1e-5)


def test_kriging_and_cross_validation_are_those_of_each_zone_alone():
    targets = points([[30, 30], [80, 80], [60, 50], [130, 50]])
    done = run("krige", "MEAN", "QUANTILES", "OUTPUT", **zoned(VARIOGRAM=None, TARGETS=targets))
    checked = run("crossvalidate", "OUTPUT", **zoned(VARIOGRAM=None, METHOD=0))
    for number, (own_targets, own_samples) in enumerate([([0], WEST), ([1, 2], ~WEST)]):
        own = run(
            "krige", "MEAN", "QUANTILES", "OUTPUT", **alone(number, VARIOGRAM=None, TARGETS=targets)
        )
        inside = np.isfinite(own.raster("MEAN"))
        for name in ("MEAN", "QUANTILES"):
            assert done.raster(name)[..., inside] == pytest.approx(own.raster(name)[..., inside])
        assert done.column("q90")[own_targets] == pytest.approx(own.column("q90")[own_targets])
        own = run("crossvalidate", "OUTPUT", **alone(number, VARIOGRAM=None, METHOD=0))
        assert checked.column("residual")[own_samples] == pytest.approx(own.column("residual"))
    assert np.isnan(done.column("mean")[3])
    assert "in no zone that has samples, and so unused: 1" in done.log.text


@pytest.mark.parametrize(
    ("name", "mean", "spread", "power", "tolerance"),
    [
        ("stochastictrend", "DOMAIN_MEAN", "DOMAIN_STD", 2, 1e-6),
        ("domainvariance", "EXPECTED", "VARIANCE", 1, 1e-6),
        ("bootstrap", "DOMAIN_MEAN", "DOMAIN_STD", 2, 0.15),
        ("cfd", "DOMAIN_MEAN", "DOMAIN_STD", 2, 0.3),
    ],
)
def test_the_methods_for_the_mean_add_up_independent_zones(name, mean, spread, power, tolerance):
    more = {"REALIZATIONS": 2000} if name == "bootstrap" else {"ORDERS": 20, "CONFIGURATIONS": 40}
    done, parts = run(name, **zoned(**more)), [run(name, **alone(n, **more)) for n in range(2)]
    assert done[mean] == pytest.approx(SHARES @ [x[mean] for x in parts], rel=tolerance / 10)
    variance = SHARES**2 @ [x[spread] ** power for x in parts]
    assert done[spread] ** power == pytest.approx(variance, rel=tolerance)


def test_a_quantile_is_given_by_zone_only():
    done = run("bootstrap", "OUTPUT", "REPORT", **zoned(STATISTIC=1))
    assert "DOMAIN_MEAN" not in done.results
    assert "does not add up" in done.report
    medians = [done.column("value")[done.column("zone") == x].mean() for x in SHAPES]
    assert medians == pytest.approx([np.median(SAMPLES.values[x]) for x in (WEST, ~WEST)], rel=0.2)


def test_new_samples_go_where_the_doubt_in_the_values_is():
    done = run("infill", "OUTPUT", **zoned(COUNT=6, METHOD=2))
    own = run("infill", "OUTPUT", **alone(0, COUNT=6, METHOD=2))
    chosen = [[x.geometry().asWkt() for x in each.layer().getFeatures()] for each in (done, own)]
    assert chosen[0] == chosen[1]


def thinned(values):
    """The west as it is, and these values in the east."""
    places = np.vstack([PLACES[WEST], PLACES[~WEST][: len(values)]])
    return {"INPUT": points(places, v=[*map(str, SAMPLES.values[WEST]), *map(str, values)])}


@pytest.mark.parametrize("name", ZONED)
@pytest.mark.parametrize("values", [[5.0], [0] * 25], ids=["one", "zeros"])
def test_a_zone_that_tells_too_little_is_pooled_and_says_so(name, values):
    if len(values) == 1 and name == "cfd":
        assert "'waste': CFD makes" in refusal(
            name, started=("Writing",), **{**zoned(), **thinned(values)}
        )
        values = [5, 4, 6.5, 3, 7]
    done = everything(name, {**zoned(VARIOGRAM=None), **thinned(values), "TRIM_MIN": 0})
    assert "Zone 'waste': Fewer than 20 samples" in done.log.text
    assert all(np.isfinite(x) for x in done.results.values() if isinstance(x, float))
    if "MEAN" in done.results and name != "blocks":
        assert done.raster("MEAN")[:, 12:].mean() == pytest.approx(values[0], abs=3.5)


@pytest.mark.parametrize("method", [1, 2])
def test_a_pooled_zone_keeps_its_own_level_and_is_unsure_by_its_count(method):
    def east(values):
        done = run(
            "assess",
            "OUTPUT_ZONES",
            **{**zoned(METHOD=method, REALIZATIONS=200), **thinned(values)},
        )
        return [done.column(x, "OUTPUT_ZONES")[1] for x in ("lower", "upper")]

    two, many = east([4.9, 5.1]), east(SAMPLES.values[~WEST][:16])
    truth = SAMPLES.values[~WEST].mean()
    assert two[0] < many[0] < truth < many[1] < two[1] < 25


def test_a_zone_without_samples_is_left_out_and_says_so():
    shapes = {**SHAPES, "empty": box(100, 0, 120, 100)}
    job = zoned(
        shapes=shapes, EXTENT=None, BLOCKS=polygons(box(105, 0, 115, 50), box(0, 0, 50, 50))
    )
    done = run("assess", "MEAN", "OUTPUT_ZONES", "OUTPUT_BLOCKS", "REPORT", **job)
    assert "The zone 'empty' has no samples, so its 17 % of the domain is left out" in done.report
    assert np.isnan(done.raster("MEAN")).sum(axis=0).tolist() == [0] * 20 + [20] * 4
    assert np.isnan(done.column("mean", "OUTPUT_ZONES")).tolist() == [False, False, True, False]
    assert np.isnan(done.column("mean", "OUTPUT_BLOCKS")).tolist() == [True, False]
    job["ZONES"] = polygons(*shapes.values(), rock=["ore", "waste", "waste"])  # as it advises
    filled, waste = run("assess", "MEAN", **job).raster("MEAN")[:, 20:], SAMPLES.values[~WEST]
    assert waste.min() < filled.min() < filled.max() < waste.max()


def test_ground_in_no_zone_is_one_more_and_slivers_are_none():
    usual = run("krige", "MEAN", **zoned()).raster("MEAN")
    done = run("krige", "MEAN", **zoned(shapes={"ore": SHAPES["ore"]}))
    assert "leave out 40 % of the domain" in done.log.text
    assert done.raster("MEAN") == pytest.approx(usual)
    for edge in (59.99, 60.01):
        done = run("krige", "MEAN", **zoned(shapes={**SHAPES, "ore": box(0, 0, edge, 100)}))
        assert done.raster("MEAN") == pytest.approx(usual)
        assert "slivers" in done.log.text


def test_the_order_of_features_and_the_crs_of_the_zones_change_nothing():
    usual = run("simulate", "MEAN", **zoned())
    south = {"waste": box(60, 1e7, 100, 1e7 + 100), "ore": box(0, 1e7, 60, 1e7 + 100)}
    layer = polygons(*south.values(), rock=list(south), crs="EPSG:32731")
    done = run("simulate", "MEAN", **zoned(SAMPLES.select(np.arange(100)[::-1]), ZONES=layer))
    assert done.raster("MEAN") == pytest.approx(usual.raster("MEAN"), rel=1e-5)


def test_names_stay_text_and_the_models_can_be_given_again():
    shapes = dict(zip(['<b>"a"; 鉛: $x', "2"], SHAPES.values()))
    first = run("krige", "MEAN", **zoned(shapes=shapes, VARIOGRAM=None))
    again = run("krige", "MEAN", **zoned(shapes=shapes, VARIOGRAM=first["MODEL"]))
    assert again["MODEL"] == first["MODEL"]
    assert "Fitted the variogram" not in again.log.text
    assert again.raster("MEAN") == pytest.approx(first.raster("MEAN"))
    assert run("krige", **zoned(VARIOGRAM=f"waste: 1 exp(9); ore: {MODEL}"))["MODEL"] == (
        f'"ore": {MODEL}; "waste": 1 exp(9)'
    )
    report = run("assess", "REPORT", **zoned(shapes=shapes)).report
    assert 'Zone B: <b>"a"; 鉛: $x' in report
    assert "against the distance to each boundary" in report


def test_in_three_dimensions_zones_are_prisms():
    depths = np.random.default_rng(0).random(100) * 20
    samples = core.Samples(np.column_stack([PLACES, depths]), SAMPLES.values)
    job = zoned(samples, Z_MIN=0, Z_MAX=20, Z_SIZE=10, BLOCK_SIZE=50, BLOCK_HEIGHT=10)
    done = run("assess", "MEAN", "OUTPUT_ZONES", "REPORT", **job)
    assert done.column("size", "OUTPUT_ZONES").tolist() == [120_000, 80_000, 200_000]
    assert done.raster("MEAN")[..., 12:].max() < 20 < done.raster("MEAN")[..., :12].min()


def test_the_contact_plot_measures_from_the_boundary():
    grid = core.Grid.covering((0, 0), (100, 100), 2)
    west = np.tile(np.arange(50) < 30, (50, 1))
    domains = [core.Domain(grid, mask) for mask in (west, ~west)]
    (sides,) = core.contacts(domains, [SAMPLES.select(x) for x in (WEST, ~WEST)])
    for side, own in zip(sides, (WEST, ~WEST)):
        gaps = np.sort(np.abs(PLACES[own, 0] - 60))[: len(side.distances)]
        assert side.distances == pytest.approx(gaps, abs=1)
    assert sides[0].bands[1].min() > 5 * sides[1].bands[1].max()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("assess", {"shapes": {**SHAPES, "ore": box(0, 0, 70, 100)}}, "two populations"),
        ("assess", {"shapes": {"far": box(500, 0, 600, 100)}}, "holds 0 zones"),
        ("assess", {"ZONES": None}, "needs"),
        ("assess", {"VARIOGRAM": f"rock: {MODEL}"}, "names the zone 'rock'"),
        ("simulate", {"HISTOGRAM": 2, "MEAN_STD": 1}, "mean of its own"),
    ],
)
def test_what_makes_no_sense_is_refused(name, change, message):
    assert message in refusal(name, **WORK, **zoned(**change))


def test_scores_of_several_zones_are_not_read_as_one():
    scores = run("simulate", "OUTPUT_SCORES", **zoned())["OUTPUT_SCORES"]
    with pytest.raises(QgsProcessingException, match="made with zones"):
        run("variogramreproduction", INPUT=scores, VARIOGRAM=MODEL)


@pytest.mark.parametrize(
    "job", [{"EXTENT": "60,100,0,100"}, {"shapes": {"waste": SHAPES["waste"]}, "EXTENT": None}]
)
def test_no_sample_crosses_a_boundary_at_the_edge_of_the_domain(job):
    done = run("assess", "OUTPUT_ZONES", **zoned(**job, CELL_SIZE=10))
    assert done.column("samples", "OUTPUT_ZONES").tolist() == [(~WEST).sum()] * 2
    assert f"which are left out: {WEST.sum()}" in done.log.text


def test_a_value_just_below_zero_in_the_other_zone_changes_little():
    def limits(first):
        job = zoned(SAMPLES.select(WEST | (np.cumsum(~WEST) <= 8)), REALIZATIONS=200)
        values = SAMPLES.values[WEST | (np.cumsum(~WEST) <= 8)].copy()
        values[values.argmax()] = first
        job["INPUT"] = points(PLACES[WEST | (np.cumsum(~WEST) <= 8)], v=values)
        done = run("assess", "OUTPUT_ZONES", **job, TRIM_MIN=-1)
        return [done.column(x, "OUTPUT_ZONES")[1] for x in ("lower", "upper")]

    assert limits(-0.01) == pytest.approx(limits(0.01), rel=0.15)


def test_a_pooled_zone_that_varies_more_than_the_other_keeps_most_of_its_own_spread():
    random = np.random.default_rng(0)
    calm = core.Samples(PLACES[:60], 100 * np.exp(0.2 * random.normal(size=60)))
    wild = core.Samples(PLACES[60:75], 5 * np.exp(random.normal(size=15)))
    none, pooled = pooled_samples([calm, wild])
    assert none is None
    assert pooled.mean == pytest.approx(wild.mean)
    assert pooled.std == pytest.approx(wild.std, rel=0.25)


def test_presence_and_absence_with_a_barren_zone():
    samples = SAMPLES.with_values(WEST & (SAMPLES.values > 100))
    done = run("assess", "OUTPUT_ZONES", **zoned(samples, VARIOGRAM=None))
    assert done.column("mean", "OUTPUT_ZONES")[:2] == pytest.approx(
        [samples.values[WEST].mean(), 0], abs=0.12
    )


def test_our_own_names_do_not_take_a_zones():
    shapes = {"all": box(0, 0, 30, 100), "outside the zones": box(60, 0, 100, 100)}
    done = run("assess", "OUTPUT_ZONES", **zoned(shapes=shapes))
    sizes = dict(zip(*(done.column(x, "OUTPUT_ZONES") for x in ("zone", "size"))))
    assert sizes == {
        "all (zone)": 3000,
        "outside the zones (zone)": 4000,
        "outside the zones": 3000,
        "all": 10_000,
    }
