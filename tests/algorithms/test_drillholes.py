"""Defaults that know what a hole is, and resources as they are reported."""

import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from deposits import LEVEL, drilled, holes, slab, solids
from geouncertainty import core
from running import refusal, run

QUICK = {"VARIOGRAM": LEVEL, "REALIZATIONS": 40, "CELL_SIZE": 10}


def test_a_thin_rich_seam_keeps_its_weight():
    places = holes(5, 100, step=1)
    values = np.where(np.abs(places[:, 2] - 50) < 1, 50.0, 1) + places[:, 2] / 1e4
    done = run("decluster", "OUTPUT", **drilled(places, values, EXTENT="-25,225,-25,225"))
    # An outer hole's polygon ends with the cells, which are a fourteenth of the spacing.
    assert done.column("weight") == pytest.approx(1, abs=1 / 14)
    assert np.average(values, weights=done.column("weight")) == pytest.approx(1.985, rel=0.01)


def test_a_lean_of_one_degree_changes_next_to_nothing():
    def figures(lean):
        job = drilled(holes(lean=lean), VARIOGRAM=LEVEL)
        mean = run("cfd", CONFIGURATIONS=1000, ORDERS=8, **job)
        moves = re.findall(r"Chose a greatest \w+ of (\d+\.?\d*)", mean.log.text)
        blocks = run("resources", "OUTPUT_BLOCKS", REALIZATIONS=20, BLOCK_SIZE=100, **job)
        weights = run("decluster", "OUTPUT", **job).column("weight")
        volume = blocks.column("amount", "OUTPUT_BLOCKS").sum()
        assert len(moves) == 2
        return mean["DOMAIN_STD"], [*map(float, moves), volume, weights.std(), mean["DOMAIN_MEAN"]]

    (upright_std, upright), (leaning_std, leaning) = figures(0), figures(1)
    assert leaning == pytest.approx(upright, rel=0.03)
    noise = 2 / np.sqrt(1000)  # two standard errors of the ratio, from so many configurations
    assert leaning_std == pytest.approx(upright_std, rel=0.03 + noise)


@pytest.mark.parametrize("lean", [0, 20])
def test_cross_validation_leaves_out_whole_holes(lean):
    values = (
        np.random.default_rng(0).normal(10, 1, 16).repeat(20) + np.tile(np.arange(20), 16) / 1e3
    )
    job = drilled(holes(lean=lean), values, VARIOGRAM="0.01 nug + 0.99 sph(30)")
    done = run("crossvalidate", **job)
    assert "whole drillholes, of which there are 16" in done.log.text
    assert done["RMSE"] > 0.8 * values.std()  # its own hole would tell a sample exactly


@pytest.mark.parametrize(("method", "reach"), [(2, 30), (1, 50)])
def test_infill_proposes_upright_holes_in_the_gap(method, reach):
    """The posterior model also leans to where the values are high, among the holes taken out."""
    places = holes(5)
    kept = np.abs(places[:, :2] - 100).max(axis=1) > 60
    done = run(
        "infill", "OUTPUT", **drilled(places[kept], HOLES=True, COUNT=1, METHOD=method, **QUICK)
    )
    point = next(done.layer().getFeatures()).geometry().vertexAt(0)
    assert (point.x(), point.y()) == pytest.approx((100, 100), abs=reach)


@pytest.mark.parametrize("dip", [0, -35])
def test_a_dip_is_fitted_only_if_there_is_one(dip):
    places = holes(6, 90, step=4, spacing=25)
    down, north = np.radians(dip), np.array([0, 1.0, 0])
    long = np.array([np.cos(down), 0, np.sin(down)])
    scaled = places @ np.transpose([long / 200, north / 70, np.cross(long, north) / 20])
    covariance = 0.95 * np.exp(-3 * np.linalg.norm(scaled[:, None] - scaled, axis=2))
    factor = np.linalg.cholesky(covariance + 0.05 * np.eye(len(places)))
    values = factor @ np.random.default_rng(0).standard_normal(len(places))
    done = run("variogram", "REPORT", **drilled(places, values))
    axes = core.parse_variogram(done["MODEL"]).main_ellipsoid
    found = np.linalg.svd(axes.matrix)[2][-1]
    assert abs(found @ long) > np.cos(np.radians(15))
    assert (axes.dip != 0) == (dip != 0)


