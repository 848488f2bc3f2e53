"""What QGIS starts and stops."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.gui import QgsGui

from .modeler import StepFactory
from .provider import Provider


class Plugin:
    """Adds the provider to the Processing Toolbox, in the desktop and in qgis_process."""

    def __init__(self) -> None:
        self._provider: Provider | None = None
        self._steps: StepFactory | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._steps is None:
            self._steps = StepFactory()
            QgsGui.processingGuiRegistry().addAlgorithmConfigurationWidgetFactory(self._steps)

    def unload(self) -> None:
        if self._steps is not None:
            QgsGui.processingGuiRegistry().removeAlgorithmConfigurationWidgetFactory(self._steps)
            self._steps = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
