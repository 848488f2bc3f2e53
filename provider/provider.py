"""The Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider, QgsRasterFileWriter, QgsVectorFileWriter
from qgis.PyQt.QtGui import QIcon

from ..algorithms import ALGORITHMS
from ..algorithms.adapters.files import formats
from ..algorithms.adapters.package import ICON, version


class Provider(QgsProcessingProvider):
    """Lists the algorithms."""

    def id(self) -> str:
        return "geouncertainty"

    def name(self) -> str:
        return "GeoUncertainty"

    def versionInfo(self) -> str:
        return version()

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(filter(QgsRasterFileWriter.driverForExtension, formats.RASTERS))

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks for, in place of the extensions alone."""
        extensions = self.supportedOutputRasterLayerExtensions()
        return [(QgsRasterFileWriter.driverForExtension(each), each) for each in extensions]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return list(filter(QgsVectorFileWriter.driverForExtension, formats.VECTORS))

    def supportedOutputTableExtensions(self) -> list[str]:
        return list(filter(QgsVectorFileWriter.driverForExtension, formats.TABLES))

    def isSupportedOutputValue(self, value: Any, parameter: Any, context: Any) -> tuple[bool, str]:
        """A format that is typed is left to the run, which tries it before the work."""
        return True, ""

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
