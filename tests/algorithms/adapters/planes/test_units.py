"""A length, an area or a tonne never rests on a guess."""

import math
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsUnitTypes,
    QgsVectorLayer,
)
from running import box, points, polygons, run, survey

SAMPLES = survey(24)
UNIT_SQUARE = SAMPLES.coordinates / 100
UTM, CORNER = "EPSG:32633", np.array([400_000.0, 5_200_000.0])
PLACES = CORNER + 1000 * UNIT_SQUARE
MODEL = "0.2 nug + 0.8 sph(400)"
SLAB = {"THICKNESS": 1, "DENSITY": 1.5}
FOOT = 0.3048


def crs_of(text):
    return QgsCoordinateReferenceSystem(text)


def moved(places, target, source=UTM):
    transform = QgsCoordinateTransform(crs_of(source), crs_of(target), QgsProject.instance())
    return np.array([[*transform.transform(*place)] for place in np.asarray(places).tolist()])


def in_crs(layer, crs):
    layer.setCrs(crs_of(crs))
    return layer


def sampled(places, crs):
    layer = points(places, v=np.resize(SAMPLES.values, len(places)))
    return {"INPUT": in_crs(layer, crs), "FIELD": "v"}


def square(corner, side, crs):
    """Samples in a square, and the square as their domain."""
    domain = in_crs(polygons(box(*corner, *np.add(corner, side))), crs)
    return {**sampled(corner + side * UNIT_SQUARE, crs), "DOMAIN": domain}


def kilometre(crs):
    """The same square kilometre of UTM, in any CRS."""
    ring = moved(CORNER + 1000 * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]), crs)
    outline = f"Polygon(({', '.join(f'{x} {y}' for x, y in ring)}))"
    return {**sampled(moved(PLACES, crs), crs), "DOMAIN": in_crs(polygons(outline), crs)}


def resources(*outputs, **job):
    job = {"VARIOGRAM": MODEL, "REALIZATIONS": 20, "CUTOFFS": "0", "CELL_SIZE": 50, **job}
    return run("resources", "OUTPUT", *outputs, **job)


def total(done):
    return done.column("amount")[0]


def said(done, words):
    return [text for text in done.log.warnings if words in text]


def geodesic_area(wkt, crs):
    measure = QgsDistanceArea()
    measure.setSourceCrs(crs_of(crs), QgsProject.instance().transformContext())
    measure.setEllipsoid("WGS84")
    return measure.measureArea(QgsGeometry.fromWkt(wkt).densifyByCount(50))


def is_degrees(crs):
    return QgsUnitTypes.encodeUnit(crs.mapUnits()) == "degrees"


@pytest.fixture
def gslib_file(tmp_path):
    """Its coordinates, from 0 to 50, could be degrees."""
    rows = [f"{x} {y} {v}\n" for (x, y), v in zip(50 * UNIT_SQUARE, SAMPLES.values)]
    (tmp_path / "a.dat").write_text("title\n3\nx\ny\nv\n" + "".join(rows))
    return str(tmp_path / "a.dat")


LOCAL = {"FIELD": "v", "EXTENT": "0,50,0,50", "CELL_SIZE": 2.5, "VARIOGRAM": "1 sph(20)"}


@pytest.mark.parametrize("srs_id", [None, 0, -1], ids=["imported", "geographic", "cartesian"])
def test_a_geopackage_with_no_crs_is_a_plane_and_its_tonnes_state_their_assumption(
    srs_id, gslib_file, tmp_path
):
    file = run("importgslib", INPUT=gslib_file, OUTPUT=str(tmp_path / "a.gpkg"))["OUTPUT"]
    if srs_id is None:
        assert not is_degrees(QgsVectorLayer(file).crs())
    else:
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("pragma journal_mode=delete")
            for table in ("gpkg_contents", "gpkg_geometry_columns"):
                database.execute(f"update {table} set srs_id = {srs_id}")
    outputs = ["REPORT"] if srs_id == 0 else []
    blocks = str(tmp_path / "blocks.gpkg")
    done = resources(*outputs, INPUT=file, OUTPUT_BLOCKS=blocks, **LOCAL, **SLAB)
    assert total(done) == pytest.approx(50 * 50 * 1.5)
    assert said(done, "in metres")
    assert not outputs or said(done, "in metres")[0] in done.report
    assert not is_degrees(done.layer("OUTPUT_BLOCKS").crs())
    scores = run("normalscores", "OUTPUT", INPUT=file, FIELD="v", DECLUSTER=False)
    assert not scores.layer().crs().isValid()


