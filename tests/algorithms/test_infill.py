import pytest
from geouncertainty import core
from running import points, run, small_job, survey


def test_domainvariance_confirms_the_gain_of_infill():
    samples = survey()
    done = run("infill", "OUTPUT", "REPORT", **small_job(samples, COUNT=5, METHOD=2))
    new = [[*feature.geometry().asPoint()] for feature in done.layer().getFeatures()]
    more = core.Samples([*samples.coordinates, *new], [*samples.values, 1, 2, 3, 4, 5])
    before, after = (
        run("domainvariance", **small_job(each))["VARIANCE"] for each in (samples, more)
    )
    assert (done["BEFORE"], done["AFTER"], done.column("gain").sum()) == pytest.approx(
        (before, after, before - after)
    )


def test_infill_among_candidates_keeps_their_fields_and_skips_sampled_places():
    samples = survey()
    candidates = points([samples.coordinates[0], [50, 50], [50, 50], [20, 80]], name=list("abcd"))
    done = run(
        "infill",
        "OUTPUT",
        "REPORT",
        **small_job(samples, COUNT=2, CANDIDATES=candidates, THRESHOLD=8),
    )
    assert sorted(done.column("name")) == ["b", "d"]
    assert done.column("rank").tolist() == [1, 2]
