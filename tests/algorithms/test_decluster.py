import numpy as np
import pytest
from known import bound, cluster, table, walker
from running import box, inputs, points, polygons, raster, run


def test_cell_weights_match_gslib():
    done = run("decluster", "OUTPUT", "REPORT", **inputs(cluster(), METHOD=1, CELL_SIZE=5))
    expected = table("reference/decluster_weights.csv")["weight"]
    assert done.column("weight") == pytest.approx(expected, abs=1e-3)
    assert done["DOMAIN_MEAN"] == pytest.approx(2.524, abs=1e-3)
    assert done.report.startswith("The declustered mean of v is 2.524")


@pytest.mark.parametrize("method", [0, 1])
def test_both_methods_bring_walker_lake_near_its_true_mean(method):
    done = run("decluster", **inputs(walker(), METHOD=method, EXTENT="0.5,260.5,0.5,300.5"))
    assert done["DOMAIN_MEAN"] == pytest.approx(278, rel=0.06)


def test_the_least_mean_is_used_only_when_asked_for():
    means = [run("decluster", **inputs(walker(), METHOD=1, CELL_RULE=rule)) for rule in range(3)]
    assert means[1]["DOMAIN_MEAN"] < means[0]["DOMAIN_MEAN"] < means[2]["DOMAIN_MEAN"]


def test_every_feature_comes_back_and_the_weights_give_the_declustered_mean():
    places = [[25, 25], [25, 25], [75, 25], [25, 75], [75, 75], [50, 50]]
    layer = points(places, v=[1.0, 3.0, 4.0, 6.0, 8.0, None])
    done = run("decluster", "OUTPUT", "REPORT", INPUT=layer, FIELD="v", EXTENT="0,100,0,100")
    expected = np.array([0.5, 0.5, 1, 1, 1, np.nan]) * 1.25
    assert done.column("weight") == pytest.approx(expected, rel=0.01, nan_ok=True)
    assert done["DOMAIN_MEAN"] == pytest.approx(
        np.nanmean(done.column("weight") * done.column("v"))
    )


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("east", [400, -400, 100])
def test_a_part_with_no_samples_gives_its_weight_to_none(east, method):
    places = np.random.default_rng(4).random((100, 2)) * 100
    job = {"INPUT": points(places, v=10 + places[:, 0]), "FIELD": "v", "METHOD": method}
    parts = box(0, 0, 100, 100), box(east, 0, east + 100, 100)
    alone, done = (run("decluster", DOMAIN=polygons(*parts[:n]), **job) for n in (1, 2))
    # Polygons that counted the part would move the mean by 25. A part that touches leaves a margin.
    assert done["DOMAIN_MEAN"] == pytest.approx(alone["DOMAIN_MEAN"], abs=4 if east == 100 else 0.2)
    assert "% of the domain has no samples" in done.log.warnings[0]


def test_sparse_ground_among_clusters_keeps_its_weight():
    random = np.random.default_rng(5)
    sparse = 12.5 + 25 * np.indices((4, 4)).reshape(2, -1).T
    places = np.vstack([sparse, 10 + 5 * random.random((400, 2))])
    layer = points(places, v=(np.arange(416) >= 16) + random.random(416) / 100)
    done = run("decluster", INPUT=layer, FIELD="v", EXTENT="0,100,0,100")
    assert done["DOMAIN_MEAN"] < 0.1
    assert "no samples" not in done.log.text


def sloping(tmp_path, reach):
    """Values whose logarithm falls eastwards, sampled only so far east; and their true mean."""
    random, east = np.random.default_rng(0), np.arange(0.5, 100)
    places = random.random((400, 2)) * [reach, 100]
    values = np.exp(3 - 0.03 * (places[:, 0] // 1 + 0.5) + random.normal(0, 0.2, 400))
    covariate = raster(tmp_path / "east.tif", np.tile(east, (100, 1)), size=1)
    job = {"INPUT": points(places, v=values), "FIELD": "v", "EXTENT": "0,100,0,100"}
    return job, [covariate], np.mean(np.exp(3 - 0.03 * east + 0.02))


def test_a_covariate_debiases_a_histogram_whose_low_values_were_never_sampled(tmp_path):
    job, covariates, true = sloping(tmp_path, 50)
    done = run("decluster", "TABLE", "OUTPUT", "REPORT", COVARIATES=covariates, **job)
    assert run("decluster", **job)["DOMAIN_MEAN"] > 1.4 * true
    error = bound(3) * 0.2 * np.sqrt(2 / 400)
    assert done["DOMAIN_MEAN"] == pytest.approx(true, rel=error)
    assert done.column("value", "TABLE").mean() == pytest.approx(done["DOMAIN_MEAN"])
    median = np.interp(0, done.column("score", "TABLE"), done.column("value", "TABLE"))
    assert median == pytest.approx(np.exp(1.5), rel=2 * error)
    assert "reaches beyond the values that were sampled" in done.log.text
    assert "debiased mean" in done.report


def test_where_the_samples_span_the_covariate_their_weights_carry_the_debiased_mean(tmp_path):
    job, covariates, true = sloping(tmp_path, 100)
    done = run("decluster", "OUTPUT", COVARIATES=covariates, **job)
    weighted = np.mean(done.column("weight") * done.column("v"))
    assert [done["DOMAIN_MEAN"], weighted] == pytest.approx(
        [true] * 2, rel=bound(2) * 0.2 * (2 / 400) ** 0.5
    )


@pytest.mark.parametrize("shape", [lambda x: 5 + 30 * (x > 60), lambda x: np.maximum(x - 40, 0)])
def test_samples_that_stand_for_the_domain_keep_their_histogram_whatever_the_relation(
    tmp_path, shape
):
    job, covariates, _ = sloping(tmp_path, 100)
    places = np.stack(np.meshgrid(np.arange(0.5, 100), [25, 75]), axis=-1).reshape(-1, 2)
    values = shape(places[:, 0]) * np.random.default_rng(1).uniform(0.8, 1.2, 200)
    done = run(
        "decluster",
        "OUTPUT",
        "TABLE",
        COVARIATES=covariates,
        **{**job, "INPUT": points(places, v=values)},
    )
    weighted, table = np.mean(done.column("weight") * values), done.column("value", "TABLE")
    assert [done["DOMAIN_MEAN"], weighted] == pytest.approx([values.mean()] * 2, rel=0.01)
    assert table.min() >= 0 and np.mean(table < 1e-9) == pytest.approx(
        np.mean(values == 0), abs=0.01
    )
