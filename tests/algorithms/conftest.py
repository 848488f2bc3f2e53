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
