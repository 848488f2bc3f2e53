import numpy as np
import pytest
from geouncertainty import core
from known import bound, dense_kriging, field
from running import DIOXIN, box, inputs, polygons, refusal, run, small_job, survey
from scipy.stats import norm

OUTPUTS = ("OUTPUT", "OUTPUT_BLOCKS")
COSTS = {"COST_TREAT": 100, "COST_MISS": 500}


def outlines(done):
    return {each["outline"]: each for each in done.layer().getFeatures()}


def test_the_figures_of_a_gaussian_field_are_those_of_brute_force():
    model = core.parse_variogram("1 sph(60)")
    samples, steps = field(model, 30, 3), np.arange(2.5, 100, 5)
    job = {"EXTENT": "0,100,0,100", "VARIOGRAM": str(model), "BLOCK_SIZE": 20, "THRESHOLD": 0.3}
    job.update(TRANSFORM=False, DECLUSTER=False, PARAMETER_UNCERTAINTY=False, REALIZATIONS=3000)
    done = run("delineate", *OUTPUTS, **inputs(samples, **job), **COSTS)

    places = np.stack(np.meshgrid(steps, steps[::-1]), axis=-1).reshape(-1, 2)
    centred = samples.with_values(samples.values - samples.mean)
    mean, covariance = dense_kriging(centred, places, model)
    averaging = (
        np.eye(25)[(5 * ((100 - places[:, 1]) // 20) + places[:, 0] // 20).astype(int)].T / 16
    )
    mean, covariance = samples.mean + averaging @ mean, averaging @ covariance @ averaging.T
    chances = norm.sf(0.3, mean, np.sqrt(np.diag(covariance)))
    above = np.random.default_rng(0).multivariate_normal(mean, covariance, 40_000) > 0.3

    outer, inner, treat = (
        done.column(x, "OUTPUT_BLOCKS") == 1 for x in ("outer", "inner", "treat")
    )
    error = bound(4) * np.sqrt(0.09 / 3000)
    assert np.mean(~above[:, ~outer].any(axis=1)) > 0.9 - error
    assert np.mean(above[:, inner].all(axis=1)) > 0.9 - error
    outer[np.flatnonzero(outer)[np.argsort(chances[outer])[:2]]] = False
    assert np.mean(~above[:, ~outer].any(axis=1)) < 0.9
    clear = np.abs(chances - 0.2) > bound(25) * np.sqrt(0.16 / 3000)
    assert np.array_equal(treat[clear], chances[clear] > 0.2)
    areas, losses = 400 * above.sum(axis=1), 100 * treat.sum() + 500 * above[:, ~treat].sum(axis=1)
    for name, drawn in (("AREA_ABOVE", areas), ("LOSS", losses), ("SAVING", losses - areas / 4)):
        assert done[name] == pytest.approx(drawn.mean(), abs=bound(3) * drawn.std() / 3000**0.5)
    limits = [done["AREA_LOWER"], done["AREA_UPPER"]]
    assert limits == pytest.approx(np.quantile(areas, [0.05, 0.95]), abs=400)


def test_outlines_are_the_marked_blocks_within_the_domain_and_amounts_follow_from_their_area():
    domain = polygons("Polygon((0 0, 100 0, 100 45, 35 100, 0 100, 0 0))")
    job = small_job(DOMAIN=domain, BLOCK_SIZE=7.3, THRESHOLD=6, THICKNESS=0.5, DENSITY=1.8, **COSTS)
    done = run("delineate", *OUTPUTS, "REPORT", **job)
    found, tonnes = outlines(done), done.column("amount", "OUTPUT_BLOCKS")
    for name, row in found.items():
        marked = done.column(name, "OUTPUT_BLOCKS") == 1
        assert (row["blocks"], row["tonnes"]) == pytest.approx((marked.sum(), tonnes[marked].sum()))
        assert [row["area"], row["volume"] / 0.5, row["tonnes"] / 0.9] == pytest.approx(
            [row.geometry().area()] * 3
        )
    assert found["inner"].geometry().difference(found["outer"].geometry()).area() < 1e-6
    assert done["TONNES_UPPER"] / 0.9 == pytest.approx(done["AREA_UPPER"])
    chances, treat = (done.column(x, "OUTPUT_BLOCKS") for x in ("p_above", "treat"))
    assert np.array_equal(treat, chances > 0.2)
    whole = tonnes / (0.9 * 7.3**2)
    assert done["LOSS"] == pytest.approx(whole @ np.where(treat, 100, 500 * chances))
    assert f"Treat {treat.sum():.0f} blocks" in done.report[:200]


def test_in_3d_the_area_is_a_volume_and_each_bench_has_its_outline():
    job = small_job(
        survey(40, 1, 3), Z_MIN=0, Z_MAX=100, BLOCK_SIZE=25, BLOCK_HEIGHT=50, CELL_SIZE=10
    )
    done = run("delineate", *OUTPUTS, THRESHOLD=7, **job)
    assert (
        done["AREA_ABOVE"]
        == done["VOLUME_ABOVE"]
        == pytest.approx(25 * 25 * 50 * done.column("p_above", "OUTPUT_BLOCKS").sum())
    )
    rows = [each for each in done.layer().getFeatures() if each["outline"] == "outer"]
    assert [(x["bottom"], x["top"]) for x in rows] == [(50, 100), (0, 50)]
    assert [x["volume"] for x in rows] == pytest.approx([50 * x.geometry().area() for x in rows])


def test_clean_ground_needs_no_digging():
    done = run("delineate", *OUTPUTS, "REPORT", **small_job(BLOCK_SIZE=25, THRESHOLD=1000))
    assert [(x["blocks"], x.hasGeometry()) for x in outlines(done).values()] == [(0, False)] * 2
    assert "Treat no block" in done.report and done["AREA_UPPER"] == 0


def test_on_the_missouri_highway_the_worst_sample_is_inside_the_inner_outline():
    done = run("delineate", *OUTPUTS, BLOCK_SIZE=10, THRESHOLD=1, REALIZATIONS=100, **DIOXIN)
    samples = list(run("sampledata", "DIOXIN_SAMPLES").layer("DIOXIN_SAMPLES").getFeatures())
    worst = max(samples, key=lambda x: 0 if "<" in x["dioxin"] else float(x["dioxin"]))
    assert outlines(done)["inner"].geometry().intersects(worst.geometry())
    assert "below its own: 55" in done.log.text and " ft" in done.log.text


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"THRESHOLD": None}, "THRESHOLD"),
        ({"COST_TREAT": 5}, "needs “Cost of missing a block”"),
        ({"COST_TREAT": 0, "COST_MISS": 5}, "above zero"),
        ({"INTERVAL": 99}, "at least 99"),
        ({"DENSITY": 2}, "needs “Thickness”"),
    ],
)
def test_what_cannot_be_answered_is_refused_before_the_work(more, message):
    assert message in refusal("delineate", **small_job(**{"THRESHOLD": 7, **more}))


def test_overlapping_blocks_are_refused():
    blocks = polygons(box(0, 0, 60, 60), box(40, 40, 100, 100))
    job = small_job(THRESHOLD=7, BLOCKS=blocks)
    assert "counted twice" in refusal("delineate", started=("Simulating",), **job)


@pytest.mark.parametrize(
    ("name", "output", "amount"),
    [("delineate", "OUTPUT", "volume"), ("resources", "OUTPUT_BREAKDOWN", "amount")],
)
def test_a_group_across_benches_counts_in_each_by_its_part_in_the_domain(name, output, amount):
    blocks = polygons(*[box(0, 0, 50, 50)] * 2, stope=["a", "a"], low=[0, 50], high=[50, 100])
    job = small_job(survey(40, 1, 3), Z_MIN=0, Z_MAX=60, CELL_SIZE=10, THRESHOLD=0, CUTOFFS="0")
    done = run(
        name,
        output,
        BLOCKS=blocks,
        GROUP_FIELD="stope",
        BOTTOM_FIELD="low",
        TOP_FIELD="high",
        **job,
    )
    assert done.column("top", output)[:2].tolist() == [100, 50]
    assert done.column(amount, output)[:2] == pytest.approx([25_000, 125_000])
