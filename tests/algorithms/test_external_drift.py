"""Kriging with an external drift, against gstat and against the dense system."""

import numpy as np
import pytest
from geouncertainty import core
from known import MODEL, covariances, square
from running import MEUSE_RASTERS, ZINC, points, raster, refusal, run, small_job, survey

VARIOGRAM = core.parse_variogram(MODEL)
RANDOM = np.random.default_rng(0)
NUMBERS, CODES = (
    RANDOM.normal(size=(2, 20, 20)),
    np.kron(RANDOM.integers(1, 4, (4, 4)), np.ones((5, 5))),
)
PLACES, CENTRES = survey(60).coordinates, square(5).centres()
CELLS = square(5).locate(PLACES)
SAMPLES = core.Samples(
    PLACES, np.log(survey(60).values) / 0.6 + (2 * NUMBERS[0] + CODES).ravel()[CELLS]
)


def kriged(folder, numbers=NUMBERS, codes=CODES, **more):
    rasters = {"COVARIATES": numbers, "CLASS_COVARIATES": codes}
    rasters = {
        k: [raster(folder / f"{k.lower()}.tif", x)] for k, x in rasters.items() if x is not None
    }
    job = small_job(SAMPLES, **{"TRANSFORM": False, "NEIGHBOURS": 60, **rasters, **more})
    return run("krige", "MEAN", "STD", **job)


def dense(columns, neighbours=60, noise=0.0):
    found = []
    for cell, centre in enumerate(CENTRES):
        near = np.argsort(np.linalg.norm(PLACES - centre, axis=1))[:neighbours]
        drift, matrix = columns[CELLS[near]], covariances(VARIOGRAM, PLACES[near])
        system = np.block(
            [[matrix + noise * np.eye(neighbours), drift], [drift.T, np.zeros((len(drift.T),) * 2)]]
        )
        right = np.append(VARIOGRAM.covariance(PLACES[near] - centre), columns[cell])
        weights = np.linalg.solve(system, right)
        found.append([weights[:neighbours] @ SAMPLES.values[near], np.sqrt(1 - weights @ right)])
    return np.transpose(found).reshape(2, 20, 20)


def maps(done):
    return np.array([done.raster("MEAN"), done.raster("STD")])


@pytest.mark.parametrize(
    ("job", "means", "variances"),
    [
        (
            {"NEIGHBOURS": 155, "CLASS_COVARIATES": MEUSE_RASTERS["CLASS_COVARIATES"][:1]},
            [929.51130525, 85.94172262, 127.29811479, 525.48915463, 691.18666295],
            [49100.93210, 42179.54717, 36647.03361, 39682.13966, 44940.40136],
        ),
        (
            {"NEIGHBOURS": 30, "METHOD": 1},
            [916.1705838, 140.9383635, 134.9257017, 529.3816707, 649.0826534],
            [53072.21929, 43045.17685, 36780.83024, 40174.82449, 45714.23123],
        ),
    ],
)
def test_meuse_matches_gstat(job, means, variances):
    """krige(zinc ~ dist + ffreq), and krige(zinc ~ dist, nmax = 30), on the grid's values."""
    x, y = [181180, 180860, 180260, 179860, 179220], [333740, 332220, 331300, 330500, 329620]
    done = run(
        "krige",
        "OUTPUT",
        **ZINC,
        **job,
        COVARIATES=MEUSE_RASTERS["COVARIATES"],
        TARGETS=points(np.transpose([x, y]), "EPSG:28992"),
        VARIOGRAM="20000 nug + 50000 sph(800)",
        TRANSFORM=False,
    )
    assert done.column("mean") == pytest.approx(means, rel=1e-6)
    assert done.column("std") ** 2 == pytest.approx(variances, rel=1e-6)


@pytest.mark.parametrize("error", [None, 0.5])
def test_all_samples_and_a_moving_neighbourhood_match_the_dense_system(tmp_path, error):
    noise, lines = (error or 0) ** 2, np.column_stack([np.ones(400), *NUMBERS.reshape(2, -1)])
    whole = np.column_stack([lines, CODES.ravel() == 2, CODES.ravel() == 3])
    assert maps(kriged(tmp_path, ERROR_STD=error)) == pytest.approx(
        dense(whole, 60, noise), abs=1e-5
    )
    local = kriged(tmp_path, codes=None, ERROR_STD=error, METHOD=1, NEIGHBOURS=12)
    assert maps(local) == pytest.approx(dense(lines, 12, noise), abs=1e-5)


