import pytest
from qgis.core import QgsProcessingException
from running import box, points, polygons, run, small_job, survey


def test_resources_add_up_the_blocks_of_assess():
    job = small_job(BLOCK_SIZE=20, CUTOFFS="0, 8, 1000", THICKNESS=2, DENSITY=1.5, GRADE_UNITS=1)
    done, assessed = (
        run("resources", "OUTPUT", "OUTPUT_BLOCKS", "REPORT", **job),
        run("assess", "OUTPUT_BLOCKS", THRESHOLD=8, **job),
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
