"""Which outputs a run was asked for, where they go, and how they arrive on the canvas."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPointXY,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsVectorLayer,
)

from ..compat import TABLE, WKB
from ..files import geopackages, places, raster_files, soundness, staging, vector_files
from ..files.formats import WORKBOOKS, Unfit, disk_failure, write_failure
from ..package import core
from .look import LayerGroup, Look, post_processor
from .parameters import OPENING, ParameterReader


@dataclass(frozen=True)
class Loaded:
    """A layer of the project, as text that any thread may read."""

    name: str
    provider: str
    source: str


def loaded_layers(project: QgsProject | None) -> list[Loaded]:
    """Call this on the main thread."""
    layers = project.mapLayers().values() if project else ()
    return [Loaded(layer.name(), layer.providerType(), layer.source()) for layer in layers]


class Outputs:
    """A context manager around a run. Nothing reaches its place unless the run succeeds."""

    def __init__(self, job: ParameterReader) -> None:
        self._job, self._key = job, uuid.uuid4().hex
        self._wanted: list[str] = []
        self._stages: dict[str, staging.StagedFile] = {}
        self._tables: dict[str, str] = {}
        self._in_place: dict[str, Any] = {}
        self._claims: dict[str, places.Place] = {}
        self._deferred: list[Callable[[], None]] = []
        self.loaded: Sequence[Loaded] = ()
        self.results: dict[str, Any] = {}

    def __enter__(self) -> None:
        try:
            for definition in self._job.algorithm.destinationParameterDefinitions():
                self._reserve(definition)
        except BaseException:
            self._discard()
            raise

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self._commit()
        finally:
            self._deferred.clear()
            self._discard()

    def wanted(self, *names: str) -> bool:
        """Whether any of these outputs was asked for."""
        return any(name in self._wanted for name in names)

    def skip(self, name: str) -> None:
        """Do without an output that was asked for."""
        self._wanted.remove(name)

    def in_place(self, name: str) -> Any:
        """The destination of an output that is not staged, as one in a database; else None."""
        return self._in_place.get(name)

    def files(self, name: str) -> tuple[Path, ...]:
        """The files that an output changes, unless it is temporary."""
        return self._claims.get(name, places.Place()).files

    def target(self, name: str) -> Path:
        """Where a file output will end up."""
        return self._stages[name].target

    def suffix(self, name: str) -> str:
        """That of the file which an output goes to, in lower case; empty if there is none."""
        files = [self.target(name)] if name in self._stages else self.files(name)
        return files[0].suffix.lower() if files else ""

    def table(self, name: str) -> str:
        """The table that an output is of its file; empty if it is the whole file."""
        return self._tables.get(name, "")

    def path(self, name: str) -> Path:
        """Where to write a file output. Any sidecars go beside it."""
        stage, table = self._stages[name], self.table(name)
        self.results[name] = f"{stage.target}|layername={table}" if table else str(stage.target)
        sheet = table and stage.target.suffix.lower() in WORKBOOKS
        if sheet and _holds_data(stage.target) and not stage.path.exists():
            shutil.copyfile(stage.target, stage.path)
        return stage.path

    def write_text(self, name: str, parts: Iterable[str], *form: str) -> None:
        """Write an output that is a file of text. Its ``form`` is an encoding and a line end."""
        with _on_disk(name):
            soundness.write_text(self.path(name), parts, *form)

    def reload(self, name: str) -> None:
        """QGIS would look for a new table in the list that it made when it opened an input."""
        for file in filter(Path.is_file, self.files(name)):
            with OPENING:
                opened = QgsVectorLayer(str(file), name, "ogr")
                opened.reload()
                del opened

    @contextmanager
    def writing(self, name: str, *, trial: bool = False) -> Iterator[Path]:
        """Where to write a layer, or a trial of its format. A failure is put into words."""
        raster = self._job.algorithm.parameterDefinition(name).type() == "rasterDestination"
        try:
            if trial:
                with self._stages[name].trial() as path:
                    yield path
            else:
                yield self.path(name)
        except Unfit as error:
            if reason := self._stages[name].why_no_room():
                raise core.InputError(disk_failure(name, reason)) from None
            message = write_failure(name, self.target(name), error, ".tif" if raster else ".gpkg")
            raise core.InputError(message) from None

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
        group = LayerGroup(self._job.title, self._key)
        details.setPostProcessor(post_processor(look, group, self._wanted.index(name)))

    def withhold(self, name: str) -> None:
        """Keep a written file from being loaded as a layer."""
        loads = self._job.context.layersToLoadOnCompletion()
        if loads.pop(self.results[name], None):
            self._job.context.setLayersToLoadOnCompletion(loads)
            self._job.note(f"{name} is not loaded, since QGIS would misread its header.")

    def _commit(self) -> None:
        """Check every file, and only then let any of them replace an earlier one."""
        names = {stage: name for name, stage in self._stages.items()}  # tables share their file's
        merged = {}
        for stage, name in names.items():
            if name in self._claims and not self.table(name) and stage.files() != self.files(name):
                self._claim(name, places.Place(stage.files()))  # a sidecar unforeseen
            with _on_disk(name):
                stage.check_whole()
                if self.table(name) and stage.path.exists() and _is_geopackage(stage.target):
                    geopackages.prove_room(stage.path, stage.target)
                    merged[stage] = name

        def merge() -> None:
            with ExitStack() as transactions:
                for stage, name in merged.items():
                    transactions.enter_context(_into(name, stage.target))
                    transactions.enter_context(geopackages.merging(stage.path, stage.target))

        for write in self._deferred:
            write()
        staging.commit([stage for stage in names if stage not in merged], merge)
        for name in merged.values():
            self.reload(name)

    def _discard(self) -> None:
        for stage in self._stages.values():
            stage.discard()

    def _reserve(self, definition: Any) -> None:
        job, name = self._job, definition.name()
        text = value = job.raw(name)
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
        self._wanted.append(name)
        (provider, uri), (file, table) = places.split_destination(text), places.file_and_table(text)
        if definition.type() != "sink":
            if table or not file:
                raise core.InputError(f"{name} must be a whole file. Give it a plain path.")
        elif temporary or provider == "memory":
            self._in_place[name] = value
            return
        elif not file or _appends(value):
            self._in_place[name] = value
            place = places.layer_place(provider or "ogr", uri)
            self._claim(name, place, replaces=not _appends(value))
            return
        elif table and Path(file).suffix.lower() in (".gpkg", *WORKBOOKS):
            self._reserve_table(definition, value, Path(file), table)
            return
        elif table:
            staging.StagedFile(Path(file)).discard()  # proves that the folder can be written to
            respelled = _with_sink(value, places.table_destination(file, table))
            self._in_place[name] = value if provider == "spatialite" else respelled
            self._claim(name, places.Place((Path(file),), frozenset([table])))
            return
        stage = self._stages[name] = staging.StagedFile(self._target(definition, value, file))
        if text != QgsProcessing.TEMPORARY_OUTPUT:
            self._try_format(definition)
            self._claim(name, places.Place(stage.files()))
            _keep_shapes(stage)
            stage.check_replaceable()

    def _reserve_table(self, definition: Any, value: Any, file: Path, table: str) -> None:
        name = definition.name()
        same = (self._stages[x] for x in self._tables if _same_file(self.target(x), file))
        stage = self._stages[name] = next(same, None) or staging.StagedFile(file)
        self._tables[name] = table
        self._claim(name, places.Place((file,), frozenset([table])))
        if not _is_geopackage(file):
            stage.check_replaceable()
        elif not geopackages.can_take_tables(file):
            raise core.InputError(
                f"'{file}' cannot be opened as a GeoPackage. Choose another file for {name}."
            )
        if project := getattr(value, "destinationProject", None):
            title = value.destinationName or definition.description()
            details = QgsProcessingContext.LayerDetails(title, project, name)
            self._job.context.addLayerToLoadOnCompletion(
                f"{stage.target}|layername={table}", details
            )

    def _target(self, definition: Any, value: Any, file: str) -> Path:
        job, name, kind = self._job, definition.name(), definition.type()
        reader = "FileOutput" if kind == "fileDestination" else "OutputLayer"
        path = getattr(job.algorithm, f"parameterAs{reader}")(
            {name: _with_sink(value, file)}, name, job.context
        )
        target = Path(path)
        if not target.suffix:
            target = target.with_suffix(f".{definition.defaultFileExtension()}")
        if kind == "sink" and target.suffix.lower() in (".shp", ".dbf"):
            # GDAL writes these in lower case, and a shapefile without shapes is only its .dbf.
            suffix = ".dbf" if _is_table(definition) else target.suffix.lower()
            target = target.with_suffix(suffix)
        # Layers are loaded by their exact text, and Path may have respelled it.
        loads = job.context.layersToLoadOnCompletion()
        if path in loads and path != str(target):
            loads[str(target)] = loads.pop(path)
            job.context.setLayersToLoadOnCompletion(loads)
        return target

    def _try_format(self, definition: Any) -> None:
        """The first trial, with what is known before any input is read."""
        name = definition.name()
        target = self.target(name)
        if target.suffix.lower() in definition.metadata().get("own_formats", ()):
            return  # which the algorithm writes itself
        if definition.type() == "rasterDestination" and not raster_files.is_tiff(target):
            with self.writing(name, trial=True) as path:
                raster_files.try_format(path)
        elif definition.type() == "sink" and target.suffix.lower() != ".gpkg":
            point, crs = QgsPointXY(3, 45), QgsCoordinateReferenceSystem("EPSG:4326")
            samples = self._job.algorithm.parameterDefinition("INPUT")
            # A plain table, such as a hole's intervals, tells nothing of where the output lies.
            spatial = samples and samples.type() == "source" and TABLE not in samples.dataTypes()
            source = spatial and self._job.read("Source", "INPUT")
            if _is_table(definition):
                point, crs = None, QgsCoordinateReferenceSystem()
            elif source and source.wkbType() != WKB.NoGeometry and source.sourceExtent().isFinite():
                point, crs = source.sourceExtent().center(), source.sourceCrs()
            with self.writing(name, trial=True) as path:
                vector_files.try_format(path, point, crs)

    def _claim(self, name: str, place: places.Place, *, replaces: bool = True) -> None:
        """The one rule: an output shares nothing with an input, an output or a loaded layer."""
        for definition in self._job.algorithm.parameterDefinitions():
            for source in self._job.layer_sources(definition.name()):
                if shared := place.overlap_with_layer(*source):
                    raise core.InputError(
                        f"{name} would be written to {shared}, which holds the input "
                        f"{definition.name()}. Choose another name for the output."
                    )
        for other, claimed in self._claims.items():
            if other != name and (shared := place.overlap(claimed)):
                raise core.InputError(
                    f"Two outputs, {other} and {name}, would be written to {shared}. Give each "
                    "its own name."
                )
        for layer in self.loaded if replaces else ():
            if shared := place.overlap_with_layer(layer.provider, layer.source):
                raise core.InputError(
                    f"{name} would replace {shared}, which is open as the layer '{layer.name}'. "
                    "Remove that layer from the project, or choose another name for the output."
                )
        self._claims[name] = place


@contextmanager
def _on_disk(name: str) -> Iterator[None]:
    try:
        yield
    except (Unfit, OSError) as error:
        raise core.InputError(disk_failure(name, getattr(error, "strerror", error))) from None


@contextmanager
def _into(name: str, file: Path) -> Iterator[None]:
    try:
        yield
    except Unfit as error:
        raise core.InputError(
            f"{name} could not be put into '{file.name}', which stays as it was: {error}. Check "
            "that nothing is editing it and that the disk has room, or choose another file."
        ) from None


def _holds_data(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def _is_geopackage(file: Path) -> bool:
    return file.suffix.lower() == ".gpkg" and _holds_data(file)


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def _is_table(definition: Any) -> bool:
    return definition.dataType() == TABLE


def _appends(value: Any) -> bool:
    return isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()


def _with_sink(value: Any, text: str) -> Any:
    """A destination spelled otherwise, with the same project, name and options."""
    if not isinstance(value, QgsProcessingOutputLayerDefinition):
        return text
    copy = QgsProcessingOutputLayerDefinition(value)
    copy.sink = QgsProperty.fromValue(text)
    return copy


def _keep_shapes(stage: staging.StagedFile) -> None:
    shapes = stage.target.with_suffix(".shp")
    if stage.target.suffix == ".dbf" and shapes not in stage.files() and shapes.exists():
        raise core.InputError(
            f"'{stage.target}' holds the attributes of '{shapes.name}'. Choose another name."
        )
