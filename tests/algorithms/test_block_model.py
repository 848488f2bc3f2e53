"""The user's own blocks, as the mine packages export them, and regular blocks that are turned."""

import csv
from pathlib import Path

import numpy as np
import pytest
from deposits import holes, slab, solids
from geouncertainty import core
from qgis.core import QgsVectorLayer
from running import box, layer, points, polygons, raster, refusal, run, small_job

ORIGIN = np.array([500_000, 5_000_000, 0.0])
PLACES = holes(step=5.0)  # from 0 to 150 in plan, and from 100 down to 60
AXES = "0.1 nug + 0.9 sph(160, 70, 30, azimuth={})"
GRADES = np.exp(0.5 * core.gaussian_fields(PLACES, core.parse_variogram(AXES.format(20)), 1)[:, 0])
SIZE = np.array([50, 30, 20])
PARENTS = (np.array(list(np.ndindex(3, 5, 2))) + 0.5) * SIZE + (0, 0, 60)
VOLUME = 150 * 150 * 40
BLOCKS = "OUTPUT_BLOCKS"


def placed(local, azimuth=0):
    plan = (local[:, 0] + 1j * local[:, 1]) * np.exp(-1j * np.radians(azimuth))
    return np.column_stack([plan.real, plan.imag, local[:, 2:]]) + ORIGIN[: local.shape[1]]


def rectangle(west, south, east, north, azimuth):
    ring = np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
    return f"Polygon(({', '.join(f'{x} {y}' for x, y in placed(ring, azimuth).tolist())}))"


def deposit(azimuth=0, **more):
    samples = {"INPUT": points(placed(PLACES, azimuth), v=GRADES), "FIELD": "v", "USE_Z": True}
    model = {"VARIOGRAM": AXES.format(20 + azimuth), "METHOD": 2, "DECLUSTER": False}
    return {**samples, **model, "REALIZATIONS": 20, "CELL_SIZE": 15, **more}


def sub_blocks(parents):
    offsets = (np.array(list(np.ndindex(2, 2, 2))) - 0.5) * SIZE / 2
    return (parents[:, None] + offsets).reshape(-1, 3)


def rows_of(azimuth=0, whole=PARENTS[3:], split=PARENTS[:3]):
    centres = placed(np.vstack([whole, sub_blocks(split)]), azimuth).round(3)
    return np.hstack([centres, [SIZE] * len(whole) + [SIZE / 2] * 8 * len(split)])


def table(rows, **more):
    return layer(
        "None", [None] * len(rows), **dict(zip(["x", "y", "z", "dx", "dy", "dz"], rows.T)), **more
    )


def figures(done, *fields):
    return [done.column(field, BLOCKS) for field in fields]


def test_a_deposit_and_its_block_model_turned_together_give_the_same_results():
    count, outputs = 300, ("OUTPUT", BLOCKS)
    plain, askew = (
        run(
            "resources",
            *outputs,
            **deposit(azimuth, REALIZATIONS=count),
            BLOCK_MODEL=table(rows_of(azimuth)),
            BLOCK_AZIMUTH=azimuth,
            CUTOFFS="0",
        )
        for azimuth in (0, 37)
    )
    (mean, std), (other_mean, other_std) = (figures(x, "mean", "std") for x in (plain, askew))
    assert np.all(np.abs(mean - other_mean) < 4 * std * np.sqrt(2 / count))
    assert np.mean(other_std / std) == pytest.approx(1, abs=0.05)
    for done in (plain, askew):
        amounts, means = figures(done, "amount", "mean")
        assert amounts == pytest.approx(rows_of()[:, 3:].prod(axis=1))
        assert [*done.column("amount"), *done.column("metal")] == pytest.approx(
            [VOLUME, amounts @ means]
        )
        assert not [each for each in done.log.warnings if "Blocks" in each]
    shape = next(askew.layer(BLOCKS).getFeatures()).geometry()
    assert shape.symDifference(type(shape).fromWkt(rectangle(0, 30, 50, 60, 37))).area() < 0.2


def test_sub_blocks_add_up_to_their_parents_and_shared_ground_counts_once():
    blocks = table(rows_of(-20, PARENTS, PARENTS[:3]))
    done = run("resources", "OUTPUT", BLOCKS, BLOCK_MODEL=blocks, CUTOFFS="0", **deposit(-20))
    means, amounts = figures(done, "mean", "amount")
    assert means[30:].reshape(3, 8).mean(axis=1) == pytest.approx(means[:3], rel=1e-4)
    assert (amounts[:3].tolist(), done.column("amount")) == ([0] * 3, pytest.approx([VOLUME]))
    assert "that overlap: 27 (records 1 and 3" in done.log.text
    assert "is taken as 160°" in done.log.text


