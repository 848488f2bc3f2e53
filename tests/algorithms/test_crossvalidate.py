import numpy as np
import pytest
from geouncertainty import core
from running import MODEL, points, run, survey


def test_cross_validation_by_hole_is_harder_than_one_at_a_time():
    collars = survey(25).coordinates
    places = np.array([[*collar, depth] for collar in collars for depth in range(0, 16, 2)])
    values = np.exp(core.gaussian_fields(places, core.parse_variogram(MODEL), 1)[:, 0])
    holes = [f"DH{number // 8}" for number in range(200)]
    job = {
        "INPUT": points(places, v=values, hole=holes, sample=list(range(200))),
        "FIELD": "v",
        "USE_Z": True,
        "VARIOGRAM": MODEL,
    }
    single, grouped = (
        run("crossvalidate", GROUP_FIELD="sample", **job),
        run("crossvalidate", "OUTPUT", "REPORT", **job),
    )
    assert grouped["CRPS"] > single["CRPS"]
    assert np.sqrt(np.mean((values - grouped.column("mean")) ** 2)) == pytest.approx(
        grouped["RMSE"]
    )
    assert run("crossvalidate", FOLDS=25, **job)["RMSE"] == pytest.approx(grouped["RMSE"])
