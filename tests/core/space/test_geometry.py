import numpy as np
import pytest
from geouncertainty import core
from known import square


def test_a_grid_starts_at_the_top_left_and_runs_down():
    grid = core.Grid.covering((0, 0, 0), (25, 15, 4), (10, 10, 2))
    assert grid.shape == (2, 2, 3)
    assert grid.centres(np.array([0, 11])).tolist() == [[5, 10, 3], [25, 0, 1]]
    cells = np.arange(grid.size)
    assert (grid.locate(grid.centres(cells)) == cells).all()


def test_a_block_averages_the_cells_of_the_domain_that_it_holds():
    grid = square(10).grid
    domain = core.Domain(grid, np.tile(np.arange(10) < 8, (10, 1)))
    regions = [core.Box((0, 0), (40, 50)), core.Box((20, 0), (80, 100)), None]
    means = core.Blocks.discretise(regions, domain).average(domain.centres()[:, 0])
    assert means == pytest.approx([20, 50, np.nan], nan_ok=True)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_block_smaller_than_a_cell_gets_points_of_its_own(dimensions):
    domain = square(10, dimensions)
    blocks = core.Blocks.discretise([core.Box((11,) * dimensions, (13,) * dimensions)], domain)
    assert blocks.counts[0] == len(blocks.points) >= 16
    assert blocks.points.mean(axis=0) == pytest.approx(12)