def test_the_blocks_are_the_domain_and_their_order_changes_nothing():
    rows = rows_of(30, PARENTS[3:-4])
    first, second = (
        run("assess", BLOCKS, BLOCK_MODEL=table(each), **deposit(30)) for each in (rows, rows[::-1])
    )
    assert first.column("mean", BLOCKS).tolist() == second.column("mean", BLOCKS)[::-1].tolist()
    volume = first["DOMAIN_TOTAL"] / first["DOMAIN_MEAN"]
    assert volume == pytest.approx(VOLUME * 26 / 30, rel=0.002)


def test_blocks_are_cut_by_a_polygon_by_a_surface_and_by_zones(tmp_path):
    job = deposit(30, BLOCK_MODEL=table(rows_of(30)), CUTOFFS="0")
    done = run("resources", "OUTPUT", BLOCKS, DOMAIN=polygons(rectangle(0, 0, 83, 150, 30)), **job)
    assert done.column("amount") == pytest.approx([83 * 150 * 40], rel=1e-4)
    assert np.isnan(done.column("mean", BLOCKS)).sum() == 10

    land = raster(tmp_path / "a.tif", np.full((9, 9), 93.0), (499_800, 5_000_400), 100)
    done = run("resources", "OUTPUT", TOP_SURFACE=land, **job)
    assert done.column("amount") == pytest.approx([150 * 150 * 33])

    halves = [rectangle(0, 0, 70, 150, 30), rectangle(70, 0, 150, 150, 30)]
    zones = {"ZONES": polygons(*halves, sg=[2.0, 3]), "DENSITY_FIELD": "sg"}
    done = run("resources", "OUTPUT_ZONES", **zones, **job)
    tonnes = 150 * 40 * np.array([140, 240, 380])
    assert done.column("amount", "OUTPUT_ZONES") == pytest.approx(tonnes, rel=1e-4)

    seam = solids(slab(np.add(ORIGIN, (20, 10, 80)), (100, 60, 6), slope=0.12))
    done = run("resources", "OUTPUT", SOLID=seam, **deposit(BLOCK_MODEL=table(rows_of())))
    assert done.column("amount")[0] == pytest.approx(100 * 60 * 6, rel=0.02)


def test_blocks_far_from_every_sample_are_named():
    whole = np.vstack([PARENTS, (625, 15, 70), (25, 90_015, 70)])
    done = run("assess", BLOCKS, BLOCK_MODEL=table(rows_of(0, whole, whole[:0])), **deposit())
    mean, distance = figures(done, "mean", "distance")
    assert np.isnan(mean).tolist() == [False] * 31 + [True]
    assert distance[30] == pytest.approx(np.linalg.norm(PLACES - whole[30], axis=1).min())
    slip, far = (each for each in done.log.warnings if "far from every sample" in each)
    assert "(record 32 at" in slip and "1, with 3.2 % of the ground (record 31 at" in far


LEAPFROG = (
    "# pit.csv\n#   exported from Leapfrog Geo\n#   azimuth: 30 degrees (rotate clockwise)\n"
    "#   dip: 0 degrees\n#   parent block size: 50, 30, 20\nId,X,Y,Z,dX,dY,dZ,class"
)
VULCAN = (
    "centroid_x,centroid_y,centroid_z,dim_x,dim_y,dim_z,volume,rock\n"
    "Variable descriptions:,,,,,,,\nVariable types:,,,,,,,name\nVariable defaults:,,,,,,,air"
)
EXPORTS = {
    "Leapfrog": (LEAPFROG, "{n},{x},{y},{z},{dx},{dy},{dz},007"),
    "Vulcan": (VULCAN, '{x},{y},{z},{dx},{dy},{dz},1.50,"ore, high"'),
    "Datamine": (
        "IJK,XC,YC,ZC,XINC,YINC,ZINC,XMORIG,YMORIG,ZMORIG,X0,Y0,Z0,ANGLE1,ANGLE2,ANGLE3,"
        "ROTAXIS1,ROTAXIS2,ROTAXIS3",
        "{n},{u},{v},{w},{dx},{dy},{dz},0,0,60,500000,5000000,60,30,0,0,3,1,3",
    ),
    "Surpac": ("Y,X,Z,size(y),size(x),size(z),zinc", "{y}, {x}, {z}, {dy}, {dx}, {dz}, -99"),
    "Micromine": (
        "EAST,NORTH,RL,_EAST,_NORTH,_RL,SG,ROCK\nREAL,REAL,REAL,REAL,REAL,REAL,REAL,CHAR\n"
        "0,50,0,30,60,20,Centre\n30,0,0,0,0,0",
        "{x},{y},{z},{dx},{dy},{dz},2.7,Gneiß",
    ),
    "a spreadsheet": ("X (m);Y (m);Z (m);XINC;YINC;ZINC;note", "{x};{y};{z};{dx};{dy};{dz}"),
}


