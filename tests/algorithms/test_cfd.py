import numpy as np
import pytest
from qgis.core import QgsProcessingException
from running import ZINC, box, moved, polygons, run, small_job, survey


def test_cfd_works_with_its_defaults_on_meuse_and_keeps_its_points_in_the_outline():
    done = run("cfd", "OUTPUT", "OUTPUT_CONFIGURATIONS", "REPORT", **ZINC)
    assert done["DOMAIN_MEAN"] == pytest.approx(run("decluster", **ZINC)["DOMAIN_MEAN"])
    assert 0 < done["DOMAIN_STD"] < run("bootstrap", **ZINC)["DOMAIN_STD"]
    assert done.column("burn_in").sum() == done["BURN_IN"]
    outline = next(moved("outline", 0))[0]
    placed = list(done.layer("OUTPUT_CONFIGURATIONS").getFeatures())
    assert len(placed) >= 0.8 * 155 * 100
    assert all(outline.intersects(feature.geometry()) for feature in placed[::7])


def test_where_no_configuration_fits_cfd_names_the_setting():
    with pytest.raises(QgsProcessingException, match=r"moves kept enough.*MAX_OUTSIDE.*MAX_SHIFT"):
        run("cfd", MAX_OUTSIDE=0, MAX_SHIFT=3000, MAX_ROTATION=180, **ZINC)


@pytest.mark.parametrize(("method", "dimensions"), [(0, 3), (1, 2)])
def test_cfd_takes_a_window_another_statistic_and_an_uncertain_variogram(method, dimensions):
    job = small_job(
        survey(dimensions=dimensions), METHOD=method, ORDERS=8, CONFIGURATIONS=20, MAX_OUTSIDE=0.5
    )
    job.update(
        WINDOW=polygons(box(55, 55, 60, 60)), EXTENT="-50,150,-50,150", VARIOGRAM_UNCERTAINTY=True
    )
    done = run("cfd", "OUTPUT_CONFIGURATIONS", STATISTIC=2, THRESHOLD=8, **job)
    assert 0 <= done["DOMAIN_LOWER"] < done["DOMAIN_MEAN"] < done["DOMAIN_UPPER"] <= 1
    places = [
        feature.geometry().vertexAt(0)
        for feature in done.layer("OUTPUT_CONFIGURATIONS").getFeatures()
    ]
    assert 55 < np.mean([place.x() for place in places]) < 60
