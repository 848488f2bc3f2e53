import numpy as np
import pytest
from osgeo import gdal
from running import box, points, polygons, run, small_job, survey

SAMPLES = survey()


@pytest.mark.parametrize("kind", ["gpkg", "shp", "csv"])
def test_blocks_write_to_any_format_although_the_input_has_mean_and_fid(kind, tmp_path):
    folder = tmp_path / "mes données"
    folder.mkdir()
    blocks = polygons(box(0, 0, 50, 50), box(50, 50, 100, 100), Mean=["a", "b"], fid=[7, 7])
    job = small_job(BLOCKS=blocks)
    expected = run("assess", "OUTPUT_BLOCKS", **job).column("mean", "OUTPUT_BLOCKS")
    for _ in range(2):  # the second run replaces the first
        done = run(
            "assess",
            OUTPUT_BLOCKS=str(folder / f"îlots 1.{kind}"),
            MEAN=str(folder / "é a.tif"),
            **job,
        )
    assert done.column("mean", "OUTPUT_BLOCKS").astype(float) == pytest.approx(expected)
    assert done.column("Mean_1", "OUTPUT_BLOCKS").tolist() == ["a", "b"]
    assert done.column("fid_1", "OUTPUT_BLOCKS").astype(int).tolist() == [7, 7]
    assert not [file for file in folder.iterdir() if file.name.startswith(".")]


def test_a_raster_can_be_another_format(tmp_path):
    done = run("krige", "STD", MEAN=str(tmp_path / "mean.asc"), **small_job())
    assert gdal.Open(done["MEAN"]).GetDriver().ShortName == "AAIGrid"
    assert done.raster("MEAN").shape == (20, 20)


@pytest.mark.parametrize("kind", ["dbf", "shp", "csv", "gpkg", "xlsx"])
def test_a_table_writes_to_any_format(kind, tmp_path):
    done = run("normalscores", TABLE=str(tmp_path / f"table.{kind}"), **small_job())
    assert done.column("value", "TABLE").astype(float) == pytest.approx(np.sort(SAMPLES.values))


@pytest.mark.parametrize("target", ["TEMPORARY_OUTPUT", "a.gpkg", "a.shp"])
def test_the_output_of_a_mine_grid_is_still_a_mine_grid(target, tmp_path):
    mine = points(SAMPLES.coordinates * 100, None, v=SAMPLES.values.round(3))
    first = run(
        "decluster",
        INPUT=mine,
        FIELD="v",
        OUTPUT=str(tmp_path / target) if "." in target else target,
    )
    assert run("decluster", INPUT=first["OUTPUT"], FIELD="v")["DOMAIN_MEAN"] == first["DOMAIN_MEAN"]