def test_the_advice_for_a_local_grid_in_feet_gives_the_right_tonnes():
    job = square((0, 0), 1000, 'WKT:LOCAL_CS["mine",UNIT["unknown",1]]')
    assert resources(**job).column("unit")[0] == "units²"
    factor = float(re.search(r"by (0\.\d+)", said(resources(**job, **SLAB), "feet")[0])[1])
    done = resources(**job, THICKNESS=1, DENSITY=1.5 * factor)
    assert total(done) == pytest.approx(1.5e6 * FOOT**3, rel=1e-5)


def test_a_format_that_would_claim_degrees_is_refused_for_a_layer_with_no_crs(gslib_file, tmp_path):
    with pytest.raises(QgsProcessingException, match="read back as longitude"):
        run("importgslib", INPUT=gslib_file, OUTPUT=str(tmp_path / "a.geojson"))


UNDEFINED = (
    'GEOGCS["Undefined geographic SRS",DATUM["unknown",SPHEROID["unknown",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
)


def test_a_domain_with_an_undefined_crs_is_in_that_of_the_samples():
    job = kilometre("EPSG:3857")
    in_crs(job["DOMAIN"], f"WKT:{UNDEFINED}")
    done = resources(**job)
    assert total(done) == pytest.approx(1e6, rel=1e-5)
    assert said(done, "only one has a CRS")


def test_a_local_grid_is_not_mixed_with_a_crs_on_the_globe():
    job = square(CORNER, 1000, UTM)
    in_crs(job["DOMAIN"], 'WKT:LOCAL_CS["mine",UNIT["foot",0.3048]]')
    with pytest.raises(QgsProcessingException, match="no way to bring the domain"):
        resources(**job)


@pytest.mark.parametrize(
    "crs", ["EPSG:3857", "ESRI:102100", "EPSG:900913", "EPSG:3395", "EPSG:4087", "EPSG:6933"]
)
def test_a_square_kilometre_has_the_same_tonnes_in_any_distorted_crs(crs):
    done = resources("OUTPUT_BLOCKS", **kilometre(crs), **SLAB)
    assert total(done) == pytest.approx(1.5e6, rel=1e-5)
    assert done.layer("OUTPUT_BLOCKS").crs().authid() == UTM
    assert not said(done, "CRS")


def test_the_logged_distortion_is_that_of_the_closed_form():
    latitude, e2 = math.radians(moved(PLACES, "EPSG:4326")[:, 1].max()), 0.00669438
    areal = (1 - e2 * math.sin(latitude) ** 2) / math.cos(latitude) ** 2
    done = run("variogram", **sampled(moved(PLACES, "EPSG:3395"), "EPSG:3395"))
    assert f"up to {100 * (areal - 1):.0f} %" in done.log.text


def test_an_extent_and_blocks_in_web_mercator_have_their_geodesic_areas():
    (west, south), crs = moved([CORNER], "EPSG:3857")[0], "EPSG:3857"
    halves = [box(west + start, south, west + start + 700, south + 1400) for start in (0, 700)]
    done = resources(
        "OUTPUT_BLOCKS",
        **sampled([west, south] + 1400 * UNIT_SQUARE, crs),
        EXTENT=f"{west},{west + 1400},{south},{south + 1400}",
        BLOCKS=polygons(*halves, crs=crs),
    )
    areas = [geodesic_area(half, crs) for half in halves]
    assert done.column("amount", "OUTPUT_BLOCKS") == pytest.approx(areas, rel=1e-3)
    assert done.layer("OUTPUT_BLOCKS").crs().authid() == crs


