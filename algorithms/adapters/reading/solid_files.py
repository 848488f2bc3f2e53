"""The objects of an OBJ, STL or DXF file that is given in place of a layer."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsProcessingFeatureSourceDefinition

from ..compat import WKB, new_field
from ..files.dxf import read_dxf
from ..files.meshes import Face, Mesh, MeshFile, read_obj, read_stl
from ..frame.job import Job
from ..package import core
from .records import Rows

NAME = "name"

_READERS = {".obj": read_obj, ".stl": read_stl, ".dxf": read_dxf}
_POLYGON_Z, _MULTIPOLYGON_Z = 1003, 1006  # in well-known binary


def solid_path(job: Job, name: str) -> Path | None:
    """The file behind a parameter, even if QGIS has it as a layer, when it is one that we read."""
    path = Path(job.stored_at(name).partition("|")[0])
    return path if path.suffix.lower() in _READERS and path.is_file() else None


def is_drawing(path: Path) -> bool:
    """Whether QGIS can read the file too, as a layer that may hold plain polygons."""
    return path.suffix.lower() == ".dxf"


def read_file(job: Job, path: Path) -> MeshFile:
    return _READERS[path.suffix.lower()](path, job.progress.silent)


def needs_layer(job: Job, name: str, path: Path, file: MeshFile) -> bool:
    """Whether a filter, a selection or a field is asked for that only QGIS's layer can give."""
    value, ours = job.raw(name), [NAME, *(file.meshes[0].attributes if file.meshes else ())]
    foreign = [
        each.name()
        for each in job.algorithm.parameterDefinitions()
        if each.type() == "field" and each.parentLayerParameterName() == name
        if (job.text(each.name()) or NAME).lower() not in map(str.lower, ours)
    ]
    if foreign and not is_drawing(path):
        raise core.InputError(
            f"'{path.name}' has no fields, only the names of its objects. Empty {foreign[0]}."
        )
    chosen = isinstance(value, QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    )
    return bool(foreign or chosen or "|subset=" in job.stored_at(name))


def tell_unread(job: Job, path: Path, file: MeshFile) -> None:
    """Count and name all that was not taken from a file. One with no faces is refused."""
    remedy = "Convert each to a mesh in the program that made it, and save the file again."
    if not file.meshes:
        unread = counted(file.bodies + file.marks)
        raise core.InputError(
            f"No faces were found in '{path.name}'{f', only: {unread}' if unread else ''}. "
            + (remedy if file.bodies else "Save the solid as a mesh, in OBJ, STL or DXF.")
        )
    if file.marks:
        job.note(f"Left out of '{path.name}', as no part of a solid: {counted(file.marks)}.")
    if file.bodies:
        job.warn(
            f"Some of '{path.name}' cannot be read, so any ground in it is missing: "
            f"{counted(file.bodies)}. {remedy}"
        )
    for doubt in file.doubts:
        job.warn(doubt)


def counted(kinds: Counter[str]) -> str:
    return ", ".join(f"{kind} ({count:,})" for kind, count in sorted(kinds.items()))


def as_rows(meshes: Sequence[Mesh], crs: Any) -> Rows:
    """A feature for each, with its name."""
    fields, features = QgsFields(), []
    for heading in (NAME, *meshes[0].attributes):
        fields.append(new_field(heading, "U"))
    for mesh in meshes:
        features.append(QgsFeature(fields))
        features[-1].setAttributes([mesh.name, *mesh.attributes.values()])
        features[-1].setGeometry(_geometry(mesh.faces))
    return Rows(fields, WKB.MultiPolygonZ, crs, features)


def _geometry(faces: Sequence[Face]) -> QgsGeometry:
    parts = [struct.pack("<BII", 1, _MULTIPOLYGON_Z, len(faces))]
    for face in faces:
        ring = [number for corner in (*face, face[0]) for number in corner]
        parts.append(struct.pack(f"<BIII{len(ring)}d", 1, _POLYGON_Z, 1, len(face) + 1, *ring))
    geometry = QgsGeometry()
    geometry.fromWkb(b"".join(parts))
    return geometry
