"""Between QGIS and the core: what the algorithms share, each written once."""
