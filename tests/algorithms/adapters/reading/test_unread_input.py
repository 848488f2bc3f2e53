"""What does not reach the study is counted or refused."""

import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from running import inputs, run, small_job, survey

SAMPLES = survey(30)
ROWS = [f"{x:.2f},{y:.2f},{v:.2f}" for (x, y), v in zip(SAMPLES.coordinates, SAMPLES.values)]


def warnings(folder, lines, subset="", encoding="utf-8"):
    file = folder / "table.csv"
    file.write_text("\n".join(lines), encoding=encoding)
    address = f"{file.as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:32631"
    layer = QgsVectorLayer(address, "table", "delimitedtext")
    if subset:
        assert layer.setSubsetString(subset)
    return run("decluster", INPUT=layer, FIELD="v").log.warnings


@pytest.mark.parametrize("subset", ["", "x < 70"])
def test_rows_that_a_text_layer_leaves_out_are_counted(tmp_path, subset):
    assert not warnings(tmp_path, ["x,y,v", *ROWS, ",,", ""], subset)
    (warning,) = warnings(tmp_path, ["x,y,v", "5O.1,20,99", *ROWS, "#REF!,30,99"], subset)
    assert "could not read their coordinates: 2." in warning


@pytest.mark.parametrize(
    ("above", "encoding", "advice"),
    [(["Survey of 2019,,"], "utf-8", "discard set to 1"), (["sep=,"], "utf-16", "UTF-16")],
)
def test_a_text_layer_that_did_not_load_names_the_cause(tmp_path, above, encoding, advice):
    with pytest.raises(QgsProcessingException, match=advice):
        warnings(tmp_path, [*above, "x,y,v", *ROWS], encoding=encoding)


@pytest.mark.parametrize("name", ["CAP", "TRIM_MAX"])
def test_kriged_scores_cannot_be_capped_or_trimmed(name):
    job = run("krige", "SCORE_MEAN", "SCORE_VARIANCE", **small_job(SAMPLES)).results
    job = {key: job[key] for key in ("SCORE_MEAN", "SCORE_VARIANCE")}
    job["TABLE"] = run("normalscores", "TABLE", **inputs(SAMPLES))["TABLE"]
    with pytest.raises(QgsProcessingException, match=f"{name}. acts on samples"):
        run("blocks", "OUTPUT_BLOCKS", BLOCK_SIZE=20, **job, **{name: 5})