@pytest.mark.parametrize("method", [0, 1])
def test_constant_repeated_and_collinear_covariates_change_nothing(tmp_path, method):
    more = [
        *NUMBERS,
        np.full((20, 20), 7),
        NUMBERS[0],
        1e6 + 3e3 * (NUMBERS[0] - NUMBERS[1]),
        CODES == 2,
    ]
    done = kriged(tmp_path, more, METHOD=method, NEIGHBOURS=20)
    assert "the same value at every sample: 'covariates, band 3'" in done.log.text
    plain = maps(kriged(tmp_path, METHOD=method, NEIGHBOURS=20))
    assert maps(done) == pytest.approx(plain, abs=1e-4)
    assert plain[1].max() < 3  # though many a neighbourhood lacks a class


def test_more_covariates_than_samples_are_shrunk(tmp_path):
    noise = np.random.default_rng(1).normal(size=(90, 20, 20))
    done = kriged(tmp_path, noise, None, VARIOGRAM=None, METHOD=1, NEIGHBOURS=24)
    plain = kriged(tmp_path, None, None, VARIOGRAM=None)
    assert "shrunk" in done.log.text
    assert np.std(done.raster("MEAN") - plain.raster("MEAN")) < 0.5 * plain.raster("STD").mean()
    assert done.raster("STD").mean() == pytest.approx(plain.raster("STD").mean(), rel=0.2)


@pytest.mark.parametrize("transform", [False, True])
def test_the_fitted_variogram_is_the_residuals_and_can_be_given_again(tmp_path, transform):
    done = kriged(tmp_path, VARIOGRAM=None, TRANSFORM=transform)
    share = np.var(np.log(survey(60).values) / 0.6) / (SAMPLES.values.var() if transform else 1)
    assert core.parse_variogram(done["MODEL"]).sill == pytest.approx(share, rel=0.4)
    assert maps(kriged(tmp_path, VARIOGRAM=done["MODEL"], TRANSFORM=transform)) == pytest.approx(
        maps(done)
    )


def test_an_unknown_covariate_and_an_unsampled_class_add_their_spread(tmp_path):
    first, second = np.setdiff1d(np.arange(400), CELLS)[[50, 200]]
    numbers, codes = NUMBERS.copy(), CODES.copy()
    numbers[0].ravel()[first], codes.ravel()[second] = np.nan, 9
    known, done = maps(kriged(tmp_path)), kriged(tmp_path, numbers, codes)
    gains = (maps(done)[1] ** 2 - known[1] ** 2).ravel()
    drift = np.column_stack([NUMBERS.reshape(2, -1).T, CODES.reshape(-1, 1) == [1, 2, 3]])[CELLS]
    white = np.linalg.solve(covariances(VARIOGRAM, PLACES), drift)
    effects = np.linalg.solve(white.T @ drift, white.T @ SAMPLES.values)
    # Neither holds the change in the error of the coefficients.
    missing = effects[0] ** 2 * drift[:, 0].var() * known[1].ravel()[first] ** 2
    assert gains[[first, second]] == pytest.approx(
        [missing, effects[2:].var(ddof=1) * 4 / 3], rel=0.15
    )
    assert np.count_nonzero(np.abs(gains) > 1e-5) == 2
    assert "no value (1 for 'covariates, band 1'): 1 of 400" in done.log.text
    assert "have no samples (9): 1 of 400" in done.log.text


def test_a_known_mean_is_refused(tmp_path):
    job = small_job(SAMPLES, COVARIATES=raster(tmp_path / "a.tif", NUMBERS), TRANSFORM=False)
    assert "no one mean" in refusal(
        "krige", started=("Summ",), MEAN="TEMPORARY_OUTPUT", KNOWN_MEAN=3, **job
    )


def test_classes_far_apart_keep_their_own_means(tmp_path):
    east = np.tile(np.arange(20) >= 12, (20, 1))
    samples = survey(150)
    inside = samples.coordinates[:, 0] > 60
    samples = samples.with_values(samples.values**0.4 * np.where(inside, 2, 40))
    job = small_job(samples, VARIOGRAM=None, CLASS_COVARIATES=[raster(tmp_path / "a.tif", east)])
    done = run("krige", "MEAN", **job)
    assert "Box and Cox" in done.log.text
    assert "flat" not in done.log.text
    for cells, own in ((east, inside), (~east, ~inside)):
        assert done.raster("MEAN")[cells].mean() == pytest.approx(
            samples.values[own].mean(), rel=0.05
        )
    assert "Box and Cox" not in run("krige", **ZINC, **MEUSE_RASTERS).log.text


def test_a_large_offset_changes_nothing(tmp_path):
    assert maps(kriged(tmp_path, NUMBERS + 1e7)) == pytest.approx(maps(kriged(tmp_path)), abs=1e-4)
