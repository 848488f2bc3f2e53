import numpy as np
import pytest
from geouncertainty import core
from known import bound, square
from qgis.core import QgsApplication, QgsProcessingContext
from running import box, points, polygons, refusal, run, small_job, survey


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


DECISION = {"THRESHOLD": 9, "BLOCK_SIZE": 20, "COST_TREAT": 100, "COST_MISS": 400}


def places_of(done):
    return np.array([[*each.geometry().asPoint()] for each in done.layer().getFeatures()])


@pytest.mark.usefixtures("blank_figures")
def test_with_costs_it_starts_from_the_loss_of_delineate_and_says_when_to_stop():
    job = small_job(**DECISION, METHOD=2, REALIZATIONS=400)
    done, now = (
        run("infill", "OUTPUT", "REPORT", COUNT=25, COST_SAMPLE=9, **job),
        run("delineate", **job),
    )
    # The two draw other realizations. The loss of one has the interval that delineate gives.
    error = (now["LOSS_UPPER"] - now["LOSS_LOWER"]) / 3.29 * np.sqrt(2 / 400)
    assert done["BEFORE"] == pytest.approx(now["LOSS"], abs=bound(1) * error)
    assert 0 < done["BEFORE"] - done["AFTER"] < now["SAVING"]
    count, net = done["WORTHWHILE"], np.cumsum(done.column("gain") - 9)
    assert 0 < count == net.argmax() + 1 < 25
    assert done.column("worth").tolist() == [1] * count + [0] * (25 - count)
    assert f"Take the first {count} of the samples" in done.report
    dear = run("infill", COUNT=3, COST_SAMPLE=500, **job)
    assert dear["WORTHWHILE"] == 0 and "No more samples are worth taking" in dear.log.text


def test_samples_go_where_blocks_are_in_doubt_and_not_to_an_empty_corner():
    places = square(10).centres()
    places = places[(places[:, 0] < 80) | (places[:, 1] < 70)]
    values = np.exp(places[:, 0] / 25 + np.random.default_rng(0).normal(0, 0.15, len(places)))
    job = small_job(core.Samples(places, values), COUNT=5, THRESHOLD=4, BLOCK_SIZE=10)
    done = run("infill", "OUTPUT", "REPORT", **{**job, "VARIOGRAM": None, "REALIZATIONS": 400})
    assert np.abs(places_of(done)[:, 0] - 25 * np.log(4)).max() < 15
    assert "would lower the ground in doubt" in done.report


def test_with_limits_the_field_that_is_in_doubt_draws_the_samples():
    places, rng = square(12.5).centres(), np.random.default_rng(1)
    lead, zinc = np.exp(places.T / 25 + rng.normal(0, 0.15, (2, len(places))))
    job = small_job(COUNT=4, BLOCK_SIZE=10, VARIOGRAM=None, REALIZATIONS=300)
    job.update(INPUT=points(places, lead=lead, zinc=zinc), FIELD="lead", MORE_FIELDS=["zinc"])
    done = run("infill", "OUTPUT", LIMITS="lead=900; zinc=4", **job)
    assert np.abs(places_of(done)[:, 1] - 25 * np.log(4)).max() < 15


def test_holes_for_a_decision_are_among_the_candidates_and_tell_more_than_points():
    samples, collars = survey(40, dimensions=3), [[20, 20], [70, 30], [50, 80], [500, 500]]
    job = small_job(samples, **DECISION, METHOD=2, COUNT=2, CELL_SIZE=10, REALIZATIONS=150)
    job.update(Z_MIN=0, Z_MAX=100, Z_SIZE=20, BLOCK_SIZE=50, BLOCK_HEIGHT=50)
    holes = run("infill", "OUTPUT", HOLES=True, CANDIDATES=points(collars, n=[1, 2, 3, 4]), **job)
    single = run("infill", CANDIDATES=points([[*x, 50] for x in collars]), **job)
    assert set(holes.column("n")) < {1, 2, 3}
    assert "outside the domain's cells, which are not used: 1" in single.log.text
    assert holes["AFTER"] < single["AFTER"] < single["BEFORE"] == holes["BEFORE"]


@pytest.mark.usefixtures("blank_figures")
def test_where_no_block_is_in_doubt_no_sample_is_proposed():
    job = small_job(**{**DECISION, "THRESHOLD": -1}, METHOD=2, COST_SAMPLE=1)
    done = run("infill", "OUTPUT", "REPORT", **job)
    assert (done["WORTHWHILE"], done.layer().featureCount()) == (0, 0)
    assert done["BEFORE"] == done["AFTER"] == pytest.approx(25 * 100)
    assert "No more samples are needed" in done.report


def test_blocks_that_differ_in_size_but_cost_the_same_are_warned_of():
    job = small_job(**{**DECISION, "BLOCK_SIZE": None}, METHOD=2, COUNT=1)
    for east, warned in ((100, True), (45, False)):
        done = run("infill", BLOCKS=polygons(box(0, 0, 20, 20), box(20, 0, east, 20)), **job)
        assert ("each costs the same" in done.log.text) == warned


def test_a_decision_may_have_another_seed_than_its_stored_model(tmp_path):
    file = run("fit", OUTPUT=str(tmp_path / "a.geomodel"), **small_job(SEED=5))["OUTPUT"]
    infill = QgsApplication.processingRegistry().createAlgorithmById("geouncertainty:infill")
    job = {"FITTED_MODEL": file, "SEED": 3, "THRESHOLD": 9}
    assert infill.checkParameterValues({**job, **DECISION}, QgsProcessingContext()) == (True, "")
    assert "conflicts" in infill.checkParameterValues(job, QgsProcessingContext())[1]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"COST_MISS": None}, "needs “Cost of missing"),
        ({"THRESHOLD": None}, "or else “Limits"),
        ({"COST_MISS": 50}, "none is worth treating"),
        ({"COST_TREAT": None, "COST_MISS": None, "COST_SAMPLE": 5}, "is set against"),
        ({"COST_SAMPLE": -1}, "above zero"),
    ],
)
def test_a_decision_that_samples_cannot_serve_is_refused(wrong, message):
    assert message in refusal("infill", started=("Writing",), **small_job(**{**DECISION, **wrong}))
