"""The rules for input, for every algorithm that reads samples. A new one is covered at once."""

from functools import cache

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.algorithms import ALGORITHMS
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)
from running import MODEL, TEMPORARY, Log, box, layer, points, polygons, run, survey

pytestmark = pytest.mark.usefixtures("short_chains")
ORIGIN = np.array([500_000.0, 5_700_000.0])
SAMPLES = survey(24)
PLACES, VALUES = np.round(SAMPLES.coordinates, 2) + ORIGIN, np.round(SAMPLES.values, 2)
QUICK = {
    "CELL_SIZE": 8,
    "VARIOGRAM": MODEL,
    "REALIZATIONS": 20,
    "ORDERS": 4,
    "CONFIGURATIONS": 5,
    "COUNT": 2,
}
QUICK.update(BLOCK_SIZE=40, THRESHOLD=8.005, WHOLE_FIELD=True)
BY_VARIANCE = "infill_by_variance"  # without blocks it takes another route
SLOW = {"comparemethods"}  # it reads through the same calls as the methods that it compares
INFERRING = {
    "assess",
    "delineate",
    "resources",
    "fit",
    "crossvalidate",
    "infill",
    BY_VARIANCE,
    "comparemethods",
}  # to which a limit is not twice a value


def declared(kind):
    algorithm = kind()
    algorithm.initAlgorithm()
    return algorithm


EVERY = {algorithm.name(): algorithm for algorithm in map(declared, ALGORITHMS)}
CASES = {**EVERY, BY_VARIANCE: EVERY["infill"]}


def having(*names):
    chosen = [name for name, each in CASES.items() if all(map(each.parameterDefinition, names))]
    chosen = [name for name in chosen if CASES[name].measured]  # classes have rules of their own
    return pytest.mark.parametrize("name", chosen)


def quick_having(*names):
    return pytest.mark.parametrize(
        "name", [name for name in having(*names).args[1] if name not in SLOW]
    )


@pytest.fixture(scope="module")
def attempt():
    """Runs an algorithm on samples, with every output but the report."""
    made = {}

    def attempt(name, samples=None, **more):
        algorithm = CASES[name]
        job = {
            "INPUT": points(PLACES, v=VALUES) if samples is None else samples,
            "FIELD": "v",
            **QUICK,
        }
        if name == BY_VARIANCE:
            del job["BLOCK_SIZE"], job["REALIZATIONS"]
        if name == "variogramreproduction":
            origin = {"INPUT": points(PLACES, v=VALUES)}
            made["raster"] = made.get("raster") or run(
                "simulate", "OUTPUT_SCORES", **{**job, **origin}
            )
            job.update(SAMPLES=job["INPUT"], INPUT=made["raster"]["OUTPUT_SCORES"])
        outputs = [
            each.name()
            for each in algorithm.destinationParameterDefinitions()
            if each.name() != "REPORT"
        ]
        job = {**dict.fromkeys(outputs, TEMPORARY), **job, **more}
        return run(
            algorithm.name(),
            **{
                key: x
                for key, x in job.items()
                if key == "log" or algorithm.parameterDefinition(key)
            },
        )

    return attempt


def figures(done):
    """Every number that a run gave, in a form that the order of features does not change."""
    found = {}
    for key, value in done.results.items():
        if isinstance(value, (int, float)):
            found[key] = np.array([value])
        elif str(value).endswith(".tif"):
            found[key] = done.raster(key).ravel()
        elif str(value).endswith(".geomodel"):
            drawn = core.load_model(value).over().parts[0].histogram
            found[key] = drawn.from_scores(np.linspace(-2, 2, 9))
        elif hasattr(value, "fields"):
            for field in value.fields():
                if field.isNumeric() and field.name() not in ("v", "fid", "sample", "weight"):
                    column = done.column(field.name(), key).astype(float)
                    found[key, field.name()] = np.unique(
                        column[np.isfinite(column)].astype(np.float32)
                    )
    return found


