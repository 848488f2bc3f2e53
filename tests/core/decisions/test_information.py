import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.decisions import information
from known import bound, dense_kriging, field, square
from scipy.stats import norm

MODEL, COSTS = core.parse_variogram("0.1 nug + 0.9 sph(50)"), core.Costs(1, 4)
SAMPLES, DOMAIN, SIZES = field(MODEL, 15, 3), square(4), np.ones(25)
CANDIDATES = DOMAIN.centres()[:, None]


def test_the_expected_regret_is_its_mean_over_what_may_be_told():
    chances, told = np.array([0.02, 0.25, 0.5, 0.9]), norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    table = information.expected_regrets(chances, 1, 3)
    for column in (0, 20, 48, 63):
        rho = column / 64
        after = norm.sf((norm.isf(chances)[:, None] - rho * told) / np.sqrt(1 - rho**2))
        assert table[:, column] == pytest.approx(np.minimum(1 - after, 3 * after).mean(1), abs=1e-4)
    assert table[:, -1] == pytest.approx(0, abs=1e-5)


@pytest.fixture(scope="module")
def drawn():
    blocks = [core.Box(tuple(x - 10), tuple(x + 10)) for x in square(20).centres()]
    study, known = core.Study(SAMPLES, DOMAIN, core.Normal(), MODEL), core.Uncertainty.of(False)
    return core.predict(study, None, core.Settings(1500), blocks=blocks, uncertainty=known)


def exact_loss(points):
    """By kriging the blocks from many outcomes at the points, as the cells stand for them."""
    mean, matrix = dense_kriging(SAMPLES, DOMAIN.centres(), MODEL)
    shares = np.eye(25)[square(20).locate(DOMAIN.centres())].T / 25
    cells, variances = DOMAIN.locate(points), np.diag(shares @ matrix @ shares.T) - 0.1 / 25
    factor = np.linalg.cholesky(matrix[np.ix_(cells, cells)])
    told = np.linalg.solve(factor, (shares @ matrix)[:, cells].T)
    means = shares @ mean + np.random.default_rng(0).normal(size=(4000, len(cells))) @ told
    chances = norm.sf(0.3, means, np.sqrt(variances - np.sum(told**2, axis=0)))
    return np.minimum(1, 4 * chances).sum(axis=1).mean()


def test_the_plan_gains_what_it_promises_and_more_than_other_choices(drawn):
    plan = core.infill_for_decision(drawn, drawn.blocks, 0.3, SIZES, CANDIDATES, 8, COSTS)
    before, after = exact_loss(plan.points[:0]), exact_loss(plan.points)
    # Each of 25 blocks has a probability from 1,500 realizations, which counts up to four times.
    assert plan.remaining[0] == pytest.approx(before, abs=bound(1) * 4 * (25 * 0.1 / 1500) ** 0.5)
    assert plan.gains.sum() == pytest.approx(before - after, rel=0.2)
    study = core.Study(SAMPLES, DOMAIN, core.Normal(), MODEL)
    others = [core.propose_infill(study, 8, threshold=x).points for x in (0.3, None)]
    assert after < min(map(exact_loss, others))


def test_some_of_very_many_blocks_stand_for_all(drawn, monkeypatch):
    asked = drawn, drawn.cells, 0.3, np.ones(DOMAIN.size), CANDIDATES[::7], 3
    whole = core.infill_for_decision(*asked)
    monkeypatch.setattr(information, "_JUDGED_BLOCKS", 300)
    some = core.infill_for_decision(*asked)
    assert some.remaining[0] == pytest.approx(whole.remaining[0], rel=1e-4)
    assert some.gains.sum() == pytest.approx(whole.gains.sum(), rel=0.25)


def test_a_sample_that_pays_only_with_the_next_is_worth_taking():
    remaining = np.array([100.0, 96, 80, 76, 75])
    plan = core.Information(np.zeros((4, 2)), np.arange(4), remaining, 0, np.zeros(1))
    assert [plan.worthwhile(cost) for cost in (0.5, 5, 11)] == [4, 2, 0]
