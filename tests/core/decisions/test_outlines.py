import numpy as np
import pytest
from geouncertainty import core
from known import bound
from scipy.stats import norm

QUESTION = core.Question(90, threshold=1.0)


@pytest.mark.parametrize("count", [19, 99])
def test_the_outlines_hold_new_realizations_as_often_as_they_claim_however_few_drew_them(count):
    random, levels, held = np.random.default_rng(0), np.linspace(-5, 5, 120), []
    for _ in range(300):
        shared, own = (random.standard_normal((count + 60, n)) for n in (1, len(levels)))
        values = np.exp(levels + 0.6 * shared + 0.8 * own)
        found, above = core.delineate(core.Ensemble(values[:count]), QUESTION), values[count:] > 1
        held.append([1 - above[:, ~found.outer].any(1).mean(), above[:, found.inner].all(1).mean()])
    errors = bound(4) * np.std(held, axis=0) / np.sqrt(len(held))
    assert np.all(np.mean(held, axis=0) > 0.9 - errors)
    # A level that is set by rank can err on the safe side by one rank.
    assert np.all(np.mean(held, axis=0) < 0.9 + 1 / (count + 1) + errors)


def test_independent_blocks_are_left_out_until_the_product_of_their_chances_is_the_probability():
    levels = np.linspace(-4, 4, 81)
    values = 1 + levels + np.random.default_rng(1).standard_normal((20_000, len(levels)))
    found = core.delineate(core.Ensemble(values), QUESTION)
    clean = np.sum(np.cumprod(norm.sf(levels)) >= 0.9)
    assert abs(np.sum(~found.outer) - clean) <= 1 and abs(found.inner.sum() - clean) <= 1
    assert found.holds(found.probability >= 0.05) < 0.85


def test_ground_that_is_surely_clean_has_no_outline_and_a_block_without_values_is_in_none():
    values = np.random.default_rng(2).random((50, 4)) + np.array([0, 0, np.nan, 0])
    clean, dirty = (core.delineate(core.Ensemble(x), QUESTION) for x in (values, values + 1))
    assert not clean.outer.any()
    assert dirty.outer.tolist() == dirty.inner.tolist() == [True, True, False, True]


def test_no_other_set_of_blocks_has_a_lower_expected_loss():
    random = np.random.default_rng(3)
    values, sizes = random.normal(np.linspace(-1, 2, 8), 1, (200, 8)), random.random(8)
    found = core.delineate(core.Ensemble(values), QUESTION)
    every = (np.arange(256)[:, None] >> np.arange(8)) % 2 == 1
    losses = [np.mean(2 * sizes @ x + 9 * ((values > 1) & ~x) @ sizes) for x in every]
    assert found.loss(found.to_treat(2, 9), 2, 9, sizes).values.mean() == pytest.approx(min(losses))
    assert found.loss(None, 2, 9, sizes).values == pytest.approx(2 * (values > 1) @ sizes)
