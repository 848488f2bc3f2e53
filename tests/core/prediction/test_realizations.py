from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.gaussian import fields
from geouncertainty.core.prediction import averaging
from geouncertainty.core.runtime import machine
from known import bound, dense_kriging, field, square

MODEL = core.parse_variogram("0.2 nug + 0.8 sph(50, 30, 40, azimuth=60)")


def gaussian_study(samples, domain, model=MODEL):
    return core.Study(samples, domain, core.Normal(), model)


@pytest.mark.parametrize(("dimensions", "cell_size"), [(1, 0.5), (2, 4), (3, 12.5)])
def test_conditional_realizations_have_the_moments_of_dense_kriging(dimensions, cell_size):
    samples, domain, count = field(MODEL, 30, 1, dimensions), square(cell_size, dimensions), 2000
    cells = core.simulate(gaussian_study(samples, domain), core.Settings(count)).cells.values
    mean, covariance = dense_kriging(samples, domain.centres(), MODEL)
    variance = np.diag(covariance)
    assert np.abs((cells.mean(0) - mean) / np.sqrt(variance / count)).max() < bound(domain.size)
    assert np.abs(cells.var(0) / variance - 1).max() < bound(domain.size) * np.sqrt(2 / count)
    assert cells.mean(1).var() / covariance.mean() == pytest.approx(
        1, abs=bound(1) * (2 / count) ** 0.5
    )


@pytest.mark.parametrize(("count", "tolerance"), [(400, 1e-5), (2500, 0.02)])
def test_the_mean_is_that_of_dense_kriging_for_clustered_samples_too(count, tolerance):
    """Beyond 1,000 samples it is kriged by tiles, to within 2 % of the field's deviation."""
    samples = field(MODEL, count, 2)
    samples = core.Samples(samples.coordinates**2 / 100, samples.values)
    domain = square(4)
    runs = [
        core.simulate(gaussian_study(samples.with_values(values), domain), core.Settings(1))
        for values in (samples.values, 0 * samples.values)
    ]
    error = runs[0].cells.values - runs[1].cells.values
    error -= dense_kriging(samples, domain.centres(), MODEL)[0]
    assert np.sqrt(np.mean(error**2)) < tolerance


@pytest.mark.parametrize("text", [str(MODEL), "0.1 nug + 0.4 exp(15) + 0.5 sph(60)"])
def test_unconditional_realizations_have_the_models_variogram(text):
    model, count = core.parse_variogram(text), 400
    study = gaussian_study(field(model, 5, 0), square(2), model)
    maps = core.simulate(study, core.Settings(count, conditional=False)).cells.values
    maps = maps.reshape(count, 50, 50)
    for step in (1, 2, 5, 10, 20):
        along = {
            (1, 0): maps[:, :, step:] - maps[:, :, :-step],
            (0, 1): maps[:, step:] - maps[:, :-step],
        }
        for direction, differences in along.items():
            gammas = np.mean(differences**2, axis=(1, 2)) / 2
            expected = model.gamma(2.0 * step * np.array(direction))
            assert abs(gammas.mean() - expected) < bound(20) * gammas.std() / np.sqrt(count)


@pytest.mark.parametrize("radius", [np.inf, 30])
def test_a_cell_centred_on_a_sample_returns_that_sample(radius):
    domain = core.Domain(core.Grid.covering((5e6, 5e6), (5e6 + 3, 5e6 + 3), 0.1))
    cells, values = np.array([3, 77, 78, 450, 899]), np.array([0, 0, 2.5, 7, 31])
    study = core.Study.prepare(core.Samples(domain.centres()[cells], values), domain, MODEL)
    settings = core.Settings(30, search=core.Search(radius=radius))
    assert (core.assess(study, settings).realizations.cells.values[:, cells] == values).all()