def test_a_distorted_crs_in_feet_keeps_its_feet_through_a_raster():
    job = {**kilometre("PROJ:+proj=merc +datum=WGS84 +units=ft"), "CELL_SIZE": 50 / FOOT}
    assert total(resources(**job, **SLAB)) == pytest.approx(1.5e6 * FOOT, rel=1e-5)
    raster = QgsRasterLayer(run("krige", "MEAN", **job, VARIOGRAM=MODEL)["MEAN"])
    back = QgsCoordinateTransform(raster.crs(), crs_of(UTM), QgsProject.instance())
    extent = back.transformBoundingBox(raster.extent())
    assert [extent.xMinimum(), extent.yMaximum()] == pytest.approx([400_000, 5_201_000], abs=0.1)


@pytest.mark.parametrize(
    ("crs", "corner", "metres"),
    [
        ("EPSG:2136", (900_000, 500_000), 6378300 / 20926201),
        ("EPSG:2263", (1_000_000, 200_000), 1200 / 3937),
        ('WKT:LOCAL_CS["mine",UNIT["foot",0.3048]]', (0, 0), FOOT),
    ],
)
def test_the_unit_comes_from_the_definition_of_the_crs(crs, corner, metres):
    done = resources(**square(corner, 1000, crs), **SLAB)
    assert total(done) == pytest.approx(1.5e6 * metres**3, rel=1e-7)
    assert "500 ft" in done.log.text
    assert not said(done, "CRS")


def test_grads_are_not_degrees():
    # 95 grads is a latitude, 85.5°, and 0.1 grad is 0.09°.
    done = resources(**square((10, 95), 0.1, "EPSG:4807"), CELL_SIZE=200)
    area = geodesic_area(box(9, 85.5, 9.09, 85.59), "EPSG:4326")
    assert total(done) == pytest.approx(area, rel=1e-3)


def test_another_globe_has_its_own_size():
    radius = 1_737_400
    done = resources(**square((10, 0), 0.03, f"PROJ:+proj=longlat +R={radius}"))
    assert total(done) == pytest.approx((radius * math.radians(0.03)) ** 2, rel=1e-4)


@pytest.mark.parametrize(
    ("crs", "strays"),
    [
        (UTM, [[5_200_500, 400_500]]),
        (UTM, [[1e9, 1e9]]),
        ("EPSG:3857", [[0, 0]] * 10),
        ("EPSG:4326", [[0, 0], [46.95, 13.69]]),
    ],
)
def test_stray_records_do_not_choose_the_projection(crs, strays, tmp_path):
    job = sampled(np.vstack([moved(PLACES, crs), strays]), crs)
    done = run("exportgslib", INPUT=job["INPUT"], OUTPUT=str(tmp_path / "a.dat"))
    written = np.loadtxt(done["OUTPUT"], skiprows=5)[: len(PLACES), :2]
    assert written == pytest.approx(PLACES, abs=0.01)
    assert bool(said(done, f"({UTM}), not in the layer's CRS")) == (crs != UTM)
    assert "globe" not in done.log.text


def export(places, crs):
    return run("exportgslib", "OUTPUT", INPUT=sampled(places, crs)["INPUT"])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_continent_gets_an_equal_area_plane_and_a_warning_with_its_distortion(crs):
    degrees = [[20, 0], [0, 30], [20, 30], [40, 30], [20, 60]]
    warning = said(export(moved(degrees, crs, "EPSG:4326"), crs), "too much of the globe")[0]
    assert "laea" in warning
    figure = float(re.search(r"up to ([\d.]+) %", warning)[1])
    assert figure == pytest.approx(100 / math.cos(math.radians(30 / 2)) - 100, abs=0.15)


