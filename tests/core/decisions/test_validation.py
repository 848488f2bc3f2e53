import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core import Search
from known import DIPPING as MODEL
from known import bound, dense_kriging, scattered_study
from scipy.stats import norm


@pytest.mark.parametrize("grouping", ["none", "small", "folds"])
def test_cross_validation_predicts_from_the_other_groups_only(backend, grouping):
    study = scattered_study(150, 5)
    samples = study.samples
    groups = {
        "none": np.arange(150),
        "small": np.arange(150) // 4,
        "folds": core.spatial_folds(samples, 2),
    }[grouping]
    found = core.cross_validate(study, None if grouping == "none" else groups, Search(150))
    for row in range(0, 150, 15):
        mean, variance = dense_kriging(
            samples.select(groups != groups[row]), samples.coordinates[[row]], MODEL
        )
        std = np.sqrt(variance[0, 0])
        z = (samples.values[row] - mean[0]) / std
        assert (found.predicted.mean[row], found.predicted.std[row]) == pytest.approx(
            (mean[0], std)
        )
        crps = std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
        assert found.crps[row] == pytest.approx(crps, abs=2e-3)


def test_the_right_model_is_accurate_in_cross_validation():
    found = core.cross_validate(scattered_study(1000, 6))
    assert np.abs(found.accuracy - found.intervals).max() < bound(19) * np.sqrt(0.25 / 1000)
    assert found.coverage == pytest.approx(found.accuracy[-2])
