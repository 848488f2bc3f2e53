"""Files of faces: what one holds, and the readers of OBJ and STL."""

from __future__ import annotations

import codecs
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..package import core

Face = Sequence[Sequence[float]]  # its corners in turn
Item = TypeVar("Item")

_STL_HEAD = 84
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("_", "<u2")])
_OBJ_MARKS = {"l": "line", "p": "point", "curv": "curve"}
_OBJ_BODIES = {"surf": "free-form surface", "call": "other file"}


@dataclass
class Mesh:
    """One object of a file. ``groups`` are the parts that the file names within it.

    One that is not ``named`` has the name of its file.
    """

    name: str
    faces: list[Face] = field(default_factory=list)
    groups: dict[str, list[Face]] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    named: bool = True


@dataclass
class MeshFile:
    """The objects, and a count by kind of all that was not read.

    ``marks``, such as text, cannot enclose ground, and ``bodies`` may. ``doubts`` are sentences.
    ``not_in_layer`` counts what was read here, but may be missing from QGIS's layer of the file.
    """

    meshes: list[Mesh] = field(default_factory=list)
    marks: Counter[str] = field(default_factory=Counter)
    bodies: Counter[str] = field(default_factory=Counter)
    not_in_layer: Counter[str] = field(default_factory=Counter)
    doubts: list[str] = field(default_factory=list)


def read_obj(path: Path, progress: core.Progress) -> MeshFile:
    """Wavefront's text. Its axes are taken as east, north and up."""
    file, vertices, group = MeshFile([Mesh(path.stem, named=False)]), [], ""
    faces: list[tuple[int, Mesh, str, list[int]]] = []
    for number, (kind, *words) in _statements(path.read_bytes(), progress):
        try:
            if kind == "v":
                vertices.append((float(words[0]), float(words[1]), float(words[2])))
            elif kind in ("f", "fo"):
                corners = [int(word.partition("/")[0]) for word in words]
                corners = [n - 1 if n >= 0 else n + len(vertices) for n in corners]
                faces.append((number, file.meshes[-1], group, corners))
        except (ValueError, IndexError):
            raise _bad_line(path, number, "is not a vertex or a face of an OBJ file") from None
        if kind == "o":
            file.meshes.append(Mesh(" ".join(words) or path.stem))
            group = ""
        elif kind == "g":
            group = " ".join(words)
        elif kind in _OBJ_MARKS:
            file.marks[_OBJ_MARKS[kind]] += 1
        elif kind in _OBJ_BODIES:
            file.bodies[_OBJ_BODIES[kind]] += 1
    for number, mesh, group, corners in faces:  # now, since a face may come before its vertices
        if len(corners) < 3 or min(corners) < 0 or max(corners) >= len(vertices):
            raise _bad_line(path, number, "is a face without three vertices that the file has")
        mesh.faces.append([vertices[n] for n in corners])
        mesh.groups.setdefault(group or mesh.name, []).append(mesh.faces[-1])
    file.meshes = [each for each in file.meshes if each.faces]
    return file


def read_stl(path: Path, progress: core.Progress) -> MeshFile:
    """Text, which may name several solids, or binary, which holds one with no name."""
    content = path.read_bytes()
    count = int.from_bytes(content[_STL_HEAD - 4 : _STL_HEAD], "little")
    # A binary file may start with "solid" too. Text in place of its count gives too many facets.
    if len(content) >= _STL_HEAD + count * _STL_FACET.itemsize:
        return _binary_stl(path, np.frombuffer(content, _STL_FACET, count, _STL_HEAD)["corners"])
    if "\0" in _decoded(content[:1000]):
        raise cut_short(path)
    file, face, ended = MeshFile(), [], True
    for number, (kind, *words) in _statements(content, progress):
        kind = kind.lower()
        try:
            if kind == "solid":
                file.meshes.append(Mesh(" ".join(words) or path.stem))
            elif kind == "vertex":
                face.append((float(words[0]), float(words[1]), float(words[2])))
            elif kind == "endloop" and face:
                file.meshes[-1].faces.append(face)
                face = []
            elif kind not in ("facet", "outer", "endfacet", "endsolid", "end", "color"):
                raise ValueError(kind)
        except (ValueError, IndexError):
            raise _bad_line(path, number, "is no part of an STL file") from None
        ended = kind in ("endsolid", "end")
    if not ended:
        raise cut_short(path)
    file.meshes = [each for each in file.meshes if each.faces]
    return file


def _binary_stl(path: Path, corners: np.ndarray) -> MeshFile:
    if not len(corners):
        return MeshFile()
    file, points = MeshFile([Mesh(path.stem, corners.tolist())]), corners.reshape(-1, 3)
    steps = np.spacing(np.abs(points).max(axis=0))
    if np.any(steps > 0.02 * np.ptp(points, axis=0)):
        file.doubts.append(
            f"A binary STL file rounds such large coordinates to {core.readable(steps.max(), 2)}, "
            f"which is coarse for the solid in '{path.name}'. Save it as OBJ or DXF instead."
        )
    return file


def cut_short(path: Path) -> core.InputError:
    return core.InputError(f"'{path.name}' is cut short, so faces may be missing. Save it again.")


def _bad_line(path: Path, number: int, problem: str) -> core.InputError:
    return core.InputError(f"Line {number:,} of '{path.name}' {problem}.")


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _statements(content: bytes, progress: core.Progress) -> Iterator[tuple[int, list[str]]]:
    """The words of each line that has any, with its number. A backslash continues a line."""
    words: list[str] = []
    for number, line in enumerate(checked([*_decoded(content).splitlines(), ""], progress), 1):
        # A sign within a word, as in the name Lens#2, starts no comment.
        line = f" {line}".replace("\t", " ").partition(" #")[0].rstrip()
        words += line.removesuffix("\\").split()
        if words and not line.endswith("\\"):
            yield number, words
            words = []


def checked(items: Iterable[Item], progress: core.Progress) -> Iterator[Item]:
    """The same items, unless the run is cancelled on the way."""
    for number, item in enumerate(items):
        if number % 10_000 == 0:
            progress.check()
        yield item
