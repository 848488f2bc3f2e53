"""With numba, without it, and with one that is broken."""

import os
import subprocess
import sys

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.runtime.backend import Kernel
from known import NESTED as MODEL
from known import ROOT, field, listening, square


def test_a_whole_simulation_is_the_same_without_numba(monkeypatch):
    study = core.Study(field(MODEL, 30, 0), square(2.5), core.Normal(), MODEL)
    first = core.simulate(study, core.Settings(10)).cells.values
    monkeypatch.setenv("GEOUNCERTAINTY_BACKEND", "numpy")
    assert np.abs(core.simulate(study, core.Settings(10)).cells.values - first).max() < 1e-4


def test_compiling_is_announced_and_a_failure_falls_back_on_the_twin():
    if core.backend() == "numpy":
        pytest.skip("numba is not installed")

    def untypable(x):
        return os.getcwd()

    progress, heard = listening()
    assert Kernel(untypable, abs, "(f8,)").load(progress) is abs
    assert "could not compile" in heard[-1]


SCRIPT = """
from geouncertainty import core
samples = core.Samples([[1, 1], [8, 2], [4, 9]], [1, 2, 4])
domain = core.Domain(core.Grid.covering((0, 0), (10, 10), 1))
study = core.Study.prepare(samples, domain, core.parse_variogram("0.2 nug + 0.8 sph(8)"))
done = core.simulate(study, progress=core.Progress(note=print))
print(core.numba_advice())
print(core.backend(), done.domain_mean.values.mean().round(4))
"""


def in_new_process(folder, **environment):
    if not (folder / "geouncertainty").exists():
        (folder / "geouncertainty").symlink_to(ROOT)
    environment = {**os.environ, "GEOUNCERTAINTY_BACKEND": "", **environment}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("error", ["ModuleNotFoundError", "SystemError"])
def test_a_numba_that_is_absent_or_broken_gives_the_same_answer_and_advice(tmp_path, error):
    expected = in_new_process(tmp_path).split()[-1]
    (tmp_path / "numba.py").write_text(f"raise {error}('not for this NumPy')")
    log = in_new_process(tmp_path)
    assert f"numba is not available ({error}" in log
    assert log.count("python3-numba") == 1
    assert log.split()[-2:] == ["numpy", expected]


def test_kernels_compile_once_and_are_cached_across_restarts(tmp_path):
    pytest.importorskip("numba")
    cache = str(tmp_path / "cache")
    assert "Compiling" in in_new_process(tmp_path, NUMBA_CACHE_DIR=cache)
    engine, _, result = in_new_process(tmp_path, NUMBA_CACHE_DIR=cache).splitlines()
    assert "engine" in engine
    assert result.startswith("numba ")
