"""The parameters of one run, and its log."""

from __future__ import annotations

import math
import os
import re
import threading
from collections.abc import Callable, Iterable, Sequence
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

# Reading a parameter may open a layer, and QGIS deadlocks when two threads open one file at once.
OPENING = threading.RLock()


def solid_file(name: str, value: Any) -> str | None:
    """A parameter's value, if it is a file of faces that we read ourselves, since QGIS may not."""
    named = isinstance(value, str) and value.lower().endswith((".obj", ".stl", ".dxf"))
    return (
        value if name in ("SOLID", "ZONES", "BLOCKS") and named and os.path.isfile(value) else None
    )


class Parameters:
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
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.chosen: dict[str, Any] = {}
        self.facts: dict[str, Any] = {}  # what was read, for the report's head and its methods
        self._share = 0.0, 1.0  # where a step's own progress starts, and how fast it goes
        self._held: list[tuple[Callable[[str], None], str]] | None = None
        self.progress = core.Progress(
            lambda done: feedback.setProgress(100 * done), feedback.isCanceled, self.note, self.warn
        )

    @property
    def title(self) -> str:
        """What the report and the group of layers are called."""
        own, field = self.algorithm.displayName(), self.text("FIELD")
        return (self.text("TITLE") or "").strip() or self.facts.get(
            "title", f"{own}: {field}" if field else own
        )

    @property
    def unit(self) -> str:
        """That of the values, if it was given."""
        return (self.text("UNIT") or "").strip()

    def note(self, message: str) -> None:
        """Log an automatic choice or a fact, once."""
        if self._held is not None:
            self._held.append((self.note, message))
        elif (message := self.with_labels(message)) not in self.notes:
            self.notes.append(message)
            self.feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        """Log a warning, once. The report repeats it."""
        if self._held is not None:
            self._held.append((self.warn, message))
        elif (message := self.with_labels(message)) not in self.warnings:
            self.warnings.append(message)
            self.feedback.pushWarning(message)

    def step(self, title: str, start: float, end: float) -> core.Progress:
        """Name the step that begins, and give its share of the progress bar."""
        start, end = (self._share[0] + self._share[1] * each for each in (start, end))
        self.progress(start)
        self.feedback.setProgressText(f"{title}…")
        return self.progress.part(start, end)

    def for_each(
        self,
        zones: Sequence[str | None],
        start: float,
        end: float,
        work: Callable[..., Option],
        *arguments: Iterable[Any],
    ) -> list[Option]:
        """Map over some named zones, or over one without a name.

        They share the progress from ``start`` to ``end``. Their messages are logged at the end,
        each once, after the names of the zones that gave it.
        """
        if zones[0] is None:
            return list(map(work, *arguments))
        found, told = [], dict[tuple[Callable[[str], None], str], list[str]]()
        try:
            for number, (zone, own) in enumerate(zip(zones, zip(*arguments))):
                first = start + (end - start) * number / len(zones)
                self._share, self._held = (first - start / len(zones), 1 / len(zones)), []
                try:
                    found.append(work(*own))
                except core.InputError as error:
                    raise core.InputError(f"In the zone '{zone}': {error}") from None
                finally:
                    for key in dict.fromkeys(self._held):
                        told.setdefault(key, []).append(f"'{zone}'")
        finally:
            self._share, self._held = (0.0, 1.0), None
            for (log, message), names in told.items():
                some = f"Zone{'s' if names[1:] else ''} {', '.join(names)}"
                log(f"{'Every zone' if len(names) == len(zones) > 1 else some}: {message}")
        return found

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
                value.strip() if isinstance(value, str) else value
            )
            if value is not None and not empty:
                return value
        return None

    def given(self, name: str) -> bool:
        return self.raw(name) is not None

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

    def layers(self, name: str) -> list[Any]:
        """Those of a list. QGIS would leave out any that it cannot open."""
        value, found = self.raw(name), []
        for each in value if isinstance(value, (list, tuple)) else [value] if value else []:
            with OPENING:
                own = self.algorithm.parameterAsLayerList({name: each}, name, self.context)
            if not own or not all(isinstance(layer, QgsRasterLayer) for layer in own):
                raise core.InputError(f"In {name}, '{each}' could not be opened as a raster.")
            found += own
        return found

    def solid_file(self, name: str) -> str | None:
        return solid_file(name, self.raw(name))

    def layer_sources(self, name: str) -> list[tuple[str, str]]:
        """The provider and the source of each layer of an input. A plain file has no provider."""
        value, kind = self.raw(name), self.algorithm.parameterDefinition(name).type()
        if value is None or kind not in ("source", "raster", "layer", "file", "multilayer"):
            return []
        if self.solid_file(name):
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
