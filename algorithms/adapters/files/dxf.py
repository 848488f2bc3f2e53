"""The faces of a DXF file. GDAL's reader leaves out meshes, and does not say so."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..package import core
from .dxf_tags import Record, records
from .meshes import Face, Mesh, MeshFile, checked, cut_short

_DEFAULT_LAYER = "0"
_POLYGON_MESH, _POLYFACE = 16, 64  # flags of a POLYLINE
_CLOSED_ALONG_M, _CLOSED_ALONG_N, _SMOOTHED = 1, 32, 4
_FITTED_VERTEX, _MESH_VERTEX = 8, 64  # flags of a VERTEX
_EXTERNAL = 4  # flag of a BLOCK
_MOST_PLACED = 20_000_000
_MARKS = re.compile(  # the kinds that have no volume
    "ACAD_TABLE|ARC|ATTDEF|ATTRIB|CIRCLE|.*DIMENSION|ELLIPSE|HATCH|HELIX|IMAGE|.*LEADER|LIGHT|"
    ".*LINE|MPOLYGON|.*TEXT|OLE2?FRAME|POINT|RAY|SHAPE|SOLID|TOLERANCE|TRACE|.*UNDERLAY|VIEWPORT|"
    "WIPEOUT"
)


@dataclass
class _Entity:
    record: Record
    vertices: list[Record] = field(default_factory=list)


def read_dxf(path: Path, progress: core.Progress) -> MeshFile:
    """Each mesh is an object, and so are the loose faces of each layer. Layers name them."""
    try:
        entities, blocks = _sections(path, progress)
        drawing = _Drawing(blocks, progress)
        drawing.place(entities, np.eye(4), _DEFAULT_LAYER, ())
    except core.InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError):
        raise core.InputError(
            f"'{path.name}' is damaged, or is not a DXF file. Save it again, as DXF or OBJ."
        ) from None
    if drawing.smoothed:
        drawing.file.doubts.append(
            f"Smoothed meshes in '{path.name}', which are read without their smoothing and so may "
            f"be too large: {drawing.smoothed:,}. Refine them to a smoothness of 0, and save again."
        )
    return drawing.file


def _sections(
    path: Path, progress: core.Progress
) -> tuple[list[_Entity], dict[str, list[_Entity]]]:
    """The entities of the drawing; and those of each block, after its own record."""
    blocks: dict[str, list[_Entity]] = {}
    entities: list[_Entity] = []
    section, current = "", entities
    for record in records(path, progress):
        if record.kind == "SECTION":
            section, current = record.text(2).upper(), entities
        elif record.kind in ("ENDSEC", "EOF"):
            if record.kind == "EOF":
                return entities, blocks
            section = "done" if section == "ENTITIES" or entities else ""
        elif section not in ("ENTITIES", "BLOCKS") or record.kind in ("SEQEND", "ENDBLK"):
            continue
        elif record.kind == "BLOCK":
            current = blocks[record.text(2).upper()] = [_Entity(record)]
        elif record.kind == "VERTEX":
            current[-1].vertices.append(record)
        else:
            current.append(_Entity(record))
    if section == "ENTITIES" or not (entities or section == "done"):
        raise cut_short(path)
    return entities, blocks


class _Drawing:
    """Gathers the faces of entities, with each block in all the places where it is inserted."""

    def __init__(self, blocks: dict[str, list[_Entity]], progress: core.Progress) -> None:
        self.file, self.smoothed = MeshFile(), 0
        self._blocks, self._progress, self._placed = blocks, progress, 0

    def place(
        self, entities: Sequence[_Entity], placing: np.ndarray, layer: str, within: tuple[str, ...]
    ) -> None:
        """What lies on layer 0 of a block takes the ``layer`` of its insertion."""
        loose: dict[str, Mesh] = {}
        for entity in checked(entities, self._progress):
            record, faces = entity.record, _faces(entity)
            on_layer = record.text(8, _DEFAULT_LAYER)
            on_layer = layer if on_layer == _DEFAULT_LAYER else on_layer
            self._count(len(faces or ()))
            if record.integer(67):
                self.file.marks[f"{record.kind} on a paper layout"] += 1
            elif record.kind == "INSERT":
                self._insert(record, placing, on_layer, within)
            elif not faces:
                unread = self.file.marks if _MARKS.fullmatch(record.kind) else self.file.bodies
                unread[record.kind] += 1
            else:
                if record.kind != "3DFACE" or on_layer not in loose:
                    name = within[-1] if within and on_layer == _DEFAULT_LAYER else on_layer
                    attributes = {"Layer": on_layer, "EntityHandle": record.text(5)}
                    self.file.meshes.append(Mesh(name, attributes=attributes))
                mesh = self.file.meshes[-1]
                mesh = loose.setdefault(on_layer, mesh) if record.kind == "3DFACE" else mesh
                mesh.faces += [_moved(face, placing) for face in faces] if within else faces
                if record.kind == "MESH" or record.integer(70) & _POLYGON_MESH:
                    self.file.not_in_layer[record.kind.replace("POLYLINE", "polygon mesh")] += 1
                self.smoothed += record.kind == "MESH" and record.integer(91) > 0

    def _insert(
        self, record: Record, placing: np.ndarray, layer: str, within: tuple[str, ...]
    ) -> None:
        name = record.text(2)
        block = self._blocks.get(name.upper())
        if not block or block[0].record.integer(70) & _EXTERNAL or name in within:
            self.file.bodies[f"INSERT of the block '{name}', which the file does not define"] += 1
            return
        for each in _placings(record, block[0].record.point()):
            self._count(0)
            self.place(block[1:], placing @ each, layer, (*within, name))

    def _count(self, faces: int) -> None:
        self._placed += 1 + faces
        if self._placed > _MOST_PLACED:
            raise core.InputError("The DXF file has too many faces. Save the solid on its own.")


def _moved(face: Face, placing: np.ndarray) -> Face:
    return (np.array(face) @ placing[:3, :3].T + placing[:3, 3]).tolist()


def _placings(insert: Record, base: Sequence[float]) -> Iterator[np.ndarray]:
    """From a block's coordinates to those around it, for each of an insertion's copies."""
    up = np.array([insert.number(210), insert.number(220), insert.number(230, 1)])
    up = up / np.linalg.norm(up) if up.any() else np.array([0.0, 0, 1])
    # The format's "arbitrary axis algorithm" gives the insertion's own axes.
    across = np.cross([0, 1, 0] if np.abs(up[:2]).max() < 1 / 64 else [0, 0, 1], up)
    across = across / np.linalg.norm(across)
    axes = np.column_stack([across, np.cross(up, across), up])
    cosine, sine = (each(math.radians(insert.number(50))) for each in (math.cos, math.sin))
    turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    linear = axes @ turn * [insert.number(code, 1) for code in (41, 42, 43)]
    for column, row in itertools.product(*(range(max(insert.integer(x), 1)) for x in (70, 71))):
        step = turn @ [column * insert.number(44), row * insert.number(45), 0]
        shift = axes @ (insert.point() + step) - linear @ base
        yield np.vstack([np.column_stack([linear, shift]), [0, 0, 0, 1]])


def _faces(entity: _Entity) -> list[Face] | None:
    record = entity.record
    if record.kind == "3DFACE":
        return [[record.point(code) for code in range(10, 14) if record.has(code)]]
    if record.kind == "MESH":
        return _mesh(record)
    if record.kind == "POLYLINE" and record.integer(70) & _POLYFACE:
        return _polyface(entity.vertices)
    if record.kind == "POLYLINE" and record.integer(70) & _POLYGON_MESH:
        return _polygon_mesh(record, entity.vertices)
    return None


def _mesh(record: Record) -> list[Face]:
    """Code 92 counts the vertices, and 93 the numbers of the faces, each led by its length."""
    codes, values = zip(*record.tags)
    first = codes.index(92, codes.index(71) if 71 in codes else 0)  # 92 may also size a preview
    second = codes.index(93, first)
    places = dict(enumerate(np.array([*map(float, values[first + 1 : second])]).reshape(-1, 3)))
    listed = itertools.takewhile(lambda tag: tag[0] == 90, record.tags[second + 1 :])
    numbers = (int(value) for _, value in itertools.islice(listed, int(values[second])))
    return [[places[n].tolist() for n in itertools.islice(numbers, size)] for size in numbers]


def _polyface(vertices: Sequence[Record]) -> list[Face]:
    """Some records are places, and others list those from 1. A minus sign only hides an edge."""
    places = [each.point() for each in vertices if each.integer(70) & _MESH_VERTEX]
    faces = (each for each in vertices if not each.integer(70) & _MESH_VERTEX)
    lists = ([abs(face.integer(code)) for code in range(71, 75)] for face in faces)
    return [[places[n - 1] for n in each if n] for each in lists if all(each[:3])]


def _polygon_mesh(record: Record, vertices: Sequence[Record]) -> list[Face]:
    """A lattice of M by N places, which may close on itself either way."""
    flags, codes = record.integer(70), (71, 72)
    if flags & _SMOOTHED:
        vertices, codes = [x for x in vertices if x.integer(70) & _FITTED_VERTEX], (73, 74)
    rows, columns = map(record.integer, codes)
    places = [each.point() for each in vertices]
    if len(places) != rows * columns:
        raise ValueError("The lattice is not whole.")
    around = ((0, 0), (0, 1), (1, 1), (1, 0))
    return [
        [places[(row + down) % rows * columns + (column + on) % columns] for down, on in around]
        for row in range(rows - (not flags & _CLOSED_ALONG_M))
        for column in range(columns - (not flags & _CLOSED_ALONG_N))
    ]
