import numpy as np
import pytest
from geouncertainty import core
from known import cluster, listening, square, table


def test_cell_declustering_matches_gslib():
    samples, means = cluster(), table("reference/decluster_means.csv")
    found = [core.cell_weights(samples, size) @ samples.values for size in means["cell_size"]]
    assert found == pytest.approx(means["mean"], abs=1e-3)
    weights = table("reference/decluster_weights.csv")["weight"]
    assert core.cell_weights(samples, 5) * len(samples) == pytest.approx(weights, abs=1e-3)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_polygon_weights_are_the_shares_between_bisectors(dimensions):
    points = np.full((3, dimensions), 50.0)
    points[:, 0] = [10, 30, 90]
    weights = core.polygon_weights(core.Samples(points, [1, 2, 3]), square(10, dimensions))
    assert weights == pytest.approx([0.2, 0.4, 0.4], abs=1e-9)


def test_a_sample_outside_the_domain_keeps_a_small_weight():
    samples = core.Samples([[25, 50], [75, 50], [500, 50]], [1, 2, 3])
    assert 0 < core.polygon_weights(samples, square(10))[2] < 0.01


def test_a_domain_that_rests_on_few_of_the_samples_is_warned_of():
    points = np.random.default_rng(0).uniform(-1000, 1000, (200, 2))
    progress, heard = listening()
    core.polygon_weights(core.Samples(points, points[:, 0]), square(10), progress)
    assert "rests on those few" in heard[0]


def test_the_sparse_spacing_ignores_a_cluster():
    regular = square(20).centres()
    points = np.vstack([regular, 50.5 + np.random.default_rng(0).random((100, 2))])
    spacing = core.sparse_spacing(core.Samples(points, points[:, 0]), square(0.5))
    assert spacing == pytest.approx(20, rel=0.02)
