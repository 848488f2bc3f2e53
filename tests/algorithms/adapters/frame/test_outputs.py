import pytest
from qgis.core import (
    QgsProcessingException,
)
from running import (
    converted,
    run,
    small_job,
)

pytestmark = pytest.mark.usefixtures("short_chains")


def test_outputs_that_need_a_missing_input_are_left_out_and_logged():
    done = run("assess", "PROBABILITY", "OUTPUT_BLOCKS", **small_job())
    assert not {"PROBABILITY", "OUTPUT_BLOCKS", "MEAN"} & set(done.results)
    assert "since it needs" in done.log.text


def test_an_input_is_never_overwritten(tmp_path):
    path = converted(small_job()["INPUT"], tmp_path / "a.gpkg")
    with pytest.raises(QgsProcessingException, match="holds the input"):
        run("decluster", INPUT=path, FIELD="v", OUTPUT=path)
