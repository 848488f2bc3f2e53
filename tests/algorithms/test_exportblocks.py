"""A block model comes with its geometry, and with the part of each block that counts."""

from pathlib import Path

import numpy as np
import pytest
from deposits import LEVEL, drilled
from running import box, polygons, raster, run, small_job


def exported(source, path):
    done = run("exportblocks", INPUT=source, OUTPUT=str(path))
    lines = Path(done["GEOMETRY"]).read_text(encoding="utf-8").splitlines()
    return done, {key.partition(" (")[0]: x for key, x in (y.split(": ", 1) for y in lines)}


def test_the_blocks_of_assess_are_exported_with_their_amounts_and_grid(tmp_path):
    ground = {"EXTENT": "0,130,0,150", "Z_MIN": 65, "Z_MAX": 100, "CELL_SIZE": 10}
    job = drilled(VARIOGRAM=LEVEL, REALIZATIONS=20, BLOCK_SIZE=50, BLOCK_HEIGHT=20, **ground)
    blocks = run("assess", "OUTPUT_BLOCKS", PERCENTILES="50", **job)["OUTPUT_BLOCKS"]
    assert blocks.fields().names()[-2:] == ["p50", "amount"]
    _, geometry = exported(blocks, tmp_path / "a.csv")
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert rows["amount"] == pytest.approx(np.where(rows["x"] > 100, 30, 50) * 50 * rows["dz"])
    assert rows["amount"].sum() == pytest.approx(130 * 150 * 35)
    facts = [geometry[x] for x in ("origin", "block size", "counts", "blocks below that size")]
    assert facts == ["0, 0, 60", "50, 50, 20", "3, 3, 2", "9"]
    assert "EPSG:32631" in geometry["CRS"]


def test_a_field_of_the_users_blocks_keeps_the_name_amount():
    job = small_job(BLOCKS=polygons(box(20, 20, 60, 60), amount=[7.0]))
    assert run("assess", "OUTPUT_BLOCKS", **job).column("amount", "OUTPUT_BLOCKS").tolist() == [7]


@pytest.mark.parametrize("name", ["a.csv", "a.vtu", "a.vtk"])
def test_the_counts_are_of_the_grid_and_not_of_the_blocks_that_remain(tmp_path, name):
    cells = [[1, np.nan, np.nan, 2], [np.nan] * 4, [3, np.nan, np.nan, np.nan]]
    source = raster(tmp_path / "a.tif", cells, corner=(400_000.1, 5_200_007.5), size=2.5)
    done, geometry = exported(source, tmp_path / name)
    facts = [geometry[x] for x in ("origin", "block size", "counts", "blocks written")]
    assert facts == ["400000.1, 5200000, 0", "2.5, 2.5, 1", "4, 3, 1", "3"]
    assert "400000.1, 5200000, 0" in done.log.text


def test_blocks_on_no_one_grid_claim_no_counts(tmp_path):
    blocks = polygons(box(0, 0, 10, 10), box(15, 0, 25, 10), bottom=[0.0, 0], top=[5.0, 5])
    done, geometry = exported(blocks, tmp_path / "a.csv")
    assert (geometry["end"], "counts" in geometry) == ("25, 10, 5", False)
    assert "no one grid" in done.log.warnings[0]
