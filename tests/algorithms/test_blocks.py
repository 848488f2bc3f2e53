import numpy as np
import pytest
from geouncertainty import core
from known import block_variance, bound, covariances, dense_kriging, field
from running import box, layer, points, polygons, refusal, run, small_job, survey
from scipy.stats import norm


def test_a_disjoint_volume_has_the_block_kriging_variance():
    samples, count = survey(20), 4000
    blocks = polygons(box(0, 0, 20, 20), box(60, 70, 100, 90), lot=[1, 1])
    job = small_job(samples, TRANSFORM=False, VARIOGRAM="4 nug + 16 sph(40)", REALIZATIONS=count)
    done = run("blocks", "OUTPUT_BLOCKS", "REPORT", BLOCKS=blocks, GROUP_FIELD="lot", **job)
    cells = [
        core.Domain(core.Grid.covering(*ends, 5)).centres()
        for ends in (((0, 0), (20, 20)), ((60, 70), (100, 90)))
    ]
    exact = np.sqrt(
        dense_kriging(samples, np.vstack(cells), core.parse_variogram(job["VARIOGRAM"]))[1].mean()
    )
    assert done.column("std", "OUTPUT_BLOCKS") == pytest.approx(
        [exact] * 2, rel=bound(1) / np.sqrt(2 * count)
    )


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_lattice_comes_as_rasters_and_from_score_rasters_alike(dimensions):
    job = small_job(survey(60, dimensions=dimensions), BLOCK_SIZE=25, METHOD=1)
    job.update({"Z_MIN": 0, "Z_MAX": 100, "BLOCK_HEIGHT": 50} if dimensions == 3 else {})
    done = run("blocks", "OUTPUT_BLOCKS", "STD", "REPORT", **job)
    stds = done.column("std", "OUTPUT_BLOCKS")
    assert done.raster("STD").reshape(dimensions - 1, -1).T.ravel() == pytest.approx(stds)

    scores, lookup = (
        run("krige", "SCORE_MEAN", "SCORE_VARIANCE", **{**job, "METHOD": 0}),
        run("normalscores", "TABLE", **job),
    )
    given = {name: scores[name] for name in ("SCORE_MEAN", "SCORE_VARIANCE")}
    given.update(
        {name: job.get(name) for name in ("BLOCK_SIZE", "BLOCK_HEIGHT", "METHOD", "REALIZATIONS")}
    )
    again = run("blocks", "OUTPUT_BLOCKS", TABLE=lookup["TABLE"], **given)
    # The same random numbers, but each point takes the kriging of the cell that it lies in.
    assert again.column("std", "OUTPUT_BLOCKS") == pytest.approx(stds, rel=0.02)


GAUSSIAN = core.parse_variogram("0.2 nug + 0.8 sph(60)")


@pytest.mark.parametrize("name", ["blocks", "assess", "resources"])
def test_percentiles_of_a_gaussian_block_are_its_mean_plus_so_many_deviations(name):
    job = small_job(field(GAUSSIAN, 30, 2), VARIOGRAM=str(GAUSSIAN), TRANSFORM=False, BLOCK_SIZE=50)
    job.update(REALIZATIONS=2000, PERCENTILES="50, 5, 97.5", CELL_SIZE=25)
    done = run(name, "OUTPUT_BLOCKS", **job)
    mean, std, lower = (done.column(x, "OUTPUT_BLOCKS") for x in ("mean", "std", "lower"))
    assert done.column("p5", "OUTPUT_BLOCKS") == pytest.approx(lower)
    for key, share in (("p50", 0.5), ("p97_5", 0.975)):
        error = np.sqrt(share * (1 - share) / 2000) / norm.pdf(norm.ppf(share))
        scores = (done.column(key, "OUTPUT_BLOCKS") - mean) / std
        assert scores == pytest.approx(norm.ppf(share), abs=bound(24) * error)


@pytest.mark.parametrize("points", [100, 900], ids=["one matrix", "sequential"])
def test_ordinary_kriging_gives_the_mean_and_the_variance_of_ordinary_block_kriging(points):
    samples = field(GAUSSIAN, 12, 5, side=40)
    job = small_job(samples, VARIOGRAM=str(GAUSSIAN), TRANSFORM=False, REALIZATIONS=2000)
    job.update(BLOCKS=polygons(box(50, 50, 100, 100)), KRIGING=1, POINTS=points)
    steps = np.arange(50.5, 100)
    places = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    system = np.pad(covariances(GAUSSIAN, samples.coordinates), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.append(GAUSSIAN.covariance(samples.coordinates[:, None] - places).mean(axis=1), 1)
    weights = np.linalg.solve(system, right)
    std = np.sqrt(block_variance(GAUSSIAN, [[(50, 50), (100, 100)]]) - weights @ right)
    done = run("blocks", "OUTPUT_BLOCKS", **job)
    expected = pytest.approx(weights[:-1] @ samples.values, abs=bound(4) * std / 2000**0.5)
    assert done.column("mean", "OUTPUT_BLOCKS") == expected
    assert done.column("std", "OUTPUT_BLOCKS") == pytest.approx(std, rel=bound(4) / 4000**0.5)


def test_kriged_points_are_one_volume_or_are_shared_among_blocks():
    random, line = np.random.default_rng(4), np.linspace(-8, 8, 33)
    places = np.vstack([random.random((15, 2)) * 20, random.random((10, 2)) * 20 + 60])
    means, variances = random.normal(0, 0.5, 25), random.uniform(0.2, 0.9, 25)
    job = {"INPUT": points(places, m=means, s=variances), "FIELD": "m", "VARIANCE_FIELD": "s"}
    job.update(TABLE=layer("None", [None] * 33, value=10 + 2 * line, score=line))
    job.update(VARIOGRAM=str(GAUSSIAN), REALIZATIONS=4000, METHOD=1)
    joint = 4 * covariances(GAUSSIAN, places) * np.sqrt(np.outer(variances, variances))
    halves = polygons(box(0, 0, 30, 30), box(50, 50, 90, 90))
    for blocks, parts in ((None, [slice(25)]), (halves, [slice(15), slice(15, 25)])):
        done = run("blocks", "OUTPUT_BLOCKS", BLOCKS=blocks, **job)
        stds = np.sqrt([joint[x, x].mean() for x in parts])
        expected = pytest.approx(
            [10 + 2 * means[x].mean() for x in parts], abs=bound(6) * stds.max() / 4000**0.5
        )
        assert done.column("mean", "OUTPUT_BLOCKS") == expected
        assert done.column("std", "OUTPUT_BLOCKS") == pytest.approx(stds, rel=bound(6) / 8000**0.5)


def test_the_points_that_krige_writes_give_a_volume_with_their_own_mean():
    job, steps = small_job(), np.arange(22.0, 60, 4)
    targets = points(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
    kriged, table = (
        run("krige", "OUTPUT", TARGETS=targets, **job),
        run("normalscores", "TABLE", **job),
    )
    given = {"INPUT": kriged["OUTPUT"], "TABLE": table["TABLE"], "VARIOGRAM": kriged["MODEL"]}
    done = run(
        "blocks",
        "OUTPUT_BLOCKS",
        FIELD="score_mean",
        VARIANCE_FIELD="score_var",
        REALIZATIONS=2000,
        **given,
    )
    mean, std = (done.column(x, "OUTPUT_BLOCKS")[0] for x in ("mean", "std"))
    assert mean == pytest.approx(kriged.column("mean").mean(), abs=bound(1) * std / 2000**0.5)
    assert "not data units" in refusal("blocks", FIELD="upper", VARIANCE_FIELD="upper", **given)
