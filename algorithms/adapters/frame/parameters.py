"""The parameters of one run, and its log."""

from __future__ import annotations

import math
import os
import re
import threading
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..compat import POINT_GEOMETRY, WKB, plain
from ..files.tables import meant_by, what_is_amiss, why_no_points
from ..package import core
from .sources import checked_input

Option = TypeVar("Option")

_LONGEST_NAME = 50
_OWN_FILES = {
    **dict.fromkeys(("SOLID", "ZONES", "BLOCKS"), (".obj", ".stl", ".dxf")),
    "BLOCK_MODEL": (".csv", ".tsv", ".txt"),
}

# Reading a parameter may open a layer, and QGIS deadlocks when two threads open one file at once.
OPENING = threading.RLock()


def own_file(name: str, value: Any) -> str | None:
    """A parameter's value, if it is a file that we read ourselves, since QGIS may not."""
    named = isinstance(value, str) and value.lower().endswith(_OWN_FILES.get(name, ()))
    return value if named and os.path.isfile(value) else None


class ParameterReader:
    """Typed access to the parameters. One that is empty, or not declared, reads as None."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm, self.context, self.feedback = algorithm, context, feedback
        # QGIS would read one of NumPy's numbers as the parameter's default, or as zero.
        self.parameters = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in parameters.items()
        }
        self._inputs: dict[str, Any] = {}  # the layer parameters whose files have been checked
        self.log: dict[str, bool] = {}  # each message without its labels, and whether it warns
        self.chosen: dict[str, Any] = {}
        self.implied: set[str] = set()  # inputs that a stored model stands in for
        self.progress = core.Progress(
            lambda done: feedback.setProgress(100 * done), feedback.isCanceled, self.note, self.warn
        )

    @property
    def title(self) -> str:
        """What the report and the group of layers are called."""
        heading, field = self.algorithm.heading or self.algorithm.displayName(), self.text("FIELD")
        field = "several limits" if self.given("LIMITS") else self.subject or field
        return (self.text("TITLE") or "").strip() or (f"{heading}: {field}" if field else heading)

    @property
    def unit(self) -> str:
        """That of the values, if it was given."""
        return (self.text("UNIT") or "").strip()

    @property
    def formula(self) -> str:
        return (self.text("FORMULA") or "").strip()

    @property
    def subject(self) -> str:
        """What the results are of, unless that is FIELD."""
        words = " ".join(self.formula.replace('"', "").split())
        words = words if len(words) <= _LONGEST_NAME else "the formula"
        return "any field" if self.given("LIMITS") else words

    @property
    def field_unit(self) -> str:
        """That of FIELD. With a formula, UNIT is that of the results."""
        return "" if self.formula else self.unit

    def note(self, message: str) -> None:
        """Log an automatic choice or a fact, once."""
        if message not in self.log:
            self.log[message] = False
            self.feedback.pushInfo(self.with_labels(message))

    def warn(self, message: str) -> None:
        """Log a warning, once. The report repeats it."""
        if message not in self.log:
            self.log[message] = True
            self.feedback.pushWarning(self.with_labels(message))

    def messages(self, *, warnings: bool) -> list[str]:
        return [self.with_labels(text) for text, warns in self.log.items() if warns == warnings]

    def with_labels(self, message: str) -> str:
        """Put the dialog's label beside each parameter name in a message.

        Users' text stands in quotation marks, and may hold some of its own. So a word is left as
        it is if the mark before it opens, or the one after it closes, or it is part of a path.
        """
        quotes: list[tuple[int, bool]] = []
        opened: dict[str, bool] = {}
        for mark in re.finditer(r"""(?P<starts>(?<![^\s(\[])['"]|“)|['"”](?!\w)""", message):
            # A name may end in a space.
            ends = opened.get(mark[0]) and message[mark.end() : mark.end() + 1] in " .,:;)"
            opened[mark[0]] = bool(mark["starts"]) and not ends
            quotes.append((mark.start(), opened[mark[0]]))

        def label(match: re.Match[str]) -> str:
            definition = self.algorithm.parameterDefinition(match.group())
            before = [opens for place, opens in quotes if place < match.start()]
            after = [opens for place, opens in quotes if place > match.start()]
            if definition is None or (any(before) and (before[-1] or after[:1] == [False])):
                return match.group()
            return f"“{definition.description().partition(' (')[0]}” ({match.group()})"

        return re.sub(r"(?<![/\\])\b[A-Z][A-Z_]{2,}\b(?![/\\]|\.\w)", label, message)

    def raw(self, name: str) -> Any:
        """The value as it was passed, or else the default."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return None
        for value in (plain(self.parameters.get(name)), plain(definition.defaultValue())):
            empty = isinstance(value, (str, list, tuple)) and not (
                # The modeler saves an empty list of fields as one with an empty name.
                value.strip() if isinstance(value, str) else [x for x in value if x != ""]
            )
            if value is not None and not empty:
                return value
        return None

    def given(self, name: str) -> bool:
        return self.raw(name) is not None or name in self.implied

    def refuse_both(self, first: str, second: str) -> None:
        if self.given(first) and self.given(second):
            raise core.InputError(f"Give {first} or {second}, not both.")

    def refuse_without(self, name: str, *needed: str) -> None:
        if self.given(name) and not any(map(self.given, needed)):
            raise core.InputError(f"{name} needs {' or '.join(needed)}.")

    def read(self, kind: str, name: str) -> Any:
        """Call the algorithm's ``parameterAs<kind>``."""
        if not self.given(name):
            return None
        reader = getattr(self.algorithm, f"parameterAs{kind}")
        with OPENING:
            return reader(self.parameters, name, self.context)

    def number(self, name: str) -> float | None:
        value = self.read("Double", name)
        if value is not None and not math.isfinite(value):
            raise core.InputError(f"{name} must be a finite number.")
        return value

    def real(self, name: str, default: float = math.nan) -> float:
        """A number that has a default, its own or this one."""
        value = self.number(name)
        return default if value is None else value

    def integer(self, name: str) -> int:
        """A whole number that has a default."""
        return round(self.real(name))

    def flag(self, name: str, default: bool = False) -> bool:
        return self.read("Boolean", name) if self.given(name) else default

    def text(self, name: str) -> str | None:
        return self.read("String", name) or None

    def choice(self, name: str, options: Sequence[Option]) -> Option:
        """The one of ``options`` that stands at the index of an enum parameter."""
        return options[self.read("Enum", name) or 0]

    def numbers(self, name: str) -> list[float]:
        """A list typed with commas, semicolons or spaces between its numbers."""
        text = (self.text(name) or "").strip()
        if re.search(r"\d,\d", text) and re.search(r"[\s;]", text):
            raise core.InputError(
                f"In {name}, a comma could be a decimal mark. Write decimals with a point, and "
                "put the same thing between all the numbers, as in 0.5, 1, 2.5."
            )
        try:
            numbers = [float(word) for word in re.split(r"[\s,;]+", text) if word]
        except ValueError:
            numbers = [math.nan]
        if not all(map(math.isfinite, numbers)):
            raise core.InputError(f"{name} must be numbers with commas between, not '{text[:40]}'.")
        return numbers

    def source(self, name: str, geometry: Any = None) -> QgsProcessingFeatureSource | None:
        """The features of a layer parameter, checked to have this type of geometry."""
        source = self._checked_source(name) if self.given(name) else None
        if self.given(name) and source is None:
            raise core.InputError(f"The layer for {name} could not be opened.")
        layer = self.raw(name)
        if isinstance(layer, QgsVectorLayer) and not layer.isValid():
            why = why_no_points if geometry == POINT_GEOMETRY else what_is_amiss
            raise core.InputError(f"The layer for {name} could not be read. {why(layer.source())}")
        if source is None or geometry is None or source.wkbType() == 0:  # 0: of mixed types
            return source
        if geometry == POINT_GEOMETRY and source.wkbType() == WKB.NoGeometry:
            raise core.InputError(
                f"{name} needs points, but '{source.sourceName()}' is a table with no geometry. "
                f"{why_no_points(self.stored_at(name))}"
            )
        if QgsWkbTypes.geometryType(source.wkbType()) != geometry:
            raise core.InputError(
                f"{name} needs {'points' if geometry == POINT_GEOMETRY else 'polygons'}, but the "
                f"geometry of '{source.sourceName()}' is "
                f"{QgsWkbTypes.displayString(source.wkbType())}."
            )
        return source

    def _checked_source(self, name: str) -> QgsProcessingFeatureSource | None:
        with OPENING:
            if name not in self._inputs:
                value = self.raw(name)
                defined = isinstance(value, QgsProcessingFeatureSourceDefinition)
                layer = self.algorithm.parameterAsVectorLayer(
                    {name: value.source if defined else value}, name, self.context
                )
                if layer is not None:
                    value = checked_input(name, value, layer, self.context, self.progress)
                self._inputs[name] = value
            return self.algorithm.parameterAsSource(self._inputs, name, self.context)

    def whole_layer(self, name: str) -> QgsVectorLayer | None:
        """The layer of a parameter, unless only some of its features are asked for."""
        value = self.raw(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            is_filtered = getattr(value, "filterExpression", "") or value.featureLimit >= 0
            if value.selectedFeaturesOnly or is_filtered:
                return None
            value = value.source
        with OPENING:
            return self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)

    def layers(self, name: str) -> list[Any]:
        """Those of a list. QGIS would leave out any that it cannot open."""
        value, rasters = self.raw(name), []
        for each in value if isinstance(value, (list, tuple)) else [value] if value else []:
            with OPENING:
                opened = self.algorithm.parameterAsLayerList({name: each}, name, self.context)
            if not opened or not all(isinstance(layer, QgsRasterLayer) for layer in opened):
                raise core.InputError(f"In {name}, '{each}' could not be opened as a raster.")
            rasters += opened
        return rasters

    def own_file(self, name: str) -> str | None:
        return own_file(name, self.raw(name))

    def layer_sources(self, name: str) -> list[tuple[str, str]]:
        """The provider and the source of each layer of an input. A plain file has no provider."""
        value = self.raw(name)
        kind = None if value is None else self.algorithm.parameterDefinition(name).type()
        if kind not in ("source", "raster", "layer", "file", "multilayer"):
            return []
        if self.own_file(name):
            return [("", value)]
        if kind == "file":
            return [("", self.read("File", name))]
        if kind == "multilayer":
            return [(each.providerType(), each.source()) for each in self.layers(name)]
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        reader = "parameterAs{}Layer".format({"raster": "Raster", "layer": ""}.get(kind, "Vector"))
        with OPENING:
            layer = getattr(self.algorithm, reader)({name: value}, name, self.context)
        return [] if layer is None else [(layer.providerType(), layer.source())]

    def stored_at(self, name: str) -> str:
        return next((source for _, source in self.layer_sources(name)), "")

    def field(self, name: str, source: QgsProcessingFeatureSource) -> int | None:
        """The index in a source of the field that a parameter names."""
        field = self.text(name)
        if field is None:
            return None
        index = source.fields().lookupField(field)
        if index < 0:
            index = meant_by(field, source.fields().names())
        if index < 0:
            raise core.InputError(
                f"The layer '{source.sourceName()}' has no field '{field}', which {name} asks for. "
                f"Its fields are: {', '.join(map(repr, source.fields().names()))}."
            )
        return index
