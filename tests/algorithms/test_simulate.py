import numpy as np
import pytest
from geouncertainty import core
from known import bound
from qgis.core import QgsProcessingException
from running import (
    box,
    polygons,
    run,
    small_job,
    survey,
)


def test_blocks_are_like_averages_of_the_realizations_and_groups_are_one_volume():
    shapes = box(0, 0, 30, 30), box(20, 20, 60, 60), box(70, 70, 100, 100), box(200, 0, 210, 9)
    job = small_job(BLOCKS=polygons(*shapes, lot=["a", None, "a", None]), THRESHOLD=7)
    job.update(CELL_SIZE=2.5, REALIZATIONS=600)
    done = run("simulate", "OUTPUT", "OUTPUT_BLOCKS", GROUP_FIELD="lot", **job)
    maps = done.raster("OUTPUT")
    grouped = (maps[:, 28:, :12].mean((1, 2)) + maps[:, :12, 28:].mean((1, 2))) / 2
    averages = np.array([grouped, maps[:, 16:32, 8:24].mean((1, 2)), grouped])
    spread = averages.std(1, ddof=1)
    expected = {
        "mean": (averages.mean(1), spread),
        "std": (spread, spread / np.sqrt(2)),
        "p_above": (np.mean(averages > 7, axis=1), 0.5),
    }
    for name, (values, deviation) in expected.items():
        *found, outside = done.column(name, "OUTPUT_BLOCKS")
        assert (np.abs(found - values) < bound(6) * deviation * np.sqrt(2 / 600)).all()
        assert found[0] == found[2]
        assert np.isnan(outside)
    assert "outside the domain, which get NULL: 1" in done.log.text


def test_a_variogram_in_data_units_is_refused_unless_the_transform_is_off():
    job = small_job(VARIOGRAM="5 nug + 20 sph(40)", REALIZATIONS=2000, CONDITIONAL=False)
    with pytest.raises(QgsProcessingException, match="probably in data units"):
        run("simulate", **job)
    std = run("simulate", "STD", TRANSFORM=False, **job).raster("STD")
    assert std == pytest.approx(5, rel=4.7 / np.sqrt(2 * 2000))


def test_scores_are_the_realizations_before_the_back_transform():
    done = run("simulate", "OUTPUT", "OUTPUT_SCORES", "REPORT", **small_job(DECLUSTER=False))
    expected = core.Distribution.from_values(survey().values).from_scores(
        done.raster("OUTPUT_SCORES")
    )
    assert expected.shape == (40, 20, 20)
    np.testing.assert_allclose(done.raster("OUTPUT"), expected, rtol=1e-6)


def test_one_realization_works():
    done = run("simulate", "OUTPUT", "STD", "REPORT", **small_job(REALIZATIONS=1))
    assert done.raster("OUTPUT").shape == (20, 20)
    assert "needs at least 19 realizations" in done.log.text


def test_a_domain_std_chains_into_simulate_and_increase_is_the_difference():
    job = small_job(survey(15), REALIZATIONS=100, VARIOGRAM="0.3 nug + 0.7 sph(10)")
    std = 2 * run("bootstrap", **job)["DOMAIN_STD"]
    fixed = run("simulate", "STD", **job)
    done = run("simulate", "STD", "INCREASE", "REPORT", HISTOGRAM=2, MEAN_STD=std, **job)
    assert done["DOMAIN_STD"] > 2 * fixed["DOMAIN_STD"]
    np.testing.assert_allclose(
        done.raster("INCREASE"), done.raster("STD") - fixed.raster("STD"), atol=1e-5
    )
    with pytest.raises(QgsProcessingException, match="Set both, or neither"):
        run("simulate", MEAN_STD=std, **job)


def test_variogram_uncertainty_makes_realizations_differ_in_roughness():
    def roughness(uncertain):
        job = small_job(REALIZATIONS=100, VARIOGRAM_UNCERTAINTY=uncertain)
        scores = run("simulate", "OUTPUT_SCORES", **job).raster("OUTPUT_SCORES")
        return np.std(np.mean(np.diff(scores) ** 2, axis=(1, 2)))

    assert roughness(True) > 2 * roughness(False)
