"""Imports, threads and upgrades, each in a fresh process whose work runs in real tasks."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from known import ROOT


@pytest.fixture
def fresh(tmp_path):
    """Runs a scenario of fresh.py on a copy of the plugin."""
    plugin = tmp_path / "geouncertainty"
    for folder in ("algorithms", "core", "provider", "resources"):
        # With numba's cache, but for the files that another worker is still writing.
        shutil.copytree(ROOT / folder, plugin / folder, ignore=shutil.ignore_patterns("*.tmp.*"))
    for file in ("__init__.py", "metadata.txt"):
        shutil.copy(ROOT / file, plugin)

    def fresh(*scenario):
        done = subprocess.run(
            [sys.executable, ROOT / "tests" / "fresh.py", *scenario],
            cwd=tmp_path,
            env={**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path), "TMPDIR": str(tmp_path)},
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return fresh


def packages(modules):
    return {module.partition(".")[0] for module in modules}


def test_no_algorithm_imports_a_compiled_module_on_a_thread_of_qts(fresh):
    seen = fresh("every_algorithm")
    assert (seen["qt"], seen["failures"]) == ([], {})
    assert {"scipy", "matplotlib"} <= packages(seen["python"])


def test_nor_does_the_core_in_a_scripts_own_task(fresh):
    seen = fresh("core_in_own_task")
    assert seen["qt"] == []
    assert "scipy" in packages(seen["python"])
    assert seen["result"] == pytest.approx(101, rel=0.1)


def test_a_plain_import_in_a_task_would_be_noticed(fresh):
    assert "scipy" in packages(fresh("scipy_in_own_task")["qt"])


def test_an_upgrade_without_a_restart_runs_the_new_core(fresh):
    seen = fresh("upgrade")
    assert seen["before"]["ok"]
    assert "This is the new core." in seen["after"]["log"]
    assert seen["kept"] == []


@pytest.mark.parametrize("package", ["matplotlib", "jinja2"])
def test_without_what_the_report_needs_the_maps_are_still_made(fresh, package):
    for done in fresh("broken", package):
        assert done["ok"]
        assert {"MEAN", "STD", "OUTPUT_BLOCKS"} <= set(done["outputs"])
        assert "REPORT" not in done["outputs"]
        assert f"The report is not made. The Python package {package} is missing" in done["log"]
        assert "Traceback" not in done["log"]


def test_a_broken_scipy_is_named_each_time(fresh):
    for done in fresh("broken", "scipy"):
        assert not done["ok"]
        assert "The Python package scipy is missing or broken (ValueError: numpy" in done["log"]
        assert "Traceback" not in done["log"]
