"""Which ground the samples stand for."""

import numpy as np
import pytest
from geouncertainty import core

HOLES = 10 + 20 * np.indices((5, 5)).reshape(2, -1).T
PLACES = np.array([[x, y, -depth - 0.5] for x, y in HOLES for depth in range(10)])
BY_DEPTH = core.Samples(PLACES, -PLACES[:, 2])


def levels(bottom, top):
    return core.Domain(core.Grid.covering((0, 0, bottom), (100, 100, top), (10, 10, 1)))


@pytest.mark.parametrize(("bottom", "top"), [(-30, 0), (-10, 20), (-20, 10)])
def test_levels_far_from_every_sample_give_their_weight_to_none(bottom, top):
    domain = levels(bottom, top)
    assert core.sampled_part(BY_DEPTH, domain).size == domain.size / 3
    assert core.polygon_weights(BY_DEPTH, domain) @ BY_DEPTH.values == pytest.approx(5)


def test_a_modest_margin_below_the_samples_is_theirs():
    weights = core.polygon_weights(BY_DEPTH, levels(-12, 0))
    assert weights @ BY_DEPTH.values == pytest.approx((10 * 5 + 2 * 9.5) / 12)


def test_a_dense_patch_does_not_make_sparse_ground_look_unsampled():
    sparse = [[x, y] for x in (30, 50, 70) for y in (30, 50, 70)]
    places = np.vstack([sparse, 40 + 4 * np.random.default_rng(0).random((300, 2))])
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 1))
    assert core.sampled_part(core.Samples(places, np.arange(309)), domain).size == domain.size
