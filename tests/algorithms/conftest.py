import gc

import geouncertainty
import pytest
from qgis.core import QgsMapLayer, QgsProject
from qgis.PyQt import sip


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing):
    plugin = geouncertainty.classFactory(None)
    plugin.initGui()
    yield plugin
    # Caught exceptions hold layers, some for good, and one that closes after QGIS crashes Python.
    gc.collect()
    for layer in [each for each in gc.get_objects() if issubclass(type(each), QgsMapLayer)]:
        if not sip.isdeleted(layer) and sip.ispyowned(layer):
            sip.delete(layer)
    plugin.unload()


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().clear()


@pytest.fixture
def short_chains(monkeypatch):
    """For a test of geometry or of files, in which no figure hangs on the posterior."""
    for name, value in {"_TUNING": 4, "_STEPS": 18, "ENOUGH": 0}.items():
        monkeypatch.setattr(f"geouncertainty.core.inference.sampling.{name}", value)


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that reads only the words of a report which other tests draw."""
    monkeypatch.setattr("geouncertainty.algorithms.reports.page.figures._draw", lambda *_: [b""])
