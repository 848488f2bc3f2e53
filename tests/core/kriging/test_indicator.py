import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Question
from known import DIPPING as MODEL
from known import scattered_study, square


@pytest.mark.parametrize("ordinary", [False, True])
def test_indicator_distributions_are_ordered_and_agree_with_their_cdf(ordinary):
    samples = scattered_study(150, 2).samples
    samples = samples.with_values(np.maximum(samples.values, 0))
    histogram, indicators = (
        core.Distribution.from_values(samples.values),
        core.Indicators.prepare(samples, including=0.5),
    )
    targets = np.vstack([square(4).centres(), samples.coordinates[:5]])
    found = core.indicator_krige(samples, indicators, histogram, targets, ordinary=ordinary)
    summary = found.summary(Question(90, threshold=0.5))
    assert np.diff(found.cdf, axis=0, prepend=0, append=1).min() >= 0
    assert summary.probability == pytest.approx(1 - found.cdf[list(found.thresholds).index(0.5)])
    assert (summary.upper[found.cdf[0] > 0.95] == 0).all()
    assert (summary.mean[-5:] == samples.values[:5]).all()


def test_far_from_the_samples_indicator_kriging_gives_the_histogram():
    samples = scattered_study(200, 3).samples
    indicators, histogram = (
        core.Indicators.prepare(samples, variograms=[MODEL]),
        core.Distribution.from_values(samples.values),
    )
    far = core.indicator_krige(samples, indicators, histogram, np.array([[900.0, 0]])).summary()
    values = histogram.quantile((np.arange(20_000) + 0.5) / 20_000)
    expected = [values.mean(), values.std(), *np.quantile(values, [0.05, 0.95])]
    assert np.ravel([far.mean, far.std, far.lower, far.upper]) == pytest.approx(expected, abs=0.01)