def test_results_depend_on_the_seed_and_not_on_order_threads_or_origin():
    samples = field(MODEL, 60, 3)

    def cells(samples, threads=2, shift=0.0, seed=1):
        domain = core.Domain(core.Grid.covering((shift,) * 2, (shift + 100,) * 2, 2))
        moved = core.Samples(samples.coordinates + shift, np.exp(samples.values))
        with core.thread_limit(threads):
            moved = moved.with_weights(core.polygon_weights(moved, domain))
            study = core.Study.prepare(moved, domain)
            return core.assess(study, core.Settings(120, seed)).realizations.cells.values

    first = cells(samples)
    assert (cells(samples, threads=1) == first).all()
    assert (cells(samples, threads=5) == first).all()
    np.testing.assert_allclose(cells(samples.select(np.arange(60)[::-1])), first, rtol=1e-5)
    np.testing.assert_allclose(cells(samples, shift=5e6), first, rtol=1e-3)
    assert np.abs(cells(samples, seed=2) - first).mean() > 0.1


def test_a_block_has_the_block_kriging_variance_even_when_smaller_than_a_cell():
    samples, domain, count = field(MODEL, 25, 4), square(5), 3000
    blocks = core.Blocks.discretise(
        [core.Box((20, 20), (60, 50)), core.Box((71, 71), (74, 74))], domain
    )
    settings = core.Settings(count, blocks=blocks, keep_cells=False)
    found = core.simulate(gaussian_study(samples, domain), settings).blocks.summary()
    mean, covariance = dense_kriging(samples, np.vstack([domain.centres(), blocks.points]), MODEL)
    std = np.sqrt(np.diag(blocks.weights @ covariance @ blocks.weights.T))
    assert np.abs((found.mean - blocks.average(mean)) / std).max() < bound(2) / np.sqrt(count)
    assert found.std == pytest.approx(std, rel=bound(2) / np.sqrt(2 * count))


@pytest.mark.parametrize("dense_points", [3000, 10])
def test_the_bootstrap_mean_score_has_the_variance_w_c_w(dense_points, monkeypatch):
    monkeypatch.setattr(fields, "DENSE_POINTS", dense_points)
    samples = field(MODEL, 80, 5).with_weights(np.arange(1, 81))
    means = [
        each.mean for each in core.bootstrap_histograms(gaussian_study(samples, square(10)), 3000)
    ]
    points, weights = samples.coordinates, samples.weights
    expected = weights @ MODEL.covariance(points[:, None] - points) @ weights
    assert np.var(means) == pytest.approx(expected, rel=bound(1) * np.sqrt(2 / 3000))


def test_realizations_that_spill_to_disk_are_the_same(monkeypatch):
    study, settings = gaussian_study(field(MODEL, 10, 0), square(5)), core.Settings(20)
    held = core.simulate(study, settings).cells
    monkeypatch.setattr(machine, "SPILL_BYTES", 100)
    spilled = core.simulate(study, settings).cells
    assert isinstance(spilled.values, np.memmap)
    assert (spilled.summary().upper == held.summary().upper).all()


def test_progress_rises_to_one_and_cancelling_stops_it():
    study, seen = gaussian_study(field(MODEL, 10, 0), square(1)), []
    core.assess(study, compare=True, progress=core.Progress(seen.append))
    assert np.diff(seen).min() > -1e-12
    assert seen[-1] == pytest.approx(1)
    seen.clear()
    with pytest.raises(core.Cancelled):
        core.assess(study, progress=core.Progress(seen.append, lambda: len(seen) > 5))
    assert len(seen) == 6


def test_a_gaussian_model_with_no_nugget_stays_sensible_on_samples_a_millimetre_apart():
    model = core.parse_variogram("1 gau(50)")
    points = [[20, 20], [20.001, 20], [70, 30], [40, 80], [40, 80.001]]
    study = gaussian_study(core.Samples(points, [-1, 1, 0.5, 0.2, -0.6]), square(4), model)
    summary = core.simulate(study).cells.summary()
    assert np.abs(summary.mean).max() < 1
    assert summary.std.max() < 1.25


@pytest.mark.parametrize("written", [False, True])
def test_an_executor_gives_the_same_realizations(written, tmp_path):
    study = gaussian_study(field(MODEL, 10, 0), square(10))
    blocks = core.Blocks.discretise([core.Box((5, 5), (20, 20))], study.domain)
    settings = core.Settings(230, blocks=blocks, keep_scores=True)
    drawn = core.draw_parameters(study, settings)
    here = core.simulate(study, settings, drawn)
    with ThreadPoolExecutor(2) as pool:
        there = core.simulate(
            study, settings, drawn, executor=pool, folder=tmp_path if written else None
        )
    for part in ("domain_mean", "cells", "scores", "blocks"):
        assert (getattr(there, part).values == getattr(here, part).values).all()


