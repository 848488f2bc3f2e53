import pytest
from geouncertainty import core
from geouncertainty.core.runtime import machine
from known import square


@pytest.mark.parametrize("size", [1e-3, 1e-12, 1e-40])
def test_a_grid_beyond_memory_is_refused_with_a_size_that_fits(size, monkeypatch):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 2_000_000_000)
    with pytest.raises(core.InputError, match=r"cells, which would need .* of memory") as refusal:
        core.check_capacity(core.Grid.covering((0, 0), (100, 100), size))
    fitting = float(str(refusal.value).split("A cell size of ")[2].split()[0])
    core.check_capacity(core.Grid.covering((0, 0), (100, 100), fitting))
    assert 0.04 < fitting < 0.07


def test_realizations_beyond_the_disk_are_refused(monkeypatch):
    monkeypatch.setattr(machine, "scratch_bytes", lambda: 1_000_000_000)
    with pytest.raises(core.InputError, match=r"4\.0 GB of temporary disk space"):
        core.check_capacity(square(0.1).grid, realizations=1000)
