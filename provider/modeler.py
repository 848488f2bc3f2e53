"""Reveals hidden inputs in the modeler, which would drop their values when a step is edited.

Only the modeler asks for a configuration widget, and it does so before it builds its own. It then
works with three instances of the algorithm: one each to build, to fill and to read the widgets.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm
from qgis.gui import (
    QgsProcessingAlgorithmConfigurationWidget,
    QgsProcessingAlgorithmConfigurationWidgetFactory,
    QgsProcessingParameterWidgetContext,
)

from ..algorithms.adapters.frame.base import Algorithm
from ..algorithms.adapters.frame.layout import REVEALED, reveal


class StepFactory(QgsProcessingAlgorithmConfigurationWidgetFactory):
    """Serves our algorithms that have hidden inputs."""

    def canCreateFor(self, algorithm: QgsProcessingAlgorithm) -> bool:
        return isinstance(algorithm, Algorithm) and bool(algorithm.hidden)

    def create(self, algorithm: QgsProcessingAlgorithm) -> _Step:
        reveal(algorithm)  # the instance that builds
        return _Step()


class _Step(QgsProcessingAlgorithmConfigurationWidget):
    """It shows nothing."""

    def setWidgetContext(self, context: QgsProcessingParameterWidgetContext) -> None:
        super().setWidgetContext(context)
        if step := context.modelChildAlgorithmId():  # a new step has none
            reveal(context.model().childAlgorithm(step).algorithm())  # the instance that fills

    def configuration(self) -> dict[str, Any]:
        return REVEALED  # for the instance that reads

    def setConfiguration(self, configuration: dict[str, Any]) -> None:
        """It is always the same."""