def test_strips_join_into_the_cells_the_blocks_and_the_mean_of_the_whole(monkeypatch):
    monkeypatch.setattr(averaging, "_STRIP", 37)
    samples = field(MODEL, 20, 7)
    study = core.Study.prepare(samples.with_values(np.exp(samples.values)), square(5), MODEL)
    regions = [core.Box((10, 10), (80, 60)), None, core.Box((71, 71), (74, 74))]
    blocks = core.Blocks.discretise(regions, study.domain)
    settings = core.Settings(12, blocks=blocks, keep_scores=True, batch_size=5)
    drawn = core.draw_parameters(study, settings)
    found = core.simulate(study, settings, drawn)
    cells = np.array([h.from_scores(row) for h, row in zip(drawn.histograms, found.scores.values)])
    inside = regions[0].mask(study.domain.grid).ravel()
    np.testing.assert_allclose(found.cells.values, cells, rtol=1e-6)
    np.testing.assert_allclose(found.domain_mean.values, cells.mean(axis=1))
    np.testing.assert_allclose(found.blocks.values[:, 0], cells[:, inside].mean(axis=1), rtol=1e-6)
    assert np.isnan(found.blocks.values[:, 1]).all()
    monkeypatch.undo()
    whole = core.simulate(study, settings, drawn)
    np.testing.assert_allclose(found.blocks.values, whole.blocks.values, rtol=1e-6)


@pytest.mark.parametrize("size", [0, 101])
def test_a_batch_size_out_of_range_is_refused(size):
    with pytest.raises(core.InputError, match="batches of 1 to 100"):
        core.Settings(batch_size=size)


@pytest.mark.parametrize(
    "text", ["0.1 nug + 0.4 sph(4) + 0.5 sph(3, 9, azimuth=20)", "1 exp(9)", "1 nug"]
)
def test_the_mean_is_that_of_dense_kriging_where_most_samples_are_out_of_range(text):
    model, domain = core.parse_variogram(text), square(2)
    samples = field(model, 12, 3)
    given, zero = (
        core.simulate(gaussian_study(samples.with_values(values), domain, model), core.Settings(1))
        for values in (samples.values, 0 * samples.values)
    )
    expected = dense_kriging(samples, domain.centres(), model)[0]
    assert (given.cells.values - zero.cells.values)[0] == pytest.approx(expected, abs=1e-5)


def test_what_fresh_memory_holds_never_reaches_a_result(backend, monkeypatch):
    study, empty = gaussian_study(field(MODEL, 10, 0), square(2)), np.empty
    blocks = core.Blocks.discretise([core.Box((5, 5), (8, 8))], study.domain)
    settings = core.Settings(20, search=core.Search(radius=60), blocks=blocks, keep_scores=True)
    expected = core.assess(study, settings).realizations  # compiles the kernels too

    def poisoned(*arguments, **options):
        array = empty(*arguments, **options)
        array[...] = np.nan if array.dtype.kind == "f" else 0
        return array

    monkeypatch.setattr(np, "empty", poisoned)
    found = core.assess(study, settings).realizations
    for part in ("domain_mean", "cells", "scores", "blocks"):
        assert (getattr(found, part).values == getattr(expected, part).values).all()


def test_the_sequential_engine_gives_the_realizations_of_release_ddf8be5(backend):
    places = np.random.default_rng(7).random((30, 2)) * 100
    samples = core.Samples(places, np.exp(np.sin(places[:, 0] / 15) + places[:, 1] / 60))
    study = core.Study.prepare(samples, square(4), core.parse_variogram("0.2 nug + 0.8 sph(40)"))
    settings = core.Settings(120, 3, engine=core.Engine.SEQUENTIAL)
    cells = core.assess(study, settings).realizations.cells.values
    released = [
        [2.9885001182556152, 1.4509999752044678, 1.4859000444412231],
        [5.294300079345703, 0.054999999701976776, 3.6575000286102295],
        [3.86080002784729, 2.9737000465393066, 1.1265000104904175],
    ]
    np.testing.assert_allclose(cells[[0, 57, 119]][:, [0, 312, 624]], released, atol=2e-4)
