import gc

import geouncertainty
import pytest
from qgis.core import QgsProject


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_app, qgis_processing):
    plugin = geouncertainty.classFactory(None)
    plugin.initGui()
    yield plugin
    gc.collect()  # caught exceptions hold layers, which must close before QGIS does
    plugin.unload()


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().clear()


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that reads only the words of a report which other tests draw."""
    monkeypatch.setattr("geouncertainty.algorithms.reports.figures._draw", lambda *_: bytes(24))
