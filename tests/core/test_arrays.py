import numpy as np
import pytest
from geouncertainty.core import arrays


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_location_order_is_that_of_sorting_whether_or_not_the_points_are_in_it(dimensions):
    random = np.random.default_rng(0)
    for count in range(60):
        points = random.integers(0, 3, (count % 6, dimensions)).astype(float)
        for given in (points, points[points[:, 0].argsort()], points[np.lexsort(points.T[::-1])]):
            assert given[arrays.location_order(given)].tolist() == sorted(points.tolist())


def test_a_transposed_copy_is_whole_across_its_pieces():
    table = np.random.default_rng(0).random((1100, 530))
    assert (arrays.transposed(table) == table.T).all()
