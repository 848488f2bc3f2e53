"""Opening a layer parameter so that nothing of its file is lost in silence."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsVectorLayer,
)

from ..files.tables import TextLayer, file_of, unread_sheets
from ..package import core


def checked_input(
    name: str,
    value: Any,
    layer: QgsVectorLayer,
    context: QgsProcessingContext,
    progress: core.Progress,
) -> Any:
    """Tell what a layer lacks of its file. Gives the parameter's value, or one that reads more."""
    if sheets := unread_sheets(layer.source()):
        progress.warn(f"In {name}: {sheets}")
    text = TextLayer.of(layer)
    if text is None:
        return value
    where = f"In {name}, from '{Path(file_of(layer.source())).name}':"
    defined = isinstance(value, QgsProcessingFeatureSourceDefinition)
    again = text.read_again(
        defined and value.selectedFeaturesOnly,
        lambda message: progress.note(f"{where} {message}"),
        lambda message: progress.warn(f"{where} {message}"),
    )
    for loss in text.losses():
        progress.warn(f"{where} {loss}")
    if again is None:
        return value
    context.temporaryLayerStore().addMapLayer(again)
    if not defined:
        return again
    value = QgsProcessingFeatureSourceDefinition(value)
    value.source = QgsProperty.fromValue(again.id())
    return value
