import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Distribution, Tail, TailModel
from known import cluster, table
from scipy.stats import norm

TAILS = {
    "linear": (Tail(0), Tail(100)),
    "power": (Tail(0, TailModel.POWER, 2.5), Tail(100, TailModel.POWER, 0.5)),
    "hyperbolic": (Tail(0), Tail(100, TailModel.HYPERBOLIC, 1.5)),
}


def test_normal_scores_match_gslib_where_values_are_untied():
    samples, reference = cluster(), table("reference/normal_score_table.csv")
    untied = np.sum(reference["value"][:, None] == reference["value"], axis=1) == 1
    scores = Distribution.from_values(samples.values, samples.weights).to_scores(reference["value"])
    assert untied.sum() > 80
    assert scores[untied] == pytest.approx(reference["score"][untied], abs=1e-4)


@pytest.mark.parametrize("name", TAILS)
def test_the_back_transform_matches_gslib(name):
    rows, reference = (
        table("reference/normal_score_table.csv"),
        table("reference/back_transform.csv"),
    )
    values = Distribution(rows["value"], rows["score"], *TAILS[name]).from_scores(
        reference["score"]
    )
    assert values == pytest.approx(reference[name], rel=0.005)


def test_the_tails_follow_their_formulas():
    quantiles = {
        name: Distribution.from_values([4, 20], None, *tails).quantile([0.125, 0.875])
        for name, tails in TAILS.items()
    }
    assert quantiles["linear"] == pytest.approx([2, 60])
    assert quantiles["power"] == pytest.approx([4 * 0.5**0.4, 20 + 80 * 0.5**2])
    assert quantiles["hyperbolic"][1] == pytest.approx(20 * 2 ** (1 / 1.5))


@pytest.mark.parametrize("name", TAILS)
def test_values_come_back_from_their_scores_also_in_the_tails(name):
    distribution = Distribution.from_values([4, 5, 5, 9, 20], [1, 2, 1, 3, 1], *TAILS[name])
    values = np.linspace(2, 75, 147)
    assert distribution.from_scores(distribution.to_scores(values)) == pytest.approx(values)
    assert np.isfinite(distribution.to_scores([-5, 0, 100, 1e9])).all()


def test_ties_share_the_middle_of_their_probability_in_any_order():
    values, weights = np.array([0, 0, 0, 3, 7.0]), np.array([1, 2, 3, 2, 2.0])
    for order in ([0, 1, 2, 3, 4], [4, 2, 3, 0, 1]):
        distribution = Distribution.from_values(values[order], weights[order])
        assert distribution.to_scores([0, 3, 7]) == pytest.approx(norm.ppf([0.3, 0.7, 0.9]))
        assert distribution.quantile([0.01, 0.49]).tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(10))
def test_estimated_limits_enclose_the_data_keep_its_sign_and_scale_with_it(seed):
    values = np.random.default_rng(seed).lognormal(0, 1.5, 5 + 20 * seed)
    low, high = Distribution.from_values(values).limits
    assert 0 <= low < values.min() < values.max() < high
    assert Distribution.from_values(-1000 * values).limits == pytest.approx(
        (-1e3 * high, -1e3 * low)
    )


def test_an_exponential_tail_ends_one_mean_beyond_its_last_value():
    values = -3 * np.log((np.arange(400) + 0.5) / 400)
    assert Distribution.from_values(values).limits[1] == pytest.approx(values.max() + 3)


def test_limits_inside_the_data_are_refused():
    with pytest.raises(core.InputError, match="MAX_VALUE is 5, but a sample has 9"):
        Distribution.from_values([1, 9], upper=Tail(5))
