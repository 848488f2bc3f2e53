import numpy as np
import pytest
from qgis.core import QgsProcessingException
from running import box, points, polygons, refusal, run, small_job, survey


def test_resources_add_up_the_blocks_of_delineate():
    job = small_job(BLOCK_SIZE=20, CUTOFFS="0, 8, 1000", THICKNESS=2, DENSITY=1.5, GRADE_UNITS=1)
    done, assessed = (
        run("resources", "OUTPUT", "OUTPUT_BLOCKS", "REPORT", **job),
        run("delineate", "OUTPUT_BLOCKS", THRESHOLD=8, **job),
    )
    above = assessed.column("p_above", "OUTPUT_BLOCKS").sum()
    assert done.column("amount") == pytest.approx([30_000, 1200 * above, 0])
    means = assessed.column("mean", "OUTPUT_BLOCKS")
    assert done.column("metal")[0] == pytest.approx(300 * means.mean())
    whole = run("resources", "OUTPUT", "OUTPUT_BLOCKS", **{**job, "BLOCK_SIZE": 100})
    assert whole.column("grade_hi")[0] == pytest.approx(whole.column("upper", "OUTPUT_BLOCKS")[0])
    # Blocks err partly on their own, so the total's limit lies inside the mean of theirs.
    assert means.mean() < done.column("grade_hi")[0] < done.column("upper", "OUTPUT_BLOCKS").mean()
    precision = done.column("precision", "OUTPUT_BLOCKS")
    assert (done.column("class", "OUTPUT_BLOCKS") == 1 + (precision > 15) + (precision > 30)).all()
    assert "competent person" in done.report


def test_tonnes_allow_for_feet_in_3d_and_overlapping_blocks_are_refused():
    samples = survey(dimensions=3)
    job = small_job(
        samples,
        INPUT=points(samples.coordinates, "EPSG:2263", v=samples.values),
        Z_MIN=0,
        Z_MAX=100,
    )
    done = run("resources", "OUTPUT", DENSITY=2, CUTOFFS="0", BLOCK_HEIGHT=30, Z_SIZE=7, **job)
    assert done.column("amount")[0] == pytest.approx(2e6 * 0.3048**3, rel=1e-4)
    with pytest.raises(QgsProcessingException, match="counted twice"):
        run("resources", **small_job(BLOCKS=polygons(box(0, 0, 50, 50), box(40, 40, 90, 90))))


MINE = {
    "THICKNESS": 10,
    "DENSITY": 2.5,
    "BLOCK_SIZE": 20,
    "GRADE_UNITS": 1,
    "CUTOFFS": "4, 6, 7, 8, 9",
}
MONEY = {"PRICE": 1000, "RECOVERY": 80, "COST_ORE": 62, "COST_WASTE": 6}


@pytest.mark.usefixtures("blank_figures")
def test_profit_follows_from_the_blocks_and_is_greatest_where_a_block_just_pays():
    done = run("resources", "OUTPUT", "OUTPUT_BLOCKS", "REPORT", **small_job(**MINE, **MONEY))
    grades, tonnes = (done.column(x, "OUTPUT_BLOCKS") for x in ("mean", "amount"))

    def planned(cutoff):
        return tonnes @ np.where(grades > cutoff, 1000 * 0.8 * grades / 100 - 62, -6)

    assert done.column("planned") == pytest.approx([*map(planned, done.column("cutoff"))], 1e-5)
    assert done["PROFIT"] == pytest.approx(max(map(planned, [0, *grades])), 1e-5)
    assert done["BEST_CUTOFF"] == pytest.approx(7)
    assert np.array_equal(done.column("ore", "OUTPUT_BLOCKS"), grades > 7)
    ore, metal = done.column("amount"), done.column("metal")
    assert done.column("profit") == pytest.approx(800 * metal - 62 * ore - 6 * (tonnes.sum() - ore))
    assert done.column("profit")[2] > done["PROFIT"] > done["PROFIT_LOWER"]
    assert done["PROFIT_UPPER"] == pytest.approx(done.column("planned_hi")[2])
    assert "the best cut-off on those is 7" in done.report


def test_a_price_in_the_wrong_unit_is_warned_of_and_half_a_set_of_figures_is_refused():
    job = small_job(**MINE, **MONEY)
    assert "agree" in run("resources", **{**job, "PRICE": 4}).log.text
    assert "per cent" in refusal("resources", **{**job, "RECOVERY": 0.8})
    assert "COST_ORE" in refusal("resources", **{**job, "COST_ORE": None})
    assert "DENSITY" in refusal("resources", **{**job, "DENSITY": None})
