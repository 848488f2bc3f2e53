import numpy as np
import pytest
from known import cluster, table, walker
from running import inputs, points, run
from scipy.stats import norm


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


def test_scores_follow_the_given_weights_and_the_table_leads_back():
    layer = points([[0, 0], [9, 1], [4, 8]], v=[7.0, 2.0, 3.0], w=[2.0, 1.0, 1.0])
    job = {"INPUT": layer, "FIELD": "v", "WEIGHT_FIELD": "w", "MAX_VALUE": 20, "UPPER_TAIL": 0}
    done = run("normalscores", "OUTPUT", "TABLE", "REPORT", **job)
    assert done.column("score") == pytest.approx(norm.ppf([0.75, 0.125, 0.375]))
    assert done.column("value", "TABLE").tolist() == [2, 3, 7]
    assert done.column("score", "TABLE") == pytest.approx(np.sort(done.column("score")))
    assert 0 <= done["TAIL_MIN"] < 2
    assert done["TAIL_MAX"] == 20
