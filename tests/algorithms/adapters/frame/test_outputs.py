import signal

import pytest
from qgis.core import (
    QgsProcessingException,
)
from running import (
    converted,
    run,
    small_job,
)


def test_outputs_that_need_a_missing_input_are_left_out_and_logged():
    done = run("assess", "PROBABILITY", "OUTPUT_BLOCKS", **small_job())
    assert not {"PROBABILITY", "OUTPUT_BLOCKS", "MEAN"} & set(done.results)
    assert "since it needs" in done.log.text


def test_an_input_is_never_overwritten(tmp_path):
    path = converted(small_job()["INPUT"], tmp_path / "a.gpkg")
    with pytest.raises(QgsProcessingException, match="holds the input"):
        run("decluster", INPUT=path, FIELD="v", OUTPUT=path)


@pytest.fixture
def full_disk():
    """While active, no file can grow past 20 kB."""
    resource = pytest.importorskip("resource")
    before, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )

    def attempt(**job):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, before[1]))
        try:
            run("simulate", **job)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    yield attempt
    signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("output", "file"),
    [
        ("OUTPUT", "a.tif"),
        ("REPORT", "a.html"),
        *(("OUTPUT_BLOCKS", f"a.{kind}") for kind in ("gpkg", "shp", "csv")),
    ],
)
def test_a_full_disk_leaves_the_earlier_file(output, file, tmp_path, full_disk, capfd):
    job = small_job(BLOCK_SIZE=5, REALIZATIONS=30, **{output: str(tmp_path / file)})
    run("simulate", **job)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(QgsProcessingException) as refusal:
        full_disk(**job)
    assert "unexpectedly" not in str(refusal.value)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