def test_a_projection_that_turns_north_says_what_to_add_to_an_azimuth():
    # At 90° east, the y axis of the Antarctic plane points west; at 93°, to 267°.
    places = moved(np.array([93, -78]) + UNIT_SQUARE / 100, "EPSG:3031", "EPSG:4326")
    assert said(export(places, "EPSG:3031"), "add 267°")


def test_samples_around_the_world_stay_in_their_crs_with_a_warning():
    degrees = [[x, y] for x in range(-170, 180, 40) for y in (-60, 0, 60)]
    done = export(moved(degrees, "EPSG:3395", "EPSG:4326"), "EPSG:3395")
    assert said(done, "(EPSG:3395) distorts lengths or areas by up to 298 %")


def test_a_utm_zone_that_is_stretched_over_a_country_gives_way_to_the_local_one():
    corner = moved([[30, 70]], UTM, "EPSG:4326")[0] + [100_000, 0]
    done = resources(**square(corner, 1000, UTM))
    assert "EPSG:32636" in done.log.text
    area = geodesic_area(box(*corner, *corner + 1000), UTM)
    assert total(done) == pytest.approx(area, rel=1e-3)


def test_coordinates_that_do_not_belong_to_their_crs_are_warned_of():
    swapped = resources(**square(CORNER[::-1], 1000, UTM))
    assert said(swapped, "far from the area that it is meant for")
    assert total(swapped) == pytest.approx(1e6)
    assert said(export(PLACES * 1000, UTM), "no place on the globe")


def relabelled(file, text):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(text)
    copy = file.replace(".tif", "_copy.tif")
    gdal.Translate(copy, file, outputSRS=reference.ExportToWkt())
    return copy


def test_rasters_from_web_mercator_samples_go_on_to_blocks_and_to_the_test_of_reproduction():
    found = []
    for crs in (UTM, "EPSG:3857"):
        job = {**kilometre(crs), "VARIOGRAM": MODEL, "CELL_SIZE": 51}
        scores = run("krige", "SCORE_MEAN", "SCORE_VARIANCE", **job).results
        table = run("normalscores", "TABLE", **job)["TABLE"]
        blocks = run(
            "blocks", "OUTPUT_BLOCKS", **scores, TABLE=table, BLOCKS=job["DOMAIN"], REALIZATIONS=20
        )
        stack = run("simulate", "OUTPUT_SCORES", **job, REALIZATIONS=20)["OUTPUT_SCORES"]
        test = run("variogramreproduction", INPUT=stack, SAMPLES=job["INPUT"], FIELD="v")
        found.append([blocks.column("mean", "OUTPUT_BLOCKS")[0], test["T2"]])
        assert not said(blocks, "distorts") + said(test, "distorts")
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_a_raster_in_a_distorted_or_undefined_crs_still_opens():
    job = {**square((0, 0), 50, UTM), **LOCAL, "REALIZATIONS": 20}
    stack = run("simulate", "OUTPUT_SCORES", **job)["OUTPUT_SCORES"]
    plain = run("variogramreproduction", INPUT=stack)
    for crs, distorted in (("+proj=merc +k=1.5 +datum=WGS84", True), (UNDEFINED, False)):
        copy = relabelled(stack, crs)
        done = run("variogramreproduction", INPUT=copy)
        assert done["T2"] == plain["T2"]
        for each in (done, run("exportgslib", RASTER=copy)):
            assert bool(said(each, "up to 125 %")) == distorted


def test_heights_in_another_unit_than_x_and_y_are_converted():
    crs = "EPSG:7406"  # longitude and latitude, with heights in feet
    places = np.column_stack([[-100, 40] + UNIT_SQUARE / 100, np.linspace(0, 100, len(PLACES))])
    job = {**sampled(places, crs), "VARIOGRAM": MODEL, "CELL_SIZE": 100}
    job["EXTENT"] = "-100,-99.99,40,40.01"  # the default margin differs between 2-D and 3-D
    deep = resources(**job, USE_Z=True, Z_SIZE=10)
    assert total(deep) / total(resources(**job)) == pytest.approx(100 * FOOT, rel=1e-5)
    assert said(deep, "from ft to m")
    assert said(run("variogram", **job, Z_FIELD="v"), "multiply it by 0.3048")