@pytest.fixture(scope="module")
def same(attempt):
    """Checks that a run gave what the clean samples give."""
    usual = cache(lambda name: figures(attempt(name)))

    def same(name, done, tolerance=1e-6, clean=None):
        found, clean = figures(done), figures(clean) if clean else usual(name)
        assert clean
        assert found.keys() == clean.keys()
        for key, expected in clean.items():
            np.testing.assert_allclose(
                found[key],
                expected,
                tolerance,
                tolerance * np.nanmax(np.abs(expected), initial=0),
                err_msg=str(key),
            )

    return same


@pytest.mark.parametrize("name", EVERY)
def test_it_and_each_parameter_have_help_and_few_parameters_show(name):
    algorithm = EVERY[name]
    assert len(algorithm.shortHelpString()) > 150
    assert all(definition.help() for definition in algorithm.parameterDefinitions())
    inputs = [each for each in algorithm.parameterDefinitions() if not each.isDestination()]
    assert sum(not each.toVariantMap()["flags"] & 2 for each in inputs) <= 10


@having("FIELD")
def test_messy_records_in_any_order_give_the_clean_result_and_are_counted(name, attempt, same):
    """NULL, NA and empty geometries, decimal commas, a detection limit, and a sample in two."""
    texts = [f" {value:.2f} ".replace(".", ",") for value in VALUES]
    texts[:2] = f"<{2 * VALUES[0]:.2f}".replace(".", ","), f"{VALUES[1] - 1:.2f}".replace(".", ",")
    texts += [f"{VALUES[1] + 1:.2f}".replace(".", ","), None, "NA", "", "5"]
    shapes = [f"MultiPointZM(({x} {y} 7 8))" for x, y in [*PLACES, PLACES[1], *PLACES[:3] + 1]] + [
        None
    ]
    done = attempt(name, layer("MultiPointZM", shapes[::-1], v=texts[::-1]))
    plain = points(PLACES, v=[f"<{2 * VALUES[0]:.2f}", *map(str, VALUES[1:])])
    same(name, done, clean=attempt(name, plain) if name in {*INFERRING, "indicatorkrige"} else None)
    limit = "below its own: 1" if name in INFERRING - SLOW else "taken as half of it: 1"
    limit = "taken as intervals: 1" if name == "indicatorkrige" else limit
    for count in ("no value: 3", "no location: 1", "2 became 1", limit):
        assert count in done.log.text


@quick_having("FIELD")
def test_a_missing_value_code_is_refused_until_it_is_trimmed(name, attempt, same):
    coded = points([*PLACES, PLACES[0] + 1], v=[*VALUES.tolist(), -999.0])
    with pytest.raises(QgsProcessingException, match=r"-999 looks like a code.*TRIM_MIN"):
        attempt(name, coded)
    same(name, attempt(name, coded, TRIM_MIN=0))


@quick_having("FIELD")
def test_only_selected_and_unfiltered_features_count(name, attempt, same):
    more = points([*PLACES, *PLACES[:2] + 1], v=[*VALUES.tolist(), 500.0, 900.0])
    QgsProject.instance().addMapLayer(more)
    more.setSubsetString('"v" < 800')
    more.selectByExpression('"v" < 400')
    same(name, attempt(name, QgsProcessingFeatureSourceDefinition(more.id(), True)))


def transform(source, target):
    crs = map(QgsCoordinateReferenceSystem, (source, target))
    return QgsCoordinateTransform(*crs, QgsProject.instance())


@quick_having("FIELD")
def test_longitude_and_latitude_are_projected_to_metres(name, attempt, same):
    to_degrees = transform("EPSG:32631", "EPSG:4326")
    done = attempt(
        name, points([[*to_degrees.transform(*place)] for place in PLACES], "EPSG:4326", v=VALUES)
    )
    same(name, done, 1e-4)
    assert "EPSG:32631" in done.log.text


@quick_having("FIELD", "INPUT")
def test_a_mine_grid_at_another_origin_gives_the_same(name, attempt, same):
    if name != "variogramreproduction":  # whose raster stays where it is
        same(name, attempt(name, points(PLACES - ORIGIN, None, v=VALUES)), 1e-4)
    else:
        with pytest.raises(QgsProcessingException, match="No sample lies on the raster"):
            attempt(name, points(PLACES - ORIGIN, None, v=VALUES))


