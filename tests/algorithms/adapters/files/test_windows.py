"""Windows' rules, with a stand-in: an open file stays where it is, and a folder may deny."""

import errno
import os
from contextlib import suppress
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException
from running import Log, refusal, run, small_job

JOB = small_job(CELL_SIZE=20)
HANDLES = Path("/proc/self/fd")

pytestmark = pytest.mark.skipif(not HANDLES.is_dir(), reason="the stand-in needs Linux")


def open_files():
    found = set()
    for handle in HANDLES.iterdir():
        with suppress(OSError):
            found.add(os.readlink(handle))
    return found


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    def strict(real):
        def call(*paths, **options):
            folder = os.readlink(HANDLES / str(options["dir_fd"])) if options.get("dir_fd") else ""
            if {os.path.realpath(os.path.join(folder, path)) for path in paths} & open_files():
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return real(*paths, **options)

        return call

    for name in ("rename", "replace", "remove", "unlink"):
        monkeypatch.setattr(os, name, strict(getattr(os, name)))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("algorithm", "output", "file", "held"),
    [
        ("krige", "MEAN", "a.tif", "a.tif"),
        ("krige", "MEAN", "a.bil", "a.hdr"),
        ("normalscores", "OUTPUT", "a.shp", "a.dbf"),
        ("normalscores", "OUTPUT", "a.gpkg", "a.gpkg"),
        ("normalscores", "OUTPUT", "a.json", "a.json"),
        ("normalscores", "TABLE", "a.csv", "a.csv"),
    ],
)
def test_an_open_file_is_found_before_the_work(algorithm, output, file, held, tmp_path):
    job = {**JOB, output: str(tmp_path / file)}
    run(algorithm, **job)
    before = contents(tmp_path)
    with (tmp_path / held).open("rb"):
        assert f"Cannot replace '{held}'" in refusal(algorithm, **job)
    assert contents(tmp_path) == before
    run(algorithm, **job)
    assert contents(tmp_path).keys() == before.keys()


def test_a_file_opened_during_the_work_leaves_every_earlier_one(tmp_path):
    job = {**JOB, "MEAN": str(tmp_path / "mean.tif"), "STD": str(tmp_path / "std.tif")}
    run("krige", **job)
    before, log, held = contents(tmp_path), Log(), []
    log.progressChanged.connect(lambda _: held.append((tmp_path / "std.tif").open("rb")))
    with pytest.raises(QgsProcessingException, match=r"Cannot replace 'std\.tif'"):
        run("krige", log=log, **{**job, "VARIOGRAM": "1 exp(20)"})
    for file in held:
        file.close()
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("output", "file"), [("MEAN", "a.pdf"), ("OUTPUT_BLOCKS", "a.dxf")])
def test_a_refused_format_leaves_nothing_open(output, file, tmp_path):
    refusal("assess", BLOCK_SIZE=50, **{output: str(tmp_path / file)}, **JOB)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("destination", ["{}/a.gpkg", "{}/a.gpkg|layername=b"])
def test_a_folder_that_denies_writing_is_asked_once(destination, tmp_path, monkeypatch):
    asked = []

    def denied(path, *_):
        asked.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    message = refusal("normalscores", OUTPUT=destination.format(tmp_path), **JOB)
    assert f"Cannot write to the folder '{tmp_path}': Access is denied" in message
    assert len(asked) == 1


def test_results_are_not_made_in_a_folder_that_only_its_owner_may_read(tmp_path, monkeypatch):
    """From Python 3.12.4, mode 0o700 gives an ACL on Windows, which moved files keep."""
    modes, real = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or real(path))
    run("normalscores", OUTPUT=str(tmp_path / "a.shp"), **JOB)
    assert set(modes) == {0o777}
