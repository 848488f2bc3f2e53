import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Measure, Statistic
from known import ELONGATED as MODEL
from known import bound, field, square
from scipy.stats import norm


@pytest.mark.parametrize("spatial", [True, False])
def test_the_bootstrap_has_its_analytic_variance(spatial):
    samples = field(MODEL, 50, 1).with_weights(np.arange(1, 51))
    found = core.bootstrap(
        core.Study(samples, square(10), core.Normal(), MODEL), 4000, spatial=spatial
    )
    points, weights = samples.coordinates, samples.weights
    matrix = MODEL.covariance(points[:, None] - points) if spatial else np.eye(50)
    assert found.variance == pytest.approx(weights @ matrix @ weights)
    assert found.effective_count == pytest.approx(1 / found.variance)
    assert found.statistics.values.var() == pytest.approx(
        found.variance, rel=bound(1) * np.sqrt(2 / 4000)
    )


@pytest.mark.parametrize(
    ("statistic", "mean", "std"),
    [
        (Statistic(Measure.QUANTILE, 0.5), 0, np.sqrt(np.pi / 2 / 400)),
        (
            Statistic(Measure.PROPORTION_ABOVE, 1),
            norm.sf(1),
            np.sqrt(norm.sf(1) * norm.cdf(1) / 400),
        ),
        (Statistic(Measure.MEAN_ABOVE, 0), np.sqrt(2 / np.pi), np.sqrt((1 - 2 / np.pi) / 200)),
    ],
)
def test_other_statistics_have_their_textbook_errors(statistic, mean, std):
    study = core.Study(field(MODEL, 400, 0), square(10), core.Normal(), MODEL)
    values = core.bootstrap(study, 2000, spatial=False, statistic=statistic).statistics.values
    assert values.mean() == pytest.approx(mean, abs=bound(3) * std / np.sqrt(2000))
    assert values.std() == pytest.approx(std, rel=bound(3) / np.sqrt(4000))
