"""A dense patch inside a sparse survey is a design, and no set of stray records."""

import numpy as np
import pytest
from geouncertainty import core

SPARSE = 250 + 500 * np.indices((4, 4)).reshape(2, -1).T
PATCH = 20 * np.random.default_rng(0).random((200, 2))


@pytest.mark.parametrize("corner", [900, 0])
def test_the_sparse_samples_are_not_far_but_a_stray_still_is(corner):
    places = np.add(np.vstack([SPARSE, corner + PATCH]), [400_000, 5_200_000])
    assert not core.remoteness(places).any()
    assert core.remoteness(np.vstack([places, [0, 0]])).nonzero()[0].tolist() == [216]


def test_many_records_with_swapped_coordinates_are_all_far():
    places = np.add(50 * PATCH, [400_000, 5_200_000])
    places[:8] = places[:8, ::-1]
    assert core.remoteness(places).nonzero()[0].tolist() == list(range(8))


def test_a_few_deep_samples_under_many_shallow_ones_are_not_far():
    assert not core.remoteness(np.append(-PATCH[:, 0] / 60, [-2, -4, -6, -8, -10])[:, None]).any()
