import numpy as np
import pytest
from running import inputs, run, small_job, survey


def test_the_comparison_repeats_each_algorithms_own_result():
    job = small_job(survey(25))
    done = run("comparemethods", "OUTPUT", "REPORT", SENSITIVITY=True, **job)
    stds = dict(zip(zip(done.column("method"), done.column("case")), done.column("std")))
    for method, algorithm in (
        ("Spatial bootstrap", "bootstrap"),
        ("Stochastic trend, linear", "stochastictrend"),
        ("Posterior model", "assess"),
    ):
        assert stds[method, "As given"] == pytest.approx(run(algorithm, **job)["DOMAIN_STD"])
    resampled = run("assess", METHOD=2, **job)["DOMAIN_STD"]
    assert stds["Assess uncertainty", "As given"] == pytest.approx(resampled)
    assert (
        stds["Spatial bootstrap", "Twice the range"] > stds["Spatial bootstrap", "Half the range"]
    )
    assert "Why they differ" in done.report


def test_a_method_that_cannot_run_is_null_in_the_comparison():
    done = run(
        "comparemethods",
        "OUTPUT",
        **inputs(survey(6), VARIOGRAM="0.2 nug + 0.8 sph(60)", CELL_SIZE=5),
    )
    assert np.isnan(done.column("std")).sum() == 2
    assert "Posterior model could not run" in done.log.text
    assert "quadratic could not run. Too few samples" in done.log.text
