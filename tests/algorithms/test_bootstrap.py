import numpy as np
import pytest
from running import run, small_job, survey


def test_the_conventional_bootstrap_gives_the_standard_error_and_the_spatial_one_more():
    samples = survey(200)
    job = small_job(samples, DECLUSTER=False, REALIZATIONS=3000)
    plain, spatial = (
        run("bootstrap", "OUTPUT", "REPORT", METHOD=method, **job) for method in (1, 0)
    )
    assert plain["EFFECTIVE_COUNT"] == pytest.approx(200)
    assert plain["DOMAIN_STD"] == pytest.approx(samples.std / np.sqrt(200), rel=3.3 / np.sqrt(6000))
    assert spatial["DOMAIN_STD"] > 2 * plain["DOMAIN_STD"]
    assert spatial.column("value").mean() == pytest.approx(spatial["DOMAIN_MEAN"])