def exported(folder, package, header=None):
    usual, form = EXPORTS[package]
    names = ["x", "y", "z", "dx", "dy", "dz", "u", "v", "w"]
    rows = np.hstack([rows_of(30), rows_of()[:, :3] - ORIGIN]).tolist()
    lines = [form.format(n=n, **dict(zip(names, row))) for n, row in enumerate(rows)]
    lines = [line.replace(".", ",") if ";" in form else line for line in lines]
    text = "\n".join([header or usual, *lines, ""]).replace("\n", "\r\n")
    (folder / "model.csv").write_bytes(text.encode("cp1252"))
    return str(folder / "model.csv")


@pytest.fixture(scope="module")
def expected():
    job = deposit(30, BLOCK_MODEL=table(rows_of(30)), BLOCK_AZIMUTH=30)
    return run("resources", BLOCKS, **job).column("mean", BLOCKS)


@pytest.mark.parametrize("package", EXPORTS)
def test_an_export_comes_back_line_for_line_with_more_columns(package, expected, tmp_path):
    source, target = exported(tmp_path, package), tmp_path / "back.csv"
    stated = {} if package in ("Leapfrog", "Datamine") else {"BLOCK_AZIMUTH": 30}
    run("resources", BLOCK_MODEL=source, OUTPUT_BLOCKS=str(target), **deposit(30, **stated))
    before, after = (Path(x).read_bytes().decode("cp1252").split("\r\n") for x in (source, target))
    assert len(before) == len(after) and all(map(str.startswith, after, before))
    cells = list(csv.reader(after[:-1], delimiter=";" if ";" in after[0] else ","))
    names = next(row for row in cells if "mean" in row)
    means = [float(row[names.index("mean")].replace(",", ".")) for row in cells[-len(expected) :]]
    # Datamine's centres are not rounded here, which may shift the lattice of the simulation.
    assert means == pytest.approx(expected, rel=0.3 if package == "Datamine" else 1e-6)
    assert {len(row) for row in cells[-len(expected) :]} == {len(names)}
    if package == "Vulcan":
        assert [row[names.index("mean")] for row in cells[1:4]] == ["", "double", "-99"]
    if package == "Leapfrog":
        assert {row[names.index("class")] for row in cells[6:]} == {"007"} and "class_1" in names


@pytest.mark.parametrize("package", ["Datamine", "Vulcan", "Leapfrog"])
def test_an_export_becomes_a_layer_in_its_place_and_is_exported_as_it_was(package, tmp_path):
    source = exported(tmp_path, package)
    source = QgsVectorLayer(source) if package == "Vulcan" else source
    done = run(
        "resources", BLOCK_MODEL=source, OUTPUT_BLOCKS=str(tmp_path / "a.gpkg"), **deposit(30)
    )
    kept = {"Datamine": ("IJK", 0), "Vulcan": ("rock", "ore, high"), "Leapfrog": ("class_1", "007")}
    assert done.column(kept[package][0], BLOCKS)[0] == kept[package][1]
    again = run("exportblocks", INPUT=done[BLOCKS], OUTPUT=str(tmp_path / "again.csv"))
    rows = np.loadtxt(again["OUTPUT"], delimiter=",", skiprows=1, usecols=range(6))
    assert rows == pytest.approx(rows_of(30), abs=0.002)
    geometry = Path(again["GEOMETRY"]).read_text(encoding="utf-8")
    assert "nz): 3, 5, 2" in geometry
    assert float(geometry.partition("rotation: ")[2].split()[0]) == pytest.approx(30, abs=0.002)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"BLOCK_AZIMUTH": -30}, "lie in rows at 30°"),
        ({"BLOCK_AZIMUTH": 120}, "lie in rows at 30°"),
        ({"BLOCK_SIZE": 10}, "has the sizes of its blocks"),
        ({"BLOCKS": "polygons"}, "not both"),
        ({"USE_Z": False, "INPUT": "flat"}, "at several elevations"),
        ({"header": LEAPFROG.replace("dip: 0", "dip: 40")}, "tilted"),
        ({"header": LEAPFROG, "BLOCK_AZIMUTH": 31}, "states an azimuth of 30°"),
        ({"header": "Id,X,Y,Z,a,b,c,d"}, "no columns for the blocks' sizes"),
        ({"header": "Id,a,b,c,dx,dy,dz,d"}, "no line of headings"),
        ({"header": "Id,X,Y,Z,dx_ft,dy_ft,dz_ft,d"}, "'dx_ft' is in ft"),
        ({"header": "Id,X,Y,Z,dx,dy,dz"}, "Line 2 of"),
        ({"header": "Id,X,Y,Z,dx,dy,dz,d\n0,500000,5000000,70,50,,20,a"}, "(record 1)"),
        ({"header": "Id,Y,X,Z,dx,dy,dz,d"}, "lies far from the samples"),
    ],
)
def test_a_model_that_cannot_be_right_is_refused_before_the_fit(change, cause, tmp_path):
    change = dict(change)
    source = exported(tmp_path, "Leapfrog", change.pop("header", "Id,X,Y,Z,dX,dY,dZ,class"))
    layers = {
        "polygons": polygons(box(0, 0, 1, 1)),
        "flat": points(placed(PLACES, 30)[::8, :2], v=GRADES[::8]),
    }
    job = deposit(30, BLOCK_MODEL=source, **{key: layers.get(x, x) for key, x in change.items()})
    assert cause in refusal("resources", started=("Fitting",), OUTPUT="memory:", **job)


