import numpy as np
import pytest
from running import points, run
from scipy.stats import norm


def test_scores_follow_the_given_weights_and_the_table_leads_back():
    layer = points([[0, 0], [9, 1], [4, 8]], v=[7.0, 2.0, 3.0], w=[2.0, 1.0, 1.0])
    job = {"INPUT": layer, "FIELD": "v", "WEIGHT_FIELD": "w", "MAX_VALUE": 20, "UPPER_TAIL": 0}
    done = run("normalscores", "OUTPUT", "TABLE", "REPORT", **job)
    assert done.column("score") == pytest.approx(norm.ppf([0.75, 0.125, 0.375]))
    assert done.column("value", "TABLE").tolist() == [2, 3, 7]
    assert done.column("score", "TABLE") == pytest.approx(np.sort(done.column("score")))
    assert 0 <= done["TAIL_MIN"] < 2
    assert done["TAIL_MAX"] == 20
