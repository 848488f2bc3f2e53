from dataclasses import replace

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import parse_variogram
from known import PERCENT, bound, five_data


@pytest.mark.parametrize(("correlation", "expected"), [(0, 1.513), (0.3125, 1.432)])
def test_a_given_uncertainty_in_the_mean_adds_what_the_closed_form_says(correlation, expected):
    """400 cells, each on its own: alone, or half a range from one sample."""
    centres = np.arange(400) * 10.0 + 0.5
    grid = core.Grid.covering(0, 4000, 1)
    domain = core.Domain(grid, np.arange(4000) % 10 == 0)
    samples = core.Samples(centres + (1 if correlation else 5), np.ones(400))
    study = core.Study(samples, domain, core.Normal(1, 1.5), parse_variogram("2.25 sph(2)"))
    histograms = core.histograms_with_mean_std(study, 0.2, 4000)
    drawn = replace(core.Parameters.fixed(study, 4000), histograms=histograms)
    std = core.simulate(study, core.Settings(4000), drawn).cells.summary().std
    assert std.mean() == pytest.approx(
        expected, abs=5e-4 + bound(2) * 1.5 / np.sqrt(2 * 4000 * 400)
    )


@pytest.mark.parametrize("mean_std", [0.3, 2.0])
def test_a_positive_variable_is_scaled_to_positive_means_with_the_given_spread(mean_std):
    study, _ = five_data(10, limits=(None, None))
    drawn = core.histograms_with_mean_std(study, mean_std, 5000)
    means = np.array([each.values.mean() for each in drawn])
    assert min(each.values[0] for each in drawn) > 0
    assert (means.mean(), means.std()) == pytest.approx((study.samples.mean, mean_std), rel=0.01)


def test_histograms_that_are_squeezed_into_their_limits_keep_the_given_uncertainty():
    tails = tuple(core.Tail(limit, core.TailModel.FITTED) for limit in (0, 100))
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 10))
    study = core.Study.prepare(PERCENT, domain, core.Variogram(1.0), tails=tails)
    nodes = (np.arange(5000) + 0.5) / 5000
    means = [each.quantile(nodes).mean() for each in core.histograms_with_mean_std(study, 8, 200)]
    assert np.mean(means) == pytest.approx(study.histogram.quantile(nodes).mean(), abs=0.1)
    assert np.std(means) == pytest.approx(8, rel=0.01)
    with pytest.raises(core.InputError, match="beyond MAX_VALUE"):
        core.histograms_with_mean_std(study, 30, 200)
