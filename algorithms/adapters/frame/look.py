"""What a layer is called and how it is drawn, and applying that once it is loaded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessingLayerPostProcessorInterface,
)


@dataclass(frozen=True)
class Look:
    """A layer's name and style."""

    name: str
    style: Callable[[Any], None] | None = None
    visible: bool = True
    on_top: bool = False


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look) -> None:
        super().__init__()
        self._look = look

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        look, self._look = self._look, Look("")  # let go of the arrays that the style holds
        try:
            if look.style is not None:
                look.style(layer)
                layer.triggerRepaint()
            node = context.project() and context.project().layerTreeRoot().findLayer(layer.id())
            if node is not None:
                node.setItemVisibilityChecked(look.visible)
                node.setExpanded(look.visible)
                group = node.parent()
                # With a layer selected, QGIS 3.40 stacks results by their sort keys upside down.
                if look.on_top and group.children()[0] is not node:
                    group.insertChildNode(0, node.clone())
                    group.removeChildNode(node)
        except Exception as error:  # the result is worth more than its colours
            feedback.pushWarning(f"'{look.name}' is loaded, but could not be styled: {error}")


_KEPT: list[_PostProcessor] = []


def post_processor(look: Look) -> QgsProcessingLayerPostProcessorInterface:
    """What applies a look on the main thread. It is kept, or Python would free it too soon."""
    _KEPT.append(_PostProcessor(look))
    return _KEPT[-1]
