"""Real tables run without needless warnings, and those with layers or dates run once filtered."""

import csv
import re

import pytest
from known import shared
from qgis.core import QgsProcessingException, QgsVectorLayer
from running import run

# What the values themselves call for, whatever the other columns hold.
EXPECTED = re.compile("Records skipped for having no value|Values far|.* the same value")


def opened(file, x, y):
    return QgsVectorLayer(f"{file.as_uri()}?xField={x}&yField={y}", "table", "delimitedtext")


def log_of(layer, field, **more):
    return run("normalscores", INPUT=layer, FIELD=field, **more).log


def needless(log):
    return [warning for warning in log.warnings if not EXPECTED.match(warning)]


@pytest.mark.parametrize(
    ("name", "x", "y", "fields"),
    [
        ("meuse.csv", "x", "y", "zinc cadmium om elev"),
        ("walker.csv", "X", "Y", "V U"),
        ("kola/moss.csv", "x", "y", "Cu Cd As"),
        ("kola/humus.csv", "x", "y", "Ni"),
        ("lasrosas.csv", "long", "lat", "yield"),
        ("soil250.csv", "x", "y", "pHKCl Ca CEC Cota"),
        ("sabine/cores.csv", "core_longitude", "core_latitude", "longer_term_carbon_pool"),
        ("uniformity/day.wheat.uniformity.csv", "col", "row", "grain"),
    ],
)
def test_a_table_with_one_record_at_a_place_gives_no_needless_warning(name, x, y, fields):
    layer = opened(shared(f"data/{name}"), x, y)
    assert not [text for field in fields.split() for text in needless(log_of(layer, field))]


def test_missouris_bare_numbers_give_what_its_text_gives():
    job = {"INPUT": opened(shared("data/missouri_tcdd.csv"), "x_ft", "y_ft")}
    numbers, text = (run("decluster", FIELD=field, **job) for field in ("tcdd", "tcdd_text"))
    assert numbers["DOMAIN_MEAN"] == text["DOMAIN_MEAN"]
    assert numbers.log.warnings == text.log.warnings
    assert re.search("'censored'.*: 55", numbers.log.text)


def joined(folder, results, places, key):
    def rows(name):
        with shared(f"data/{name}").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    by_key = {row[key]: row for row in rows(places)} if places else {}
    table = [{**by_key.get(row[key], {}), **row} for row in rows(results)]
    with (folder / "joined.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)
    return folder / "joined.csv"


@pytest.mark.parametrize(
    ("tables", "axes", "field"),
    [
        ("cookfarm/profiles.csv  SOURCEID", "Easting Northing", "PHIHOX"),
        ("edgeroi/horizons.csv edgeroi/sites.csv SOURCEID", "lon lat", "ORCDRC"),
    ],
)
def test_a_table_of_horizons_in_centimetres_is_taken_in_layers(tmp_path, tables, axes, field):
    log = log_of(opened(joined(tmp_path, *tables.split(" ")), *axes.split()), field)
    deepest = re.search(r"layers, between the depths 0, .* and ([\d.]+) ", log.text)[1]
    assert 1 < float(deepest) < 10


def test_cores_whose_depths_state_no_unit_are_asked_about(tmp_path):
    table = joined(tmp_path, "sabine/depths.csv", "sabine/cores.csv", "core_id")
    with pytest.raises(QgsProcessingException, match="'depth_min' and 'depth_max' reach 34"):
        log_of(opened(table, "core_longitude", "core_latitude"), "fraction_carbon")


@pytest.mark.parametrize(
    ("tables", "axes", "field", "named", "fewest"),
    [
        (
            "casco/metals.csv casco/locations.csv Location",
            "Long_W Lat_N",
            "Result",
            "Parameter",
            60,
        ),
        (
            "gwsdat/results.csv gwsdat/wells.csv WellName",
            "XCoord YCoord",
            "Result",
            "Constituent",
            11,
        ),
    ],
    ids=lambda text: str(text).split("/")[0].split()[0],
)
def test_a_table_of_analytes_runs_once_filtered(tmp_path, tables, axes, field, named, fewest):
    layer = opened(joined(tmp_path, *tables.split(" ")), *axes.split())
    with pytest.raises(QgsProcessingException, match=f"'{named}'") as error:
        log_of(layer, field)
    assert layer.setSubsetString(re.search(r"as with (.*?)(; or|\.$)", str(error.value))[1])
    log = log_of(layer, field)
    assert int(re.search(r"Using (\d+)", log.text)[1]) >= fewest
    assert not [text for text in needless(log) if "limit" not in text]
