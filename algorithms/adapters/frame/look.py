"""What a layer is called and how it is drawn, and applying that in its run's group once loaded."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsLayerTree, QgsProcessingLayerPostProcessorInterface, QgsSettings

from ..compat import POINT_GEOMETRY

_RUN, _PLACE = "geouncertainty/run", "geouncertainty/place"


@dataclass(frozen=True)
class Look:
    """A layer's name and style. One that is ``on_top`` hides nothing, as outlines do."""

    name: str
    style: Callable[[Any], None] | None = None
    visible: bool = True
    on_top: bool = False


@dataclass(frozen=True)
class LayerGroup:
    """The layers of one run. Its node is found by the ``key``, since the user may rename it."""

    name: str
    key: str

    def take(self, root: Any, node: Any, place: int) -> Any:
        """Move a layer's node in, below those of lesser places. Gives the new node."""
        results = QgsSettings().value("Processing/Configuration/RESULTS_GROUP_NAME")
        parent = (root.findGroup(results) if results else None) or root
        groups = [each for each in parent.children() if QgsLayerTree.isGroup(each)]
        group = next((each for each in groups if each.customProperty(_RUN) == self.key), None)
        if group is None:
            taken = {each.name() for each in groups}
            names = (f"{self.name} ({number})" for number in itertools.count(2))
            name = next(x for x in itertools.chain([self.name], names) if x not in taken)
            group = parent.insertGroup(0, name)
            group.setCustomProperty(_RUN, self.key)
        moved = node.clone()
        moved.setCustomProperty(_PLACE, place)
        group.insertChildNode(
            sum(int(x.customProperty(_PLACE, 0)) <= place for x in group.children()), moved
        )
        node.parent().removeChildNode(node)
        return moved


def _storey(layer: Any, look: Look) -> int:
    """Points, outlines, other shapes, rasters and tables, from the top down."""
    if not layer.isSpatial():
        return 4
    if not hasattr(layer, "geometryType"):
        return 3
    return 0 if layer.geometryType() == POINT_GEOMETRY else 1 if look.on_top else 2


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, group: LayerGroup, number: int) -> None:
        super().__init__()
        self._look, self._group, self._number = look, group, number

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        look, self._look = self._look, Look("")  # let go of the arrays that the style holds
        try:
            root = context.project() and context.project().layerTreeRoot()
            node = None if root is None else root.findLayer(layer.id())
            if node is not None:
                node = self._group.take(root, node, 100 * _storey(layer, look) + self._number)
                node.setItemVisibilityChecked(look.visible)
            if look.style is not None:
                look.style(layer)
                layer.triggerRepaint()
            if node is not None:
                node.setExpanded(look.visible)
        except Exception as error:  # the result is worth more than its colours
            feedback.pushWarning(f"'{look.name}' is loaded, but could not be styled: {error}")


_KEPT: list[_PostProcessor] = []


def post_processor(
    look: Look, group: LayerGroup, number: int
) -> QgsProcessingLayerPostProcessorInterface:
    """What applies a look on the main thread. It is kept, or Python would free it too soon."""
    _KEPT.append(_PostProcessor(look, group, number))
    return _KEPT[-1]
