"""Which outputs a run was asked for, where they go, and how they arrive on the canvas."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessing, QgsProcessingOutputLayerDefinition, QgsProperty
from qgis.PyQt.QtCore import QUrl

from .compat import TABLE
from .package import core
from .staging import Staging
from .styles import Look, post_processor

if TYPE_CHECKING:
    from .job import Job

_NOT_A_FILE = re.compile(r"[A-Za-z_]{2,}:|/vsi")  # memory:, ogr:, postgres:, but not C:


class Outputs:
    """A context manager around a run. Nothing reaches its place unless the run succeeds."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._staging = Staging()
        self._targets: dict[str, Path | None] = {}
        self._deferred: list[Callable[[], None]] = []
        self.results: dict[str, Any] = {}

    def __enter__(self) -> None:
        try:
            for definition in self._job.algorithm.destinationParameterDefinitions():
                self._reserve(definition)
        except BaseException:
            self._staging.discard()
            raise

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                for write in self._deferred:
                    write()
                self._staging.commit()
        finally:
            self._deferred.clear()
            self._staging.discard()

    def wanted(self, *names: str) -> bool:
        """Whether any of these outputs was asked for."""
        return any(name in self._targets for name in names)

    def skip(self, name: str) -> None:
        """Do without an output that was asked for."""
        del self._targets[name]

    def is_file(self, name: str) -> bool:
        return self._targets[name] is not None

    def path(self, name: str) -> Path:
        """Where to write a file output."""
        target = self._targets[name]
        if target is None:
            raise core.InputError(f"{name} must be a file.")
        self.results[name] = str(target)
        return self._staging.path(target)

    def defer(self, write: Callable[[], None]) -> None:
        """Leave a write that cannot be staged, as to a database, until all else is done."""
        self._deferred.append(write)

    def present(self, name: str, look: Look) -> None:
        """Name and style a written layer, if it is going to be loaded."""
        context, layer = self._job.context, self.results[name]
        if not context.willLoadLayerOnCompletion(layer):
            return
        details = context.layerToLoadOnCompletionDetails(layer)
        if details.name in ("", self._job.algorithm.parameterDefinition(name).description()):
            details.name, details.forceName = look.name, True
        if hasattr(details, "layerSortKey"):
            details.layerSortKey = -list(self._targets).index(name) + 100 * look.on_top
        details.setPostProcessor(post_processor(look))

    def _reserve(self, definition: Any) -> None:
        job, name = self._job, definition.name()
        text = job.raw(name)
        appended = isinstance(text, QgsProcessingOutputLayerDefinition) and text.useRemapping()
        if isinstance(text, QgsProcessingOutputLayerDefinition):
            text = text.sink
        if isinstance(text, QgsProperty):
            text = text.valueAsString(job.context.expressionContext())[0]
        if not text:
            return
        temporary = text in (QgsProcessing.TEMPORARY_OUTPUT, "memory:")
        needs = definition.metadata().get("needs")
        if needs and not any(job.given(needed) for needed in needs):
            log = job.note if temporary else job.warn
            log(f"{name} is not made, since it needs {' or '.join(needs)}.")
            return
        if definition.type() == "sink" and (temporary or appended or _NOT_A_FILE.match(text)):
            self._targets[name] = None
            return
        path = job.read(
            "FileOutput" if definition.type() == "fileDestination" else "OutputLayer", name
        )
        target = Path(path)
        if not target.suffix:
            target = target.with_suffix(f".{definition.defaultFileExtension()}")
        if (
            target.suffix.lower() == ".shp"
            and definition.type() == "sink"
            and definition.dataType() == TABLE
        ):
            target = target.with_suffix(".dbf")  # all that a shapefile without shapes has
        self._protect_inputs(target)
        self._staging.reserve(target)
        self._targets[name] = target
        # Layers are loaded by their exact text, and Path may have respelled it.
        loads = job.context.layersToLoadOnCompletion()
        if path in loads and path != str(target):
            loads[str(target)] = loads.pop(path)
            job.context.setLayersToLoadOnCompletion(loads)

    def _protect_inputs(self, target: Path) -> None:
        if not target.exists():
            return
        for definition in self._job.algorithm.parameterDefinitions():
            source = self._job.layer_source(definition.name()).partition("|")[0]
            if source and _is_file(source, target):
                raise core.InputError(
                    f"'{target}' holds the input {definition.name()}, and would be overwritten. "
                    "Choose another file for the output."
                )


def _is_file(source: str, file: Path) -> bool:
    """Whether a layer's source is this file."""
    if source.startswith("file:"):
        source = QUrl(source).toLocalFile()
    return os.path.exists(source) and os.path.samefile(source, file)
