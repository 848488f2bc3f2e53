"""Solids from OBJ, STL and DXF files, against the volumes of boxes."""

import re
import struct

import numpy as np
import pytest
from deposits import LEVEL, drilled, holes, slab, solids
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsVectorLayer,
)
from running import TEMPORARY, layer, refusal, run

pytestmark = pytest.mark.usefixtures("short_chains")
QUICK = {"VARIOGRAM": LEVEL, "REALIZATIONS": 20, "CELL_SIZE": 10, "PARAMETER_UNCERTAINTY": False}
WEST, EAST = slab((-5, -5, 60), (60, 60, 40)), slab((95, -5, 60), (60, 60, 40))
CUBE = slab((0, 0, 0), (10, 10, 10))


def at(corner, code=10):
    return [(code + 10 * axis, float(x)) for axis, x in enumerate(corner)]


def faces_3d(faces, name="0"):
    return [
        tag
        for face in faces
        for tag in [(0, "3DFACE"), (8, name), *(x for n in range(4) for x in at(face[n], 10 + n))]
    ]


def mesh(faces, name="0", smoothness=0):
    tags = [(0, "MESH"), (8, name), (71, 2), (72, 0), (91, smoothness), (92, 24)]
    tags += [tag for corner in np.vstack(faces) for tag in at(corner)] + [(93, 30)]
    tags += [(90, x) for n in range(0, 24, 4) for x in (4, *range(n, n + 4))]
    return [*tags, (94, 0), (95, 0), (90, 0)]


def polyface(faces, name="0"):
    tags = [(0, "POLYLINE"), (8, name), (66, 1), (70, 64), (71, 24), (72, 6)]
    tags += [x for corner in np.vstack(faces) for x in [(0, "VERTEX"), *at(corner), (70, 192)]]
    for n in range(1, 25, 4):
        tags += [(0, "VERTEX"), *at((0, 0, 0)), (70, 128)]
        tags += [(71, n), (72, -n - 1), (73, n + 2), (74, n + 3)]
    return [*tags, (0, "SEQEND")]


def polygon_mesh():
    """The eastern box, as rings from the middle of its bottom to the middle of its top."""
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    rings = [(0, 60), (30, 60), (30, 100), (0, 100)]
    places = [(125 + x, 25 + y, z) for half, z in rings for x, y in half * square]
    vertices = [x for place in places for x in [(0, "VERTEX"), *at(place), (70, 64)]]
    return [(0, "POLYLINE"), (70, 16 + 32), (71, 4), (72, 4), *vertices, (0, "SEQEND")]


def block(name, tags, base=(0, 0, 0)):
    return [(0, "BLOCK"), (2, name), (70, 0), *at(base), *tags, (0, "ENDBLK")]


def insert(name, place, *more):
    return [(0, "INSERT"), (2, name), *at(place), *more]