@pytest.fixture
def zoned():
    places = holes()
    values = np.where(places[:, 2] > 80, 4, 1) * np.random.default_rng(0).lognormal(0, 0.3, 320)
    cap, floor = slab((0, 0, 80), (150, 150, 20)), slab((0, 0, 60), (150, 150, 20))
    zones = solids(cap, floor, name=["cap", "floor"], density=[2.0, 3.0])
    return drilled(places, values, ZONES=zones, ZONE_FIELD="name", BLOCK_SIZE=50, **QUICK)


def test_tonnes_by_zone_and_bench(zoned):
    job = {**zoned, "DENSITY_FIELD": "density", "BLOCK_HEIGHT": 25, "CUTOFFS": "0, 2"}
    done = run("resources", "OUTPUT", "OUTPUT_BREAKDOWN", "REPORT", **job)
    names = ("zone", "top", "cutoff", "amount", "metal")
    zone, top, cutoff, amount, metal = (done.column(x, "OUTPUT_BREAKDOWN") for x in names)
    for name, bench, tonnes_per_square_metre in (
        ("cap", 100, 40),
        ("floor", 100, 15),
        ("floor", 75, 45),
    ):
        own = (zone == name) & (top == bench) & (cutoff == 0)
        assert amount[own] == pytest.approx([150**2 * tonnes_per_square_metre], rel=0.005)
    parts = np.isin(zone, ["cap", "floor"]) & np.isfinite(top)
    totals = [metal[parts & (cutoff == x)].sum() for x in (0, 2)]
    assert totals == pytest.approx(done.column("metal"), rel=1e-4)
    assert "Plans and sections" in done.report


def test_production_of_one_block_a_quarter_is_known_as_that_block_is():
    job = drilled(
        EXTENT="0,150,0,150", Z_MIN=60, Z_MAX=100, BLOCK_SIZE=50, BLOCK_HEIGHT=20, **QUICK
    )
    done = run("resources", "OUTPUT_BLOCKS", PRODUCTION=4 * 50 * 50 * 20, **job)
    own, quarter, year, rule = (
        done.column(x, "OUTPUT_BLOCKS") for x in ("precision", "quarter", "year", "rule")
    )
    assert quarter == pytest.approx(own, rel=1e-4)
    assert year.mean() < 0.9 * quarter.mean()
    assert rule.tolist() == np.where(quarter <= 15, 1, np.where(year <= 15, 2, 3)).tolist()


def test_blocks_are_extruded_in_the_3d_view(zoned):
    import processing
    from qgis.core import QgsProject

    pytest.importorskip("qgis._3d")
    job = {**zoned, "BLOCK_HEIGHT": 20, "OUTPUT_BLOCKS": "TEMPORARY_OUTPUT"}
    found = processing.runAndLoadResults("geouncertainty:resources", job)["OUTPUT_BLOCKS"]
    renderer = QgsProject.instance().mapLayer(found).renderer3D()
    assert renderer.type() == "rulebased"


def test_the_exports_hold_the_blocks(zoned, tmp_path):
    done = run("resources", "OUTPUT_BLOCKS", **{**zoned, "BLOCK_HEIGHT": 20})
    table, mesh = (
        Path(
            run("exportblocks", INPUT=done["OUTPUT_BLOCKS"], OUTPUT=str(tmp_path / name))["OUTPUT"]
        )
        for name in ("a.csv", "a.vtu")
    )
    rows = np.genfromtxt(table, delimiter=",", names=True)
    assert rows.dtype.names[:6] == ("x", "y", "z", "dx", "dy", "dz")
    assert all(re.fullmatch("[a-z][a-z0-9_]{0,7}", name) for name in rows.dtype.names)
    centres = {(x, y, z) for x in (25, 75, 125) for y in (25, 75, 125) for z in (70, 90)}
    assert {*zip(rows["x"], rows["y"], rows["z"])} == centres
    assert rows["mean"] == pytest.approx(done.column("mean", "OUTPUT_BLOCKS"))
    assert rows["mean"][rows["z"] == 90].min() > 2 > rows["mean"][rows["z"] == 70].max()
    root = ElementTree.parse(mesh).getroot()
    arrays = {x.get("Name"): base64.b64decode(x.text)[8:] for x in root.iter("DataArray")}
    corners = np.frombuffer(arrays["points"]).reshape(-1, 3)
    cells = np.frombuffer(arrays["connectivity"], "<i8").reshape(-1, 8)
    assert {*map(tuple, corners[cells].mean(axis=1))} == centres


def test_blocks_of_other_shapes_are_not_exported(tmp_path):
    job = {"INPUT": solids([[(0, 0, 0), (9, 0, 0), (0, 9, 0)]]), "OUTPUT": str(tmp_path / "a.csv")}
    assert "not a rectangle" in refusal("exportblocks", started=("Writing",), **job)
