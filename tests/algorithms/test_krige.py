import numpy as np
import pytest
from known import bound, oilsands, table
from qgis.core import QgsProcessingException
from running import inputs, layer, points, run, small_job, survey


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
