"""QGIS and the plugin without a window, for scripts."""

from __future__ import annotations

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geouncertainty
from qgis.core import QgsApplication

MEUSE = Path(geouncertainty.__file__).resolve().parent / "resources" / "data" / "meuse.gpkg"

_KEPT = []


@contextmanager
def qgis() -> Iterator[None]:
    """Start QGIS in a profile of its own, with Processing and the plugin loaded."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as profile:
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
        os.environ.setdefault("XDG_RUNTIME_DIR", profile)
        application = QgsApplication([], False)
        application.initQgis()
        sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
        import processing  # noqa: F401  (which switches all warnings on)

        warnings.filterwarnings("ignore", category=DeprecationWarning, module="llvmlite")
        plugin = geouncertainty.classFactory(None)
        plugin.initProcessing()
        _KEPT.extend([application, plugin])
        try:
            yield
        finally:
            application.exitQgis()
