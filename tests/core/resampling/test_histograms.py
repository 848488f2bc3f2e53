import numpy as np
from geouncertainty import core
from geouncertainty.core import Tail, parse_variogram
from known import ELONGATED as MODEL
from known import field, square
from scipy.stats import beta, kstest, norm


def independent_histograms(values, count, tails=(Tail(), Tail())):
    samples = field(MODEL, len(values), 0).with_values(values)
    study = core.Study.prepare(samples, square(10), parse_variogram("1 nug"), tails=tails)
    return core.plausible_histograms(study, [study.variogram] * count)


def test_for_independent_samples_the_share_below_the_kth_is_beta_distributed():
    shares = norm.cdf(
        [each.to_scores([1, 7, 20]) for each in independent_histograms(np.arange(1, 21), 3000)]
    )
    for column, k in zip(shares.T, (1, 7, 20)):
        assert kstest(column, beta(k, 21 - k).cdf).pvalue > 0.001 / 3


def test_an_open_tail_is_uncertain_but_given_limits_and_natural_bounds_hold():
    values = np.append([0, 0, 0], np.arange(1.0, 18) ** 2)
    lower, upper = np.array([each.limits for each in independent_histograms(values, 200)]).T
    assert (lower == 0).all()
    assert upper.min() > values.max()
    assert upper.max() > 2 * upper.min()
    assert {each.limits for each in independent_histograms(values, 20, (Tail(), Tail(300)))} == {
        (0, 300)
    }
