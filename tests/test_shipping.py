"""What users install: the zip, the wheel and the scripts, each in a process of its own."""

import ast
import configparser
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from zipfile import ZipFile

import numpy as np
import pytest
from geouncertainty import core
from known import ROOT, share_kernels

MEUSE = ROOT / "resources" / "data" / "meuse.gpkg"
ADDRESSES = {key: f"https://example.org/{key}" for key in ("homepage", "repository", "tracker")}
ADDRESSES["email"] = "plugin@example.org"


def call(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A plugins folder with the zip unpacked in it."""
    folder = tmp_path_factory.mktemp("plugins")
    options = [f"--{key}={value}" for key, value in ADDRESSES.items()]
    call(
        sys.executable, ROOT / "scripts" / "package.py", folder / "plugin.zip", *options, cwd=folder
    )
    ZipFile(folder / "plugin.zip").extractall(folder)
    share_kernels(folder / "geouncertainty")
    return folder


def test_the_zip_meets_the_plugin_repositorys_rules(installed):
    archive = ZipFile(installed / "plugin.zip")
    names = archive.namelist()
    assert {name.partition("/")[0] for name in names} == {"geouncertainty"}
    assert "geouncertainty/LICENSE" in names
    assert not [
        name
        for name in names
        if re.search(r"__pycache__|/tests/|/\.|\.(pyc|so|dll|exe|nb.)$", name)
    ]
    assert (installed / "plugin.zip").stat().st_size < 25e6
    metadata = configparser.ConfigParser()
    metadata.read_string(archive.read("geouncertainty/metadata.txt").decode())
    assert {key: metadata["general"][key] for key in ADDRESSES} == ADDRESSES
    assert f"geouncertainty/{metadata['general']['icon']}" in names
    assert "numba" in metadata["general"]["about"]


def test_the_source_is_python_3_9_and_imports_qt_through_qgis(installed):
    for file in (installed / "geouncertainty").rglob("*.py"):
        tree = ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 9))
        modules = [node.module or "" for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        assert not [module for module in modules if module.startswith("PyQt")], file


def test_qgis_process_runs_assess(installed, tmp_path):
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    environment = {
        "QGIS_PLUGINPATH": str(installed),
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path),
        "PATH": "/usr/bin:/bin",
        "NUMBA_CACHE_DIR": str(tmp_path / "numba"),  # empty, so it compiles as a first run does
    }
    call(program, "plugins", "enable", "geouncertainty", cwd=tmp_path, **environment)
    job = [f"INPUT={MEUSE}|layername=samples", "FIELD=zinc", "CELL_SIZE=100", "MEAN=mean.tif"]
    variogram = "0.2 nug + 0.8 sph(900)"
    job += [f"VARIOGRAM={variogram}", "PARAMETER_UNCERTAINTY=false"]  # which the dialog hides
    printed = call(
        program, "run", "geouncertainty:assess", "--json", "--", *job, cwd=tmp_path, **environment
    )
    results = json.loads(printed[printed.index("{") :])["results"]
    assert 113 < results["DOMAIN_LOWER"] < results["DOMAIN_UPPER"] < 1839
    assert results["MODEL"] == variogram
    assert (tmp_path / "mean.tif").exists()


def test_loading_imports_nothing_heavy_and_the_plugin_reloads(installed):
    script = """
import sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
import geouncertainty
for _ in range(2):
    plugin = geouncertainty.classFactory(None)
    plugin.initGui()
    print(len(application.processingRegistry().algorithms()))
    plugin.unload()
    print(len(application.processingRegistry().algorithms()))
print(sorted({"numba", "matplotlib", "scipy", "jinja2"} & set(sys.modules)))
"""
    loaded, unloaded, again, _, heavy = call(
        sys.executable, "-c", script, cwd=installed
    ).splitlines()
    assert (int(loaded) >= 20, unloaded, again, heavy) == (True, "0", loaded, "[]")


def test_the_demo_leaves_a_project_that_opens_styled(installed, tmp_path, qgis_app):
    from qgis.core import QgsProject

    call(
        sys.executable,
        ROOT / "scripts" / "demo.py",
        tmp_path / "made",
        cwd=tmp_path,
        PYTHONPATH=str(installed),
    )
    folder, project = (tmp_path / "made").rename(tmp_path / "moved"), QgsProject()
    assert project.read(str(folder / "meuse.qgz"))
    assert [layer.isValid() for layer in project.mapLayers().values()] == [True] * 9
    assert project.mapLayersByName("zinc: mean")[0].renderer().type() == "singlebandpseudocolor"
    assert project.mapLayersByName("zinc: block averages")[0].labelsEnabled()
    assert "Mean zinc over the domain" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_core_installs_on_its_own_and_runs_the_manuals_script(source, tmp_path):
    copy, pip = tmp_path / "source", (sys.executable, "-m", "pip")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, copy, cwd=tmp_path)
        package = next(tmp_path.glob("*.whl"))
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"],
        ):
            call("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    call(*pip, "install", "--no-deps", "--target", tmp_path / "site", package, cwd=tmp_path)
    share_kernels(tmp_path / "site" / "geouncertainty")
    manual = (
        (ROOT / "docs" / "scripting.md").read_text(encoding="utf-8").partition("## The core")[2]
    )
    without_qgis = "import sys; sys.modules.update(qgis=None, osgeo=None, matplotlib=None)\n"
    script = without_qgis + "\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
    assert "between" in call(sys.executable, "-c", script, cwd=tmp_path / "site")


def test_a_dask_cluster_gives_what_threads_give(installed, tmp_path):
    pytest.importorskip("distributed")
    script = ROOT / "scripts" / "dask_simulation.py"
    call(sys.executable, script, tmp_path, cwd=tmp_path, PYTHONPATH=str(installed))
    expected = core.simulate(*runpy.run_path(str(script))["example"]()).cells.values
    np.testing.assert_array_equal(np.load(tmp_path / "cells.npy"), expected)
