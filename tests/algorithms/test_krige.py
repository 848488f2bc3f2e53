import numpy as np
import pytest
from geouncertainty import core
from known import bound, field, noisy_kriging, oilsands, table
from qgis.core import QgsProcessingException
from running import inputs, layer, points, refusal, run, small_job, survey


@pytest.mark.parametrize(("method", "kind"), [(0, "simple"), (1, "ordinary")])
def test_3d_kriging_matches_gslib(method, kind):
    reference = table("reference/kriging_3d.csv")
    done = run(
        "krige",
        "OUTPUT",
        **inputs(oilsands(), METHOD=method, KNOWN_MEAN=None if method else 7.7, TRANSFORM=False),
        TARGETS=points(np.column_stack([reference[axis] for axis in "xyz"])),
        VARIOGRAM="2.5 nug + 14 exp(300, 200, 20, azimuth=30, dip=-1, rake=0.5)"
        " + 10 sph(1500, 900, 45, azimuth=120)",
        ELLIPSOID="1200, 800, 30, azimuth=30, dip=-1, rake=0.5",
        NEIGHBOURS=16,
    )
    assert done.column("mean") == pytest.approx(reference[f"{kind}_mean"], abs=1e-3)
    assert done.column("std") ** 2 == pytest.approx(reference[f"{kind}_variance"], abs=1e-3)


def test_kriging_gives_the_limit_of_simulation_and_ordered_quantiles():
    job = small_job(REALIZATIONS=3000, PERCENTILES="5 50 95", THRESHOLD=8)
    kriged = run("krige", "MEAN", "STD", "LOWER", "QUANTILES", NEIGHBOURS=40, **job)
    errors = (
        run("simulate", "MEAN", **job).raster("MEAN") - kriged.raster("MEAN")
    ) / kriged.raster("STD")
    assert np.abs(errors).max() < bound(400) / np.sqrt(3000)
    assert (np.diff(kriged.raster("QUANTILES"), axis=0) > 0).all()
    assert kriged.raster("QUANTILES")[0] == pytest.approx(kriged.raster("LOWER"))


def test_a_target_with_no_geometry_is_null_and_one_on_a_sample_is_exact():
    samples = survey()
    targets = layer(
        "Point", ["Point({!r} {!r})".format(*samples.coordinates[0].tolist()), None], id=[1, 2]
    )
    done = run("krige", "OUTPUT", **small_job(samples, TARGETS=targets))
    assert done.column("mean") == pytest.approx([samples.values[0], np.nan], nan_ok=True)
    assert done.column("std")[0] == 0


def test_a_known_mean_in_data_units_is_not_applied_to_scores():
    with pytest.raises(QgsProcessingException, match="KNOWN_MEAN"):
        run("krige", "MEAN", **small_job(KNOWN_MEAN=2))


def with_error_field(errors, **more):
    samples = survey()
    return small_job(
        INPUT=points(samples.coordinates, v=samples.values, e=errors), ERROR_FIELD="e", **more
    )


@pytest.mark.parametrize("method", [0, 1])
def test_errors_from_a_field_and_for_all_are_kriged_as_by_brute_force(method):
    samples, model = survey(), "4 nug + 20 sph(40)"
    targets = np.vstack([samples.coordinates[:4], [[52.5, 47.5]]])
    job = with_error_field([0.0, 1.0, None, 3.0] * 10, ERROR_STD=2, VARIOGRAM=model, METHOD=method)
    job.update(TRANSFORM=False, KNOWN_MEAN=None if method else 0, NEIGHBOURS=40)
    done = run("krige", "OUTPUT", "MEAN", TARGETS=points(targets), **job)
    noisy = core.Samples(samples.coordinates, samples.values, errors=[0, 1, 2, 3] * 10)
    means, variances = np.transpose(
        [noisy_kriging(noisy, each, core.parse_variogram(model), method) for each in targets]
    )
    assert done.column("mean") == pytest.approx(means)
    assert done.column("std") ** 2 == pytest.approx(variances, abs=1e-9)
    assert done.raster("MEAN")[10, 10] == pytest.approx(means[-1])
    assert done["MODEL"] == model
    assert "(ERROR_STD): 10." in done.log.text


def test_on_normal_scores_only_an_exact_sample_pins_its_target():
    samples = survey()
    job = with_error_field([0.0, 2.0] * 20, TARGETS=points(samples.coordinates))
    done = run("krige", "OUTPUT", **job)
    assert done.column("mean")[::2] == pytest.approx(samples.values[::2])
    assert (done.column("std") > 0).tolist() == [False, True] * 20


def test_an_error_of_zero_changes_no_digit():
    plain, zero = (
        run("krige", "MEAN", "STD", **small_job(VARIOGRAM=None, ERROR_STD=error))
        for error in (None, 0)
    )
    assert plain["MODEL"] == zero["MODEL"]
    assert all(np.array_equal(plain.raster(name), zero.raster(name)) for name in ("MEAN", "STD"))


@pytest.mark.parametrize("transform", [False, True])
def test_a_fitted_model_is_the_grounds_and_gives_the_same_map_again(transform):
    samples = field(core.parse_variogram("0.4 nug + 0.6 sph(40)"), 300, 0)
    job = small_job(samples, VARIOGRAM=None, TRANSFORM=transform)
    plain, noisy = (run("krige", "MEAN", ERROR_STD=error, **job) for error in (None, 0.4))
    fitted, ground = (core.parse_variogram(each["MODEL"]) for each in (plain, noisy))
    if transform:
        assert ground.sill == pytest.approx(1)
        assert 0 < ground.nugget < fitted.nugget
    else:
        assert (ground.nugget, ground.sill) == pytest.approx(
            (fitted.nugget - 0.16, fitted.sill - 0.16)
        )
    assert noisy.log.warnings == plain.log.warnings
    again = run("krige", "MEAN", **{**job, "ERROR_STD": 0.4, "VARIOGRAM": noisy["MODEL"]})
    assert np.array_equal(again.raster("MEAN"), noisy.raster("MEAN"))


@pytest.mark.parametrize("transform", [False, True])
def test_overstated_errors_leave_no_nugget_and_are_warned_of(transform):
    job = small_job(survey(150), VARIOGRAM=None, TRANSFORM=transform, ERROR_STD=25)
    done = run("krige", "STD", **job)
    assert core.parse_variogram(done["MODEL"]).nugget == 0
    assert (done.raster("STD") > 0).all()
    for words in ("variances or percentages", "agree better than such errors allow"):
        assert any(words in warning for warning in done.log.warnings)


@pytest.mark.parametrize(
    ("third", "common", "words"),
    [
        (None, None, "no measurement error: record 3 at"),
        (-1.0, 1, "record 3 (-1) at"),
        (np.inf, 1, "record 3 (inf) at"),
        (1.0, -2, "cannot be -2"),
    ],
)
def test_empty_negative_and_infinite_errors_are_refused(third, common, words):
    job = with_error_field([1.0, 1.0, third] + [1.0] * 37, ERROR_STD=common)
    assert words in refusal("krige", started=("Kriging",), MEAN="TEMPORARY_OUTPUT", **job)
