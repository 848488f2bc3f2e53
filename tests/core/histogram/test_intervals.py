import numpy as np
import pytest
from geouncertainty import core
from known import bound


def test_the_true_shares_are_found_under_many_limits_on_both_sides_where_halves_mislead():
    random, count = np.random.default_rng(0), 20_000
    true = np.exp(random.standard_normal(count))
    low, high = random.choice([0.3, 1, 2], count), random.choice([3, 50], count)
    sides, limits = 1 * (true > high) - (true < low), np.where(true < low, low, high)
    values = np.select([sides < 0, sides > 0], [low / 2, high], true)
    spread = core.spread_limits(core.Samples(range(count), values, sides=sides, limits=limits))
    cuts = np.array([0.3, 0.6, 1.2, 2.5, 6])[:, None]
    expected = pytest.approx(np.mean(true <= cuts, axis=1), abs=bound(5) * 0.5 / (count / 3) ** 0.5)
    assert (spread.values <= cuts) @ spread.weights == expected
    assert np.mean(values <= cuts, axis=1) != expected


def test_below_the_only_limit_non_detects_lie_evenly():
    samples = core.Samples(range(4), [1, 1, 3, 5], sides=[-1, -1, 0, 0], limits=2)
    assert core.spread_limits(samples).mean == pytest.approx(samples.mean)
