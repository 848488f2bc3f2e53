import numpy as np
import pytest
from geouncertainty import core
from known import bound, dense_kriging
from running import box, polygons, run, small_job, survey


def test_a_disjoint_volume_has_the_block_kriging_variance():
    samples, count = survey(20), 4000
    blocks = polygons(box(0, 0, 20, 20), box(60, 70, 100, 90), lot=[1, 1])
    job = small_job(samples, TRANSFORM=False, VARIOGRAM="4 nug + 16 sph(40)", REALIZATIONS=count)
    done = run("blocks", "OUTPUT_BLOCKS", "REPORT", BLOCKS=blocks, GROUP_FIELD="lot", **job)
    cells = [
        core.Domain(core.Grid.covering(*ends, 5)).centres()
        for ends in (((0, 0), (20, 20)), ((60, 70), (100, 90)))
    ]
    exact = np.sqrt(
        dense_kriging(samples, np.vstack(cells), core.parse_variogram(job["VARIOGRAM"]))[1].mean()
    )
    assert done.column("std", "OUTPUT_BLOCKS") == pytest.approx(
        [exact] * 2, rel=bound(1) / np.sqrt(2 * count)
    )


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_lattice_comes_as_rasters_and_from_score_rasters_alike(dimensions):
    job = small_job(survey(60, dimensions=dimensions), BLOCK_SIZE=25, METHOD=1)
    job.update({"Z_MIN": 0, "Z_MAX": 100, "BLOCK_HEIGHT": 50} if dimensions == 3 else {})
    done = run("blocks", "OUTPUT_BLOCKS", "STD", "REPORT", **job)
    stds = done.column("std", "OUTPUT_BLOCKS")
    assert done.raster("STD").reshape(dimensions - 1, -1).T.ravel() == pytest.approx(stds)

    scores, lookup = (
        run("krige", "SCORE_MEAN", "SCORE_VARIANCE", **{**job, "METHOD": 0}),
        run("normalscores", "TABLE", **job),
    )
    given = {name: scores[name] for name in ("SCORE_MEAN", "SCORE_VARIANCE")}
    given.update(
        {name: job.get(name) for name in ("BLOCK_SIZE", "BLOCK_HEIGHT", "METHOD", "REALIZATIONS")}
    )
    again = run("blocks", "OUTPUT_BLOCKS", TABLE=lookup["TABLE"], **given)
    # The same random numbers, but each point takes the kriging of the cell that it lies in.
    assert again.column("std", "OUTPUT_BLOCKS") == pytest.approx(stds, rel=0.02)
