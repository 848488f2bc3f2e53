import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.core.papers import upscaling
from known import DIPPING as MODEL
from known import bound, dense_kriging, scattered_study, walker_truth


@pytest.mark.parametrize("dense_points", [800, 10])
def test_conditional_blocks_have_the_block_kriging_variance(dense_points, monkeypatch):
    monkeypatch.setattr(upscaling, "_DENSE_POINTS", dense_points)
    study, count = scattered_study(20, 4), 4000
    points = core.block_points([core.Box((20, 20), (50, 40)), core.Box((70, 0), (90, 30))], MODEL)
    points += [np.vstack(points), study.samples.coordinates[:1]]
    found = core.conditional_blocks(study, points, count).summary()
    for own, mean, std in zip(points, found.mean, found.std):
        means, covariance = dense_kriging(study.samples, own, MODEL)
        exact = np.sqrt(abs(covariance.mean()))
        assert mean == pytest.approx(means.mean(), abs=bound(6) * exact / np.sqrt(count) + 1e-6)
        assert std == pytest.approx(exact, rel=bound(6) / np.sqrt(2 * count), abs=1e-6)


@pytest.mark.parametrize("dense_points", [800, 10])
def test_the_probability_field_scales_an_unconditional_one(dense_points, monkeypatch):
    monkeypatch.setattr(upscaling, "_DENSE_POINTS", dense_points)
    study, count = scattered_study(20, 4), 4000
    (own,) = core.block_points([core.Box((20, 20), (50, 40))], MODEL)
    local = core.krige(study, own)
    shares = np.sqrt(local.score_variance) / len(own)
    exact = np.sqrt(shares @ MODEL.covariance(own[:, None] - own) @ shares)
    found = core.probability_field_blocks(local, MODEL, [own], count).summary()
    assert found.std[0] == pytest.approx(exact, rel=bound(1) / np.sqrt(2 * count))


def test_conditional_intervals_hold_walker_lakes_20_m_blocks():
    truth, domain = walker_truth(), core.Domain(core.Grid.covering((0, 0), (260, 300), 1))
    boxes = [
        core.Box((x, 280 - y), (x + 20, 300 - y))
        for y in range(0, 300, 20)
        for x in range(0, 260, 20)
    ]
    means, held = truth.reshape(15, 20, 13, 20).mean(axis=(1, 3)).ravel(), []
    for seed in range(6):
        cells = np.random.default_rng(seed).choice(truth.size, 470, replace=False)
        samples = core.Samples(domain.grid.centres(cells), truth.ravel()[cells])
        study = core.Study.prepare(
            samples.with_weights(core.polygon_weights(samples, domain)), domain
        )
        found = core.conditional_blocks(
            study, core.block_points(boxes, study.variogram), seed=seed
        ).summary()
        held.append(np.mean((found.lower <= means) & (means <= found.upper)))
    assert 0.85 <= np.mean(held) <= 0.95