@quick_having("FIELD")
def test_the_number_of_threads_changes_nothing(name, attempt, same, monkeypatch):
    from geouncertainty.core.runtime import threads

    monkeypatch.setattr(threads, "thread_count", lambda: 5)
    same(name, attempt(name), 1e-12)


@quick_having("FIELD", "DOMAIN")
def test_a_domain_in_another_crs_or_with_overlapping_parts_is_the_same_domain(name, attempt):
    west, south = ORIGIN
    whole = box(west, south, west + 96, south + 96)
    expected = figures(attempt(name, DOMAIN=polygons(whole)))
    halves = [box(west + start, south, west + start + 60, south + 96) for start in (0, 36)]
    overlapping = polygons(
        "MultiPolygon(" + ",".join(half.removeprefix("Polygon") for half in halves) + ")"
    )
    shifted = QgsGeometry.fromWkt(whole)
    shifted.transform(transform("EPSG:32631", "EPSG:32731"))
    for domain, logged in (
        (overlapping, "repaired: 1"),
        (polygons(shifted.asWkt(), crs="EPSG:32731"), "Reprojected"),
    ):
        done = attempt(name, DOMAIN=domain)
        assert logged in done.log.text
        for key, values in figures(done).items():
            np.testing.assert_allclose(values, expected[key], 1e-4, 1e-6, err_msg=str(key))


@having("FIELD", "DOMAIN")
def test_a_far_domain_suggests_a_crs_mix_up(name, attempt):
    with pytest.raises(QgsProcessingException, match="wrong CRS"):
        attempt(name, DOMAIN=polygons(box(0, 0, 100, 100)))


@having("FIELD")
@pytest.mark.parametrize(
    ("count", "constant", "message"), [(2, False, "Too few samples"), (24, True, "the same value")]
)
def test_useless_samples_get_a_message(name, attempt, count, constant, message):
    with pytest.raises(QgsProcessingException, match=message) as refusal:
        attempt(name, points(PLACES[:count], v=VALUES[:count] * (not constant)))
    assert "Traceback" not in str(refusal.value)


@having("FIELD", "DOMAIN")
def test_collinear_samples_get_a_message(name, attempt):
    with pytest.raises(QgsProcessingException, match="collinear"):
        attempt(name, points(PLACES[:, :1] * [1, 2], v=VALUES))


def assert_sensible(done):
    rasters = {
        key: done.raster(key) for key, value in done.results.items() if str(value).endswith(".tif")
    }
    assert all(np.isfinite(x) for x in done.results.values() if isinstance(x, float))
    if "MEAN" in rasters:
        inside = np.isfinite(rasters["MEAN"])
        assert all(
            np.isfinite(raster.reshape(-1, *inside.shape)[:, inside]).all()
            for raster in rasters.values()
        )
        assert (rasters["STD"][inside] >= 0).all()
    if "PROBABILITY" in rasters:
        assert (rasters["LOWER"] <= rasters["UPPER"])[inside].all()
        assert (np.abs(rasters["PROBABILITY"][inside] - 0.5) <= 0.5).all()
        assert 0 <= np.nanmin(rasters["MEAN"]) < np.nanmax(rasters["MEAN"]) < 3 * VALUES.max()


@having("FIELD", "VARIOGRAM")
def test_five_samples_work_with_a_given_variogram(name, attempt):
    assert_sensible(attempt(name, points(PLACES[:5], v=VALUES[:5]), REPORT=TEMPORARY))


@quick_having("FIELD", "VARIOGRAM")
def test_a_gaussian_variogram_on_samples_a_millimetre_apart_gives_sensible_results(name, attempt):
    close = points(
        [*PLACES, *PLACES[:6] + np.array([0.001, 0])], v=[*VALUES.tolist(), *VALUES[6:12].tolist()]
    )
    assert_sensible(attempt(name, close, VARIOGRAM="1 gau(50)"))


