"""Parameters get their labels in a message, and users' text stays as it is."""

import pytest
from geouncertainty.algorithms.adapters.frame.parameters import ParameterReader
from qgis.core import QgsApplication, QgsProcessingContext
from running import Log, box, polygons, run, small_job

LABELLED = "“Cell size” (CELL_SIZE)"


def labelled(message):
    algorithm = QgsApplication.processingRegistry().algorithmById("geouncertainty:assess")
    return ParameterReader(algorithm, {}, QgsProcessingContext(), Log()).with_labels(message)


@pytest.mark.parametrize(
    "name",
    [
        "CELL_SIZE",
        "north (CELL_SIZE)",
        "O'Brien's DOMAIN east",
        "Miners' pit (CELL_SIZE)",
        "pit 'A' DOMAIN",
        "DOMAIN 'A' pit",
        '6" core FIELD',
        " FIELD ",
        "C:\\My DOMAIN\\a b.tif",
    ],
)
@pytest.mark.parametrize("quoted", ["'{}'".format, repr, '"{}"'.format])
def test_quoted_text_is_kept_between_names_that_get_their_labels(name, quoted):
    message = "With {0}, the zone {1} isn't used. Lower {0}, or drop {1} and {0}."
    wanted = message.format(LABELLED, quoted(name))
    assert labelled(message.format("CELL_SIZE", quoted(name))) == wanted


def test_a_path_without_quotes_is_kept_and_a_possessive_is_no_quote():
    message = "The samples' {} failed: /data/DOMAIN/a.tif, FIELD.tif. The zone's {}."
    assert labelled(message.format(*["CELL_SIZE"] * 2)) == message.format(*[LABELLED] * 2)


def test_the_name_of_a_zone_reaches_the_log_as_it_is():
    names = ["west (CELL_SIZE)", "Ann's DOMAIN east"]
    zones = polygons(box(0, 0, 100, 100), box(100, 0, 150, 100), name=names)
    job = small_job(ZONES=zones, ZONE_FIELD="name", EXTENT=None, CELL_SIZE=25)
    assert "The zone 'Ann's DOMAIN east' " in run("krige", "MEAN", **job).log.text
