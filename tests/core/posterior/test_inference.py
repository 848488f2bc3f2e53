import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.posterior import sampling
from known import listening, square, survey


def test_results_keep_to_the_order_in_which_the_samples_came():
    samples = survey(60)
    values = np.where(np.arange(60) == 17, 5000, samples.values)
    order, groups = np.random.default_rng(0).permutation(60), np.arange(60) // 5
    first, second = (
        core.infer(samples.with_values(values).select(each), square(10))
        for each in (np.arange(60), order)
    )
    assert np.flatnonzero(first.erratic > 0.5).tolist() == [17]
    assert second.erratic.tolist() == first.erratic[order].tolist()
    predicted = core.cross_validate(first, groups).predicted.mean
    assert core.cross_validate(second, groups[order]).predicted.mean == pytest.approx(
        predicted[order]
    )


@pytest.mark.parametrize(("length", "unit"), [(1e-3, 1e-9), (1e4, 1e9)])
def test_units_change_nothing(length, unit):
    def mean(length, unit):
        samples = survey(30)
        samples = core.Samples(length * samples.coordinates, unit * samples.values)
        study = core.infer(samples, square(10 * length, side=100 * length))
        return core.assess(study, core.Settings(200)).realizations.domain_mean.values / unit

    usual, found = mean(1, 1), mean(length, unit)
    assert found.mean() == pytest.approx(usual.mean(), abs=0.5 * usual.std())
    assert found.std() == pytest.approx(usual.std(), rel=0.35)


def test_it_runs_longer_if_it_must_and_warns_if_that_fails(monkeypatch):
    monkeypatch.setattr(sampling, "effective_draws", lambda traces: np.array([3.0]))
    monkeypatch.setattr(sampling, "_LONGEST", 2)
    progress, heard = listening()
    study = core.infer(survey(15), square(10), progress=progress)
    assert study.sampled.steps == 4 * sampling._STEPS
    assert any("did not settle" in each for each in heard)


def test_methods_that_would_ignore_errors_refuse_them():
    samples = survey()
    study = core.Study.prepare(
        core.Samples(samples.coordinates, samples.values, errors=0.5), square(10)
    )
    for method in (core.simulate, core.cross_validate):
        with pytest.raises(core.InputError, match="errors"):
            method(study)


@pytest.mark.parametrize("seed", range(20))
def test_an_ellipsoid_is_found_from_its_metric(seed):
    random = np.random.default_rng(seed)
    root, lags = random.standard_normal((3, 3)), random.standard_normal((5, 3))
    axes = 2 + seed % 2
    found = core.Ellipsoid.of(root[:, :axes].T @ root[:, :axes])
    expected = np.linalg.norm(lags[:, :axes] @ root[:, :axes].T, axis=1)
    assert found.distance(lags[:, :axes]) == pytest.approx(expected)
