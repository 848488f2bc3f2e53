import pytest
from geouncertainty import core
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsSettings
from running import Log, box, polygons, run, small_job


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"geouncertainty:{name}")


def test_assess_shows_the_cell_size_and_keeps_each_subject_together():
    assess = algorithm("assess")
    inputs = [x for x in assess.parameterDefinitions() if not x.isDestination()]
    shown = [each.name() for each in inputs if not each.toVariantMap()["flags"] & 2]
    assert shown[:4] == ["INPUT", "FIELD", "DOMAIN", "CELL_SIZE"]
    order = " ".join(each.name() for each in inputs)
    assert "CAP ERROR_STD" in order and "USE_Z Z_MIN" in order
    assert not [x for x in inputs if "layer units" in x.description() and "metres" in x.help()]


@pytest.mark.parametrize(
    ("name", "wrong", "message"),
    [
        ("assess", {"BLOCKS": "polygons", "BLOCK_SIZE": 10}, "not both"),
        ("assess", {"Z_FIELD": "v", "USE_Z": True}, "not by both"),
        ("assess", {"Z_MAX": 10}, "is for 3-D"),
        ("assess", {"BLOCK_SIZE": 10, "BLOCK_HEIGHT": 5}, "is for 3-D"),
        ("assess", {"ZONE_FIELD": "v"}, "needs “Zones”"),
        ("assess", {"METHOD": 1, "DECLUSTER": False}, "cannot serve"),
        ("assess", {"METHOD": 2, "ERROR_STD": 1}, "Only the posterior"),
        ("assess", {"TRANSFORM": False, "MIN_VALUE": 0}, "cannot be honoured"),
        ("assess", {"VARIOGRAM": "1 cube(4)"}, "cube"),
        ("assess", {"INTERVAL": 0.9}, "in per cent"),
        ("assess", {"PERCENTILES": "50, 100"}, "below 100"),
        ("simulate", {"MEAN_STD": 1}, "third option"),
        ("resources", {"DENSITY": 2}, "needs “Thickness”"),
        ("krige", {"KNOWN_MEAN": 5}, "simple kriging"),
        ("cfd", {"WINDOW": "polygons", "MAX_SHIFT": 1}, "not both"),
        ("stochastictrend", {"TERMS": "x"}, "third option"),
        ("blocks", {"VARIANCE_FIELD": "v"}, "kriged already"),
    ],
)
def test_a_wrong_combination_is_refused_on_pressing_run_and_as_a_step_of_a_model(
    name, wrong, message
):
    job, context, log = small_job(), QgsProcessingContext(), Log()
    assert algorithm(name).checkParameterValues(job, context) == (True, "")
    job.update(
        {key: polygons(box(0, 0, 50, 50)) if x == "polygons" else x for key, x in wrong.items()}
    )
    usable, reason = algorithm(name).checkParameterValues(job, context)
    assert not usable and message in reason
    with pytest.raises(QgsProcessingException, match=message):
        algorithm(name).run(job, context, log, {}, False)
    assert not log.notes


@pytest.mark.usefixtures("blank_figures")
def test_the_advice_on_numba_is_given_once_and_never_in_a_report(monkeypatch):
    monkeypatch.setattr(core, "numba_advice", lambda: "Install numba.")
    QgsSettings().remove("geouncertainty/advised")
    first, second = (run("simulate", "REPORT", **small_job()) for _ in range(2))
    assert first.log.text.count("numba") == 1
    assert "numba" not in second.log.text + first.report