DEGREES = np.array([13.7, 46.9]) + UNIT_SQUARE / 100


@pytest.mark.parametrize(
    ("algorithm", "name", "typed"),
    [
        ("krige", "CELL_SIZE", "{}"),
        ("krige", "RADIUS", "{}"),
        ("krige", "ELLIPSOID", "{}, 0.0001, azimuth=30"),
        ("krige", "VARIOGRAM", "0.5 sph(0.0001) + 0.5 exp({})"),
        ("indicatorkrige", "VARIOGRAM", "1 sph(400); 1 sph({})"),
        ("decluster", "CELL_SIZE", "{}"),
        ("blocks", "BLOCK_SIZE", "{}"),
        ("variogram", "LAG", "{}"),
        ("variogram", "LAG_TOLERANCE", "{}"),
        ("variogram", "BANDWIDTH", "{}"),
        ("cfd", "MAX_SHIFT", "{}"),
    ],
)
def test_a_length_in_degrees_is_refused_with_the_metres_to_type(algorithm, name, typed):
    with pytest.raises(QgsProcessingException, match=rf"{name}\) is 0.002, .* metres: .* 220\."):
        run(algorithm, **sampled(DEGREES, "EPSG:4326"), **{name: typed.format(0.002)})


def test_whole_degrees_over_a_country_are_refused_and_the_advice_works():
    job = {**sampled([10, 40] + 10 * UNIT_SQUARE, "EPSG:4326"), "VARIOGRAM": "1 sph(4)"}
    with pytest.raises(QgsProcessingException, match=r"type about 110000\."):
        run("krige", **job, CELL_SIZE=1)
    with pytest.raises(QgsProcessingException, match=r"type about 450000\."):
        run("krige", **job, CELL_SIZE=110000)
    done = run("krige", "MEAN", **{**job, "VARIOGRAM": "1 sph(450000)"}, CELL_SIZE=110000)
    assert np.nanstd(done.raster("MEAN")) > SAMPLES.values.std() / 3


def test_small_lengths_that_are_true_are_not_refused():
    plot = square((13.7, 46.9), 0.00005, "EPSG:4326")  # about 4 x 6 m
    done = resources(**plot, CELL_SIZE=0.2, VARIOGRAM="1 sph(0.8)", THICKNESS=1e-4)
    area = geodesic_area(box(13.7, 46.9, 13.70005, 46.90005), "EPSG:4326")
    assert total(done) == pytest.approx(1e-4 * area, rel=2e-3)
    holes = [[10 + n % 3, 40 + n % 2, n // 6 / 2] for n in range(60)]
    done = run(
        "variogram", "OUTPUT", **sampled(holes, "EPSG:4326"), USE_Z=True, DIPS="-90", LAG=0.5
    )
    assert done.column("pairs")[1] == 6 * 9


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ([46.9, 113.7], "out of range: record 25 at 46.9, 113.7"),
        ([105, 0], "Could not reproject the samples: record 25 at 105, 0"),
    ],
)
def test_a_record_that_has_no_place_on_the_plane_is_named(place, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("variogram", **sampled(np.vstack([DEGREES, place]), "EPSG:4326"))


def test_targets_and_polygons_that_have_no_place_on_the_plane_are_named():
    job = {**sampled(PLACES, UTM), "VARIOGRAM": MODEL, "CELL_SIZE": 100}
    with pytest.raises(QgsProcessingException, match=r"targets.* record 2 at 400000, 5200000"):
        run("krige", "OUTPUT", **job, TARGETS=points([DEGREES[0], CORNER], "EPSG:4326"))
    shapes = polygons(box(13, 46, 14, 47), box(13, 146, 15, 148), crs="EPSG:4326")
    with pytest.raises(QgsProcessingException, match="the domain: record 2 at 14, 147"):
        run("krige", **job, DOMAIN=shapes)
