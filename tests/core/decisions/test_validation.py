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


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize("size", [1, 4])
def test_a_drift_is_cross_validated_as_universal_kriging_without_each_group(size, ordinary):
    variogram, rng = core.parse_variogram("0.2 nug + 0.8 sph(40)"), np.random.default_rng(2)
    grid = core.Grid.covering((0, 0), (100, 100), 5)
    height = core.Covariate("height", grid, rng.normal(size=grid.shape))
    places, groups = rng.uniform(0, 100, (32, 2)), np.arange(32) // size
    terms = np.column_stack([np.ones(32), height.at(places)])
    values, matrix = terms @ [5, 2] + rng.normal(size=32), variogram.covariance_matrix(places)
    settings = core.FitSettings(core.Method.KRIGING, variogram, transform=False)
    model = core.fit(core.Data(core.Samples(places, values), [height]), settings)
    # 31 neighbours are all the others, and yet make ordinary kriging fit each neighbourhood.
    predicted = core.cross_validate(model, groups, core.Search(31), ordinary=ordinary).predicted
    for number in range(32):
        kept = groups != groups[number]
        system = np.block(
            [[matrix[np.ix_(kept, kept)], terms[kept]], [terms[kept].T, np.zeros((2, 2))]]
        )
        target = np.append(matrix[kept, number], terms[number])
        weights = np.linalg.solve(system, target)
        assert predicted.mean[number] == pytest.approx(weights[:-2] @ values[kept], rel=1e-5)
        assert predicted.std[number] ** 2 == pytest.approx(1 - weights @ target, rel=1e-5)