def test_regular_blocks_turn_with_the_deposit():
    count, size = 200, {"BLOCK_SIZE": 60, "BLOCK_HEIGHT": 20, "Z_MIN": 65, "Z_MAX": 100}
    plain, askew = (
        run(
            "resources",
            BLOCKS,
            DOMAIN=polygons(rectangle(0, 0, 150, 150, azimuth)),
            BLOCK_AZIMUTH=azimuth,
            **deposit(azimuth, REALIZATIONS=count, **size),
        )
        for azimuth in (0, 50)
    )
    (amount, mean, std), (other_amount, other_mean) = (
        figures(plain, "amount", "mean", "std"),
        figures(askew, "amount", "mean"),
    )
    assert other_amount == pytest.approx(amount)
    assert np.all(np.abs(mean - other_mean) < 4 * std * np.sqrt(2 / count))


@pytest.mark.usefixtures("blank_figures")
def test_outlines_go_around_the_blocks_of_each_bench_and_costs_follow_their_volumes():
    job = deposit(30, BLOCK_MODEL=table(rows_of(30)), THRESHOLD=-1, COST_TREAT=1, COST_MISS=5)
    done = run("delineate", "OUTPUT", "REPORT", **job)
    assert done["LOSS"] == pytest.approx(30)
    treated = [x for x in done.layer().getFeatures() if x["outline"] == "treat"]
    assert [(x["bottom"], x["top"]) for x in treated] == [(80, 100), (60, 80)]
    assert [x.geometry().area() for x in treated] == pytest.approx([150 * 150] * 2, rel=1e-3)


def test_turned_blocks_follow_the_layers_of_samples_by_depth():
    plan = np.repeat(np.array(list(np.ndindex(5, 5))) * 12.0 + 6, 3, axis=0)
    tops, bottoms, levels = np.tile([[0, 0.5, 1], [0.5, 1, 3], [10, 900, 10]], 25)
    lead = levels * np.random.default_rng(0).lognormal(0, 0.1, 75)
    samples = points(placed(plan, 25), lead=lead, **{"from": tops, "to": bottoms})
    job = {"INPUT": samples, "FIELD": "lead", "THRESHOLD": 400, "REALIZATIONS": 20}
    job.update(DOMAIN=polygons(rectangle(0, 0, 60, 50, 25)), BLOCK_SIZE=20, BLOCK_AZIMUTH=25)
    done = run("delineate", BLOCKS, "OUTPUT_DEPTH", VARIOGRAM="1 sph(30, 30, 0.5)", **job)
    amount, top, mean = figures(done, "amount", "from", "mean")
    assert amount.sum() == pytest.approx(60 * 50 * 3)
    assert (mean > 400).tolist() == (top == 0.5).tolist()
    assert done.column("depth", "OUTPUT_DEPTH").tolist() == [1] * 9
    assert done.column("volume", "OUTPUT_DEPTH").sum() == pytest.approx(60 * 50 * 0.5)


@pytest.mark.parametrize("name", ["blocks", "simulate"])
def test_a_plan_of_centres_takes_its_size_from_the_parameter(name):
    centres = np.array(list(np.ndindex(2, 2))) * 50.0 + 25
    job = small_job(BLOCK_SIZE=50, REALIZATIONS=200)
    given = run(name, BLOCKS, BLOCK_MODEL=points(centres, label=list("abcd")), **job)
    mean, std = (x[[2, 0, 3, 1]] for x in figures(run(name, BLOCKS, **job), "mean", "std"))
    assert np.all(np.abs(given.column("mean", BLOCKS) - mean) < 4 * std * np.sqrt(2 / 200))
    assert given.column("label", BLOCKS).tolist() == list("abcd")
