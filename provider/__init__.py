"""Registration with QGIS."""
