"""Regular blocks: those in the domain are made and counted, and no others."""

import re

import numpy as np
import pytest
from deposits import LEVEL, drilled, slab, solids
from geouncertainty import core
from geouncertainty.algorithms.adapters.reading import lattice
from running import TEMPORARY, box, polygons, refusal, run, small_job

pytestmark = pytest.mark.usefixtures("short_chains")
QUICK = {"VARIOGRAM": LEVEL, "REALIZATIONS": 20, "CELL_SIZE": 5, "PARAMETER_UNCERTAINTY": False}


def count(**job):
    return run("resources", "OUTPUT_BLOCKS", **job).layer("OUTPUT_BLOCKS").featureCount()


def refused(**job):
    return refusal("resources", started=("Simulating",), OUTPUT_BLOCKS=TEMPORARY, **job)


def test_two_plots_in_a_box_of_250_000_blocks_have_only_their_own():
    plots = polygons(box(0, 0, 1, 1), box(99, 99, 100, 100))
    assert count(**small_job(DOMAIN=plots, CELL_SIZE=0.5, BLOCK_SIZE=0.2)) == 50


def test_two_lenses_in_a_box_of_450_000_blocks_have_only_their_own():
    lenses = solids(slab((0, 0, 60), (4, 4, 4)), slab((146, 146, 96), (4, 4, 4)))
    job = {**QUICK, "CELL_SIZE": 2, "Z_SIZE": 2, "BLOCK_SIZE": 1, "BLOCK_HEIGHT": 2}
    done = run("resources", "OUTPUT_BLOCKS", **drilled(SOLID=lenses, **job))
    assert done.column("amount", "OUTPUT_BLOCKS").sum() == pytest.approx(128, rel=0.05)


def test_the_limit_holds_to_the_block(monkeypatch):
    ring = "Polygon((0 0, 100 0, 100 100, 0 100, 0 0), (10 10, 90 10, 90 90, 10 90, 10 10))"
    job = small_job(DOMAIN=polygons(ring), BLOCK_SIZE=10)
    monkeypatch.setattr(lattice, "MAX_BLOCKS", 36)
    assert count(**job) == 36
    monkeypatch.setattr(lattice, "MAX_BLOCKS", 35)
    assert "gives 36 blocks in the domain" in refused(**job)


def test_the_size_that_a_refusal_advises_fits(monkeypatch):
    monkeypatch.setattr(lattice, "MAX_BLOCKS", 40)
    job = drilled(SOLID=solids(slab((10, 20, 85), (120, 100, 7), 0.2)), BLOCK_HEIGHT=10, **QUICK)
    size = re.search(r"A size of ([\d.]+) would fit", refused(BLOCK_SIZE=3, **job))[1]
    assert 10 < count(BLOCK_SIZE=float(size), **job) <= 40


def test_absurd_sizes_are_refused_before_any_block_is_made():
    assert "at least 10,485,760,000 " in refused(**small_job(BLOCK_SIZE=1 / 1024))
    assert "BLOCK_HEIGHT" in refused(**drilled(BLOCK_SIZE=50, BLOCK_HEIGHT=1e-6, **QUICK))


@pytest.mark.parametrize("size", [0.5, 3])
def test_the_runs_of_a_body_are_the_cells_that_hold_some_of_it(size):
    random, plan = np.random.default_rng(0), core.Grid.covering((0, 0), (12, 9), 1)
    flags = random.random((plan.size, 6)) < 0.1
    body = core.Body.of_steps(plan, np.arange(7.0), flags)
    grid = core.Grid.covering((0, 0, 0), (12, 9, 6), [size, size, 2])
    fine = core.Grid.covering((0, 0, 0), (12, 9, 6), 0.25)
    points = fine.centres(np.arange(fine.size))
    cells, firsts, stops = body.runs_in(grid)
    runs, levels = core.ranges(firsts, stops)
    expected = np.unique(grid.locate(points[body.holds(points)]))
    assert np.array_equal(np.sort(levels * grid.plan.size + cells[runs]), expected)
