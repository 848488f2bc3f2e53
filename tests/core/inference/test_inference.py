import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.inference import sampling
from known import bound, listening, square, survey
from scipy.stats import norm, t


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


def test_units_change_nothing():
    """Rounding can send the chains apart, so the runs are compared as independent ones.

    Draws follow each other in a chain, so the standard errors come from batches of them. They
    allow about 0.25 standard deviations in the mean, and 11 % in the standard deviation.
    """
    samples, batches = survey(30), 25

    def moments(length, unit):
        scaled = core.Samples(length * samples.coordinates, unit * samples.values)
        study = core.infer(scaled, square(20 * length, side=100 * length))
        means = core.assess(study, core.Settings(1000)).realizations.domain_mean.values / unit
        return np.reshape([means, (means - means.mean()) ** 2], (2, batches, -1)).mean(axis=2)

    usual = moments(1, 1)
    error = np.sqrt(2 * usual.var(axis=1, ddof=1) / batches)
    limit = t.isf(norm.sf(bound(4)), batches - 1)
    for length, unit in (1e-3, 1e-9), (1e4, 1e9):
        gaps = moments(length, unit).mean(axis=1) - usual.mean(axis=1)
        assert np.abs(gaps / error).max() < limit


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


def assessed(samples, domain, **options):
    study = core.infer(samples, domain, **options)
    return core.assess(study, core.Settings(150)).realizations


def test_two_populations_keep_their_shares():
    random = np.random.default_rng(7)
    values = np.append(random.normal(100, 5, 40), random.normal(10, 1, 120))
    cells = assessed(survey(160).with_values(random.permutation(values)), square(5)).cells.values
    assert np.mean(cells > 80) == pytest.approx(0.25, abs=np.sqrt(0.25 * 0.75 / 160))
    assert np.mean((cells > 20) & (cells < 70)) < 0.03


def test_shallow_profiles_far_apart_follow_their_depth():
    random = np.random.default_rng(0)
    sites = np.repeat(600 * random.random((60, 2)), 5, axis=0)
    depths = np.tile(np.arange(5), 60) * 0.3 + 0.3 * random.random(300)
    values = 5 + depths + np.repeat(random.normal(0, 0.3, 60), 5) + random.normal(0, 0.1, 300)
    samples = core.Samples(np.column_stack([sites, -depths]), values)
    domain = core.Domain(core.Grid.covering((0, 0, -1.5), (600, 600, 0), (100, 100, 0.5)))
    study = core.infer(samples.select(np.arange(150)), domain)
    drawn = core.draw_parameters(study, core.Settings(40))
    found = core.at_points(study, drawn, samples.coordinates[150:]).summary()
    assert np.sqrt(np.mean((found.mean - 5 - depths[150:]) ** 2)) < 0.15  # a flat guess has 0.43


def test_a_spike_among_crowded_samples_stands_for_little_ground():
    wide, random = survey(25), np.random.default_rng(0)
    patch = 50 + np.indices((6, 6)).reshape(2, -1).T
    values = np.append(wide.values, 8 * np.exp(random.normal(0, 0.3, 36)))
    means = [
        assessed(core.Samples(np.vstack([wide.coordinates, patch]), own), square(5)).domain_mean
        for own in (values, np.where(np.arange(61) == 25 + 14, 3000, values))
    ]
    # Its square metre adds 0.3, where an equal share of the samples would add 49.
    assert means[1].values.mean() == pytest.approx(means[0].values.mean() + 0.3, abs=1)


def test_with_a_sample_in_every_cell_a_spike_counts_once():
    values = np.where(np.arange(100) == 44, 2000, np.random.default_rng(0).normal(10, 1, 100))
    found = assessed(core.Samples(square(10).centres(), values), square(10))
    assert found.cells.summary().mean == pytest.approx(values, rel=1e-5)
    assert found.domain_mean.values == pytest.approx(values.mean(), rel=0.02)


def test_a_few_equal_greatest_values_are_no_ceiling():
    values = (6.5 + 0.6 * np.log(survey().values / 8)).round(1)
    values[np.argsort(values)[-3:]] = values.max()
    assert assessed(survey().with_values(values), square(10)).cells.values.max() > values.max()


def test_coarse_rounding_does_not_shift_the_mean():
    values = np.random.default_rng(0).normal(10, 0.8, 100).round()
    progress, heard = listening()
    found = assessed(survey(100).with_values(values), square(5), progress=progress).domain_mean
    assert found.values.mean() == pytest.approx(values.mean(), abs=0.08)  # a standard error
    assert any("taken as rounded" in each for each in heard)
