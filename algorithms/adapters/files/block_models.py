"""Block models as a plain CSV table, and as VTK."""

from __future__ import annotations

import base64
import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..package import core
from .cells import cell_text

_PLACE = ("x", "y", "z", "dx", "dy", "dz")
_LONGEST, _ROWS = 8, 20_000
_HEXAHEDRON = 12
_CORNERS = (
    np.array([(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]) / 2
)


@dataclass(frozen=True, eq=False)
class BlockTable:
    """A column has a row for each block. It holds numbers, with NaN for none, or text."""

    blocks: core.BlockModel
    columns: dict[str, np.ndarray]


def short_names(names: Sequence[str]) -> list[str]:
    """Distinct, in lower case, of up to eight plain letters and digits, and with a letter first."""
    taken = list(_PLACE)
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        word = re.sub("[^a-z0-9]+", "_", letters).strip("_")
        word = word if word[:1].isalpha() else f"v{word}"
        word = word if len(word) <= _LONGEST else word.replace("_", "")
        numbered = (word[: _LONGEST - len(str(n))] + str(n) for n in itertools.count(2))
        taken.append(
            next(x for x in itertools.chain([word[:_LONGEST]], numbered) if x not in taken)
        )
    return taken[len(_PLACE) :]


def write_csv(path: Path, model: BlockTable, check: Callable[[], None]) -> None:
    columns = [*model.blocks.centres.T, *model.blocks.sizes.T, *model.columns.values()]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*_PLACE, *model.columns])
        for start in range(0, len(model.blocks), _ROWS):
            check()
            writer.writerows(zip(*(_texts(each[start : start + _ROWS]) for each in columns)))


def _texts(column: np.ndarray) -> list[str]:
    if column.dtype.kind == "f":
        digits = 7 if column.dtype == np.float32 else 12
        return ["" if x != x else f"{x:.{digits}g}" for x in column.tolist()]
    return [cell_text(x) for x in column.tolist()]


def _mesh(model: BlockTable) -> tuple[np.ndarray, np.ndarray]:
    """The distinct corners, and the eight of each block. Shared ones let ParaView draw surfaces."""
    corners = model.blocks.points(_CORNERS).reshape(-1, 3)
    local = model.blocks.to_local(corners)
    keys = np.rint((local - local.min(axis=0)) / (1e-4 * model.blocks.sizes.min(axis=0)))
    _, firsts, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return corners[firsts], numbers.reshape(-1, 8)


def write_vtk(path: Path, model: BlockTable) -> None:
    """The legacy format, in binary. The columns must be numbers."""
    (points, cells), count = _mesh(model), len(model.blocks)
    parts = [
        (f"POINTS {len(points)} double", points.astype(">f8")),
        (f"CELLS {count} {9 * count}", np.insert(cells, 0, 8, axis=1).astype(">i4")),
        (f"CELL_TYPES {count}", np.full(count, _HEXAHEDRON, ">i4")),
    ]
    with path.open("wb") as file:
        file.write(b"# vtk DataFile Version 3.0\nBlock model\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
        for heading, array in parts:
            file.write(b"%s\n%s\n" % (heading.encode(), array.tobytes()))
        file.write(f"CELL_DATA {count}\nFIELD values {len(model.columns)}\n".encode())
        for name, column in model.columns.items():
            file.write(
                b"%s 1 %d double\n%s\n" % (name.encode(), count, column.astype(">f8").tobytes())
            )


def write_vtu(path: Path, model: BlockTable) -> None:
    """The XML format. The columns must be numbers."""
    (points, cells), count = _mesh(model), len(model.blocks)

    def array(name: str, values: np.ndarray, kind: str, width: int = 1) -> str:
        raw = values.astype(np.dtype(kind.lower()).newbyteorder("<")).tobytes()
        text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
        about = f'Name="{name}" type="{kind}" NumberOfComponents="{width}" format="binary"'
        return f"<DataArray {about}>{text}</DataArray>"

    lines = [
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian"',
        'header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">',
        f"<Points>{array('points', points, 'Float64', 3)}</Points><Cells>",
        array("connectivity", cells, "Int64"),
        array("offsets", 8 * np.arange(1, count + 1), "Int64"),
        array("types", np.full(count, _HEXAHEDRON), "UInt8"),
        "</Cells><CellData>",
        *(array(name, column, "Float64") for name, column in model.columns.items()),
        "</CellData></Piece></UnstructuredGrid></VTKFile>\n",
    ]
    path.write_text("\n".join(lines), encoding="ascii")
