import numpy as np
import pytest
from running import moved, points, polygons, run


@pytest.mark.parametrize("shift", [0, 5e6])
@pytest.mark.parametrize(("trend", "mean", "std"), [(0, 393.67, 29.56), (1, 391.47, 25.67)])
def test_the_meuse_trends_match_r_wherever_the_origin_is(trend, mean, std, shift):
    rows = [(*shape.asPoint(), feature["zinc"]) for shape, feature in moved("samples", shift)]
    job = {
        "INPUT": points([row[:2] for row in rows], zinc=[row[2] for row in rows]),
        "FIELD": "zinc",
    }
    domain = polygons(next(moved("outline", shift))[0].asWkt())
    done = run(
        "stochastictrend",
        "MEAN",
        "OUTPUT",
        "REPORT",
        TREND=trend,
        DOMAIN=domain,
        CELL_SIZE=40,
        **job,
    )
    assert (done["DOMAIN_MEAN"], done["DOMAIN_STD"]) == pytest.approx((mean, std), abs=0.005)
    assert np.nanmean(done.raster("MEAN")) == pytest.approx(mean, abs=0.005)
    assert done.column("rho_x")[1] == pytest.approx(1)
    assert "residuals are correlated" in done.report