@quick_having("FIELD")
def test_mostly_zeros_run_with_a_warning(name, attempt):
    done = attempt(
        name,
        points(PLACES, v=VALUES * (np.median(VALUES) < VALUES)),
        VARIOGRAM=None,
        REPORT=TEMPORARY,
    )
    told = "can lie on: 12" if name in INFERRING - SLOW else "50 % of the samples have the same"
    assert told in done.log.text
    assert_sensible(done)


@quick_having("FIELD", "DOMAIN", "VARIOGRAM", "MIN_VALUE")
def test_a_pure_nugget_runs_and_a_sill_in_data_units_is_refused(name, attempt):
    done = attempt(name, VARIOGRAM="1 nug", REPORT=TEMPORARY)
    assert "will be flat" in done.log.text
    if name != "indicatorkrige":  # where the sill cancels out
        with pytest.raises(QgsProcessingException, match="probably in data units"):
            attempt(name, VARIOGRAM="10 nug + 30 sph(40)")


@quick_having("FIELD", "Z_MIN")
def test_it_works_in_3d(name, attempt):
    places = np.column_stack([PLACES, np.linspace(-20, 5, 24)])
    assert_sensible(
        attempt(name, points(places, v=VALUES), USE_Z=True, Z_SIZE=10, REPORT=TEMPORARY)
    )


@having("FIELD", "CELL_SIZE", "VARIOGRAM")
@pytest.mark.parametrize(
    ("size", "message"), [(1e-3, "or more would fit"), (1e5, "no cell"), (0, "above zero")]
)
def test_an_absurd_cell_size_is_refused(name, attempt, size, message):
    with pytest.raises(QgsProcessingException, match=message):
        attempt(name, CELL_SIZE=size)


@quick_having("FIELD", "MEAN", "VARIOGRAM")
def test_maps_scale_with_the_units_of_value_and_of_length(name, attempt):
    small = attempt(name)
    big = {
        "CELL_SIZE": 8000,
        "BLOCK_SIZE": 40_000,
        "VARIOGRAM": "0.2 nug + 0.8 sph(40000)",
        "THRESHOLD": 8.005e-6,
    }
    scaled = attempt(name, points(1000 * (PLACES - ORIGIN), v=VALUES * 1e-6), **big)
    for key, factor in (("MEAN", 1e-6), ("STD", 1e-6), ("UPPER", 1e-6), ("PROBABILITY", 1)):
        np.testing.assert_allclose(
            scaled.raster(key), factor * small.raster(key), 1e-3, 1e-4 * factor
        )


@quick_having("FIELD", "REPORT")
def test_a_field_name_with_markup_stays_text(name, attempt):
    field = '<img src=x> "Zn" {{7*7}} $\\frac$ 鉛'
    done = attempt(name, points(PLACES, **{field: VALUES}), FIELD=field, REPORT=TEMPORARY)
    assert "<img src=x>" in done.report
    assert "{{7*7}}" in done.report


class Impatient(Log):
    """Cancels once the run is past a percentage."""

    def __init__(self, percentage):
        super().__init__()
        self.progressChanged.connect(lambda now: self.cancel() if now >= percentage else None)


@having("FIELD")
@pytest.mark.parametrize("percentage", [30, 100])
def test_cancelling_leaves_no_file_and_keeps_the_earlier_ones(name, attempt, tmp_path, percentage):
    outputs = {
        each.name(): tmp_path / f"{each.name()}.{each.defaultFileExtension()}"
        for each in CASES[name].destinationParameterDefinitions()
        if each.name() != "REPORT"
    }
    outputs = outputs or {"REPORT": tmp_path / "report.html"}
    earlier = next(iter(outputs.values()))
    earlier.write_text("earlier")
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        attempt(
            name, log=Impatient(percentage), **{key: str(path) for key, path in outputs.items()}
        )
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


@having("FIELD")
def test_a_missing_folder_is_refused_before_the_work(name, attempt, tmp_path):
    output = next(each for each in CASES[name].destinationParameterDefinitions())
    log = Log()
    with pytest.raises(QgsProcessingException, match="Cannot write to the folder"):
        attempt(
            name,
            log=log,
            **{output.name(): str(tmp_path / "absent" / f"a.{output.defaultFileExtension()}")},
        )
    assert "Using" not in log.text