def dxf(path, entities, blocks=(), code_bytes=0):
    tags = [(0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1024"), (0, "ENDSEC")]
    tags += [(0, "SECTION"), (2, "BLOCKS"), *blocks, (0, "ENDSEC")]
    tags += [(0, "SECTION"), (2, "ENTITIES"), *entities, (0, "ENDSEC"), (0, "EOF")]

    def binary(code, value):
        form = "<d" if code < 60 else "<h" if code < 80 else "<i"
        stored = value.encode() + b"\0" if code < 10 else struct.pack(form, value)
        return code.to_bytes(code_bytes, "little") + stored

    if code_bytes:
        path.write_bytes(b"AutoCAD Binary DXF\r\n\x1a\0" + b"".join(binary(*x) for x in tags))
    else:
        path.write_bytes("".join(f"{a:3}\r\n{b}\r\n" for a, b in tags).encode("cp1252"))
    return str(path)


def obj(path, *parts):
    """Each part is a heading and its faces, which count their vertices backwards."""
    lines = []
    for heading, faces in parts:
        lines.append(heading)
        for face in faces:
            lines += [f"v {x} {y} {z}" for x, y, z in face] + ["f -4//1 -3//1 \\", "  -2//1 -1//1"]
    path.write_bytes("\r\n".join(lines).encode())
    return str(path)


def triangles(faces):
    return [face[list(half)] for face in faces for half in ((0, 1, 2), (0, 2, 3))]


def text_stl(path, **bodies):
    lines = []
    for name, faces in bodies.items():
        lines.append(f"solid {name}")
        for each in triangles(faces):
            corners = [f"  vertex {x:e} {y:e} {z:e}" for x, y, z in each]
            lines += ["facet normal 0 0 0", " outer loop", *corners, " endloop", "endfacet"]
        lines.append(f"endsolid {name}")
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)


def binary_stl(path, faces):
    facets = [struct.pack("<12fH", 0, 0, 0, *each.ravel(), 0) for each in triangles(faces)]
    head = b"solid, as some programs start a binary file".ljust(80) + struct.pack("<I", len(facets))
    path.write_bytes(head + b"".join(facets))
    return str(path)


def as_solid(value, **more):
    """The volume in the log, and the log."""
    log = run("decluster", "OUTPUT", **drilled(SOLID=value, **more)).log
    return float(re.search(r"volume is ([\d,]+) m³", log.text)[1].replace(",", "")), log


def refused(**more):
    return refusal("assess", started=("Simulating",), MEAN=TEMPORARY, **drilled(**QUICK, **more))


def zone_sizes(value, **more):
    done = run("assess", "OUTPUT_ZONES", **drilled(ZONES=value, **QUICK, **more))
    sizes = dict(zip(*(done.column(x, "OUTPUT_ZONES") for x in ("zone", "size"))))
    return {name: size for name, size in sizes.items() if name != "all"}


@pytest.mark.parametrize(
    ("east", "code_bytes"),
    [
        (mesh(EAST), 0),
        (polyface(EAST), 0),
        (polygon_mesh(), 0),
        (mesh(EAST), 2),
        (polyface(EAST), 1),
    ],
    ids=["mesh", "polyface", "polygon mesh", "binary", "old binary"],
)
def test_two_lenses_of_different_entities_are_both_read(tmp_path, east, code_bytes):
    volume, log = as_solid(dxf(tmp_path / "a.dxf", faces_3d(WEST) + east, code_bytes=code_bytes))
    assert volume == 288_000 and "a.dxf" not in log.text


def test_a_drawing_that_is_loaded_as_a_layer_keeps_its_meshes(tmp_path):
    path = dxf(tmp_path / "a.dxf", faces_3d(WEST, "west") + mesh(EAST, "east"))
    loaded = QgsVectorLayer(f"{path}|layername=entities")
    assert as_solid(loaded)[0] == 288_000
    loaded.setSubsetString("Layer = 'west'")
    volume, log = as_solid(loaded)
    assert volume == 144_000 and "may leave out: MESH (1)" in log.text


def test_blocks_are_scaled_turned_repeated_and_nested(tmp_path):
    blocks = block("cube", faces_3d(slab((5, 5, 5), (10, 10, 10))), base=(5, 5, 5))
    blocks += block("pair", insert("CUBE", (0, 0, 0), (41, 2), (43, 3), (70, 2), (44, 50)))
    path = dxf(tmp_path / "a.dxf", insert("pair", (60, 10, 65), (50, 90)), blocks)
    done = run("resources", "OUTPUT_BLOCKS", **drilled(BLOCKS=path, **QUICK))
    boxes = [x.geometry().boundingBox() for x in done.layer("OUTPUT_BLOCKS").getFeatures()]
    sides = [(x.xMinimum(), x.xMaximum(), x.yMinimum(), x.yMaximum()) for x in boxes]
    assert np.allclose(sides, [(50, 60, 10, 30), (50, 60, 60, 80)])
    assert done.column("amount", "OUTPUT_BLOCKS") == pytest.approx([6000, 6000], rel=0.001)


def test_annotation_is_counted_and_breaks_nothing(tmp_path):
    hatch = [(0, "HATCH"), (70, 1), (91, 1), (92, 2), (72, 0), (73, 1), (93, 3)]
    hatch += [x for corner in ((0, 0), (9, 0), (0, 9)) for x in at(corner)]
    line = [(0, "LINE"), *at((0, 0, 0)), *at((1, 1, 1), 11)]
    on_paper = [*faces_3d(CUBE[:1]), (67, 1)]
    tags = [*hatch, *line, *faces_3d(WEST), *line, (0, "MTEXT"), (1, "Ore"), *on_paper]
    volume, log = as_solid(dxf(tmp_path / "a.dxf", tags))
    assert volume == 144_000 and "a.dxf" not in " ".join(log.warnings)
    assert "3DFACE on a paper layout (1), HATCH (1), LINE (2), MTEXT (1)" in log.text


def test_what_may_hold_ground_and_is_not_read_is_warned_of(tmp_path):
    unread = [(0, "3DSOLID"), (70, 1), *insert("elsewhere", (0, 0, 0))]
    warnings = " ".join(as_solid(dxf(tmp_path / "a.dxf", mesh(WEST, "0", 2) + unread))[1].warnings)
    assert "3DSOLID (1), INSERT of the block 'elsewhere'" in warnings
    assert "Smoothed meshes" in warnings
    for name in ("SOLID", "ZONES", "BLOCKS"):
        assert "only: 3DSOLID (1)" in refused(**{name: dxf(tmp_path / "b.dxf", unread[:2])})


def test_an_obj_may_continue_lines_count_backwards_and_hold_lines(tmp_path):
    path = obj(
        tmp_path / "a.obj", ("o west", WEST), ("l 1 2\ng top", EAST[:1]), ("g rest", EAST[1:])
    )
    volume, log = as_solid(path)
    assert volume == 288_000 and "line (1)" in log.text


@pytest.mark.parametrize("face", ["f 0 1 2", "f 1 2 25", "f -25 1 2", "f 1 2", "v 1,5 2 3"])
def test_a_bad_line_of_an_obj_is_named(tmp_path, face):
    assert "Line 38 of 'a.obj'" in refused(SOLID=obj(tmp_path / "a.obj", ("", WEST), (face, [])))


def test_an_stl_is_read_as_text_or_binary(tmp_path):
    assert as_solid(text_stl(tmp_path / "a.stl", west=WEST, east=EAST))[0] == 288_000
    assert as_solid(binary_stl(tmp_path / "B.STL", WEST + EAST))[0] == 288_000


def test_a_binary_stl_that_rounds_a_small_solid_is_warned_of(tmp_path):
    shift = np.array([400_000, 5_200_000, 0])
    for width, warned in ((3, True), (60, False)):
        path = binary_stl(tmp_path / "a.stl", slab(shift + np.array([0, 0, 60]), (60, width, 40)))
        assert ("rounds" in as_solid(path, places=holes() + shift)[1].text) == warned


@pytest.mark.parametrize(
    "write",
    [
        lambda path: dxf(path / "a.dxf", mesh(WEST) + mesh(EAST)),
        lambda path: dxf(path / "a.dxf", mesh(WEST) + mesh(EAST), code_bytes=2),
        lambda path: binary_stl(path / "a.stl", WEST + EAST),
        lambda path: text_stl(path / "a.stl", west=WEST, east=EAST),
    ],
)
def test_a_file_that_is_cut_short_is_refused(tmp_path, write):
    path = write(tmp_path)
    with open(path, "r+b") as file:
        content = file.read()
        file.truncate(content.rfind(b"\n", len(content) // 2, -300) + 1 or len(content) - 300)
    assert "cut short" in refused(SOLID=path)


def test_features_without_faces_are_counted():
    mixed = solids(WEST)
    mixed.dataProvider().addFeatures(list(layer("MultiPolygonZ", [None]).getFeatures()))
    assert "with no faces, which are left out: 1." in as_solid(mixed)[1].text


@pytest.mark.parametrize(
    "write",
    [
        lambda path: obj(path / "a.obj", ("o west", WEST), ("o Öst", EAST)),
        lambda path: obj(
            path / "a.obj", ("g west", WEST[:3]), ("g Öst", EAST), ("g west", WEST[3:])
        ),
        lambda path: text_stl(path / "a.stl", west=WEST, Öst=EAST),
        lambda path: dxf(path / "a.dxf", faces_3d(WEST, "west") + mesh(EAST, "Öst")),
    ],
    ids=["objects", "groups", "stl", "dxf"],
)
def test_zones_take_the_names_of_the_objects(tmp_path, write):
    assert zone_sizes(write(tmp_path)) == pytest.approx({"west": 144_000, "Öst": 144_000}, rel=0.01)


def test_groups_that_only_part_the_faces_of_a_solid_are_one_zone(tmp_path):
    path = obj(tmp_path / "lens.obj", ("g top", WEST[:1]), ("g sides", WEST[1:]))
    assert zone_sizes(path) == pytest.approx({"lens": 144_000}, rel=0.01)


def test_a_drawing_still_takes_its_layer_as_the_zone_field(tmp_path):
    path = dxf(tmp_path / "a.dxf", polyface(WEST, "a") + mesh(EAST, "b"))
    assert list(zone_sizes(path, ZONE_FIELD="Layer")) == ["a", "b"]


def test_a_drawing_of_flat_hatches_still_gives_zones_in_plan(tmp_path):
    tags = []
    for name, west in (("a", -5), ("b", 75)):
        tags += [(0, "HATCH"), (8, name), (70, 1), (91, 1), (92, 2), (72, 0), (73, 1), (93, 4)]
        ring = ((west, -5), (west + 80, -5), (west + 80, 155), (west, 155))
        tags += [tag for corner in ring for tag in at(corner)] + [(97, 0)]
    sizes = zone_sizes(dxf(tmp_path / "a.dxf", tags), ZONE_FIELD="Layer")
    assert sizes == pytest.approx({"a": 80 * 160 * 40, "b": 80 * 160 * 40})


def test_a_model_passes_a_file_of_zones(tmp_path):
    step = QgsProcessingModelChildAlgorithm("geouncertainty:krige")
    step.setChildId("krige")
    path, output = obj(tmp_path / "a.obj", ("o a", WEST), ("o b", EAST)), tmp_path / "mean.tif"
    samples = drilled(ZONES=path, VARIOGRAM=LEVEL, CELL_SIZE=10, MEAN=str(output))
    for name, value in samples.items():
        source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
        step.addParameterSources(name, [source])
    model = QgsProcessingModelAlgorithm()
    model.addChildAlgorithm(step)
    assert model.run({}, QgsProcessingContext(), QgsProcessingFeedback())[1]
    assert output.exists()


def test_each_object_is_a_block(tmp_path):
    path = obj(
        tmp_path / "a.obj", ("o stope 1", WEST), ("o stope 2", slab((70, 70, 70), (9, 9, 9)))
    )
    done = run("resources", "OUTPUT_BLOCKS", **drilled(BLOCKS=path, **QUICK))
    assert done.column("name", "OUTPUT_BLOCKS").tolist() == ["stope 1", "stope 2"]
    assert done.column("amount", "OUTPUT_BLOCKS") == pytest.approx([144_000, 729], rel=0.01)


def test_what_a_file_of_solids_cannot_give_is_refused_with_the_cause(tmp_path):
    path = obj(tmp_path / "a.obj", ("o a", WEST), ("o b", EAST[1:]))
    assert "has no fields" in refused(ZONES=path, ZONE_FIELD="rock")
    assert "the zone 'b' as a solid. It is not closed" in refused(ZONES=path)
    places = np.random.default_rng(0).uniform(0, 100, (30, 2))
    assert "which are for 3-D" in refused(places=places, ZONES=path, USE_Z=False)


def test_a_zone_inside_another_is_said_to_overlap_by_100_per_cent(tmp_path):
    path = obj(tmp_path / "a.obj", ("o a", WEST), ("o b", slab((0, 0, 70), (20, 20, 20))))
    assert "100 % of the zone 'b' lies in another" in refused(ZONES=path)
