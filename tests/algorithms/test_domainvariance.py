import pytest
from running import points, run


def test_the_domain_variance_matches_the_thesis():
    layer = points([[50, 125], [100, 100], [50, 50]], v=[1.0, 2.0, 4.0])
    job = {"VARIOGRAM": "0.2 nug + 0.8 sph(150)", "EXTENT": "-100,250,-100,250", "CELL_SIZE": 50}
    done = run("domainvariance", "REPORT", INPUT=layer, FIELD="v", **job)
    assert (done["UNCONDITIONAL_VARIANCE"], done["VARIANCE"]) == pytest.approx(
        (0.0802, 0.0644), abs=1e-4
    )
