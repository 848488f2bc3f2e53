"""A limit or a tail that is given is honoured on every path, or refused."""

import numpy as np
import pytest
from known import PERCENT
from qgis.core import QgsProcessingException
from running import MEUSE, inputs, points, run, small_job, survey
from scipy.integrate import quad
from scipy.stats import norm

SAMPLES = survey(30)
BOUNDED = {"MIN_VALUE": 0, "MAX_VALUE": 100, "INTERVAL": 99}


@pytest.mark.parametrize("algorithm", ["assess", "krige", "simulate", "indicatorkrige"])
def test_a_far_limit_changes_nothing(algorithm):
    job = {"INPUT": MEUSE["samples"], "FIELD": "om", "CELL_SIZE": 150, "REALIZATIONS": 30}
    free, bounded = (
        run(algorithm, "MEAN", **job, **limits).raster("MEAN")
        for limits in ({}, {"MIN_VALUE": -50, "MAX_VALUE": 100})
    )
    np.testing.assert_array_equal(bounded, free)


def test_a_linear_tail_still_runs_to_its_limit_and_says_so():
    done = run("normalscores", **inputs(SAMPLES, MAX_VALUE=1000, UPPER_TAIL=0))
    assert done["TAIL_MAX"] == 1000
    assert "to Fitted" in done.log.warnings[0]


@pytest.mark.parametrize("tails", [{}, {"LOWER_TAIL": 0, "UPPER_TAIL": 2}], ids=["fitted", "gslib"])
@pytest.mark.parametrize(
    ("algorithm", "outputs", "more"),
    [
        ("assess", ["LOWER", "UPPER"], {}),
        ("krige", ["LOWER", "UPPER"], {}),
        ("indicatorkrige", ["LOWER", "UPPER"], {}),
        *(("simulate", ["OUTPUT"], {"HISTOGRAM": kind}) for kind in (0, 1, 3)),
        ("simulate", ["OUTPUT"], {"HISTOGRAM": 2, "MEAN_STD": 8}),
    ],
)
def test_no_cell_passes_a_limit(algorithm, outputs, more, tails):
    done = run(algorithm, *outputs, **small_job(PERCENT, **BOUNDED, **tails, **more))
    values = np.array([done.raster(name) for name in outputs])
    assert 0 <= values.min() < 3
    assert 97 < values.max() <= 100


@pytest.mark.parametrize("algorithm", ["blocks", "assess", "crossvalidate", "comparemethods"])
def test_no_interval_in_a_table_passes_a_limit(algorithm):
    few = SAMPLES.select(np.arange(10)).with_values([1, *np.linspace(97, 99.9, 9)])
    output = "OUTPUT_BLOCKS" if algorithm in ("assess", "blocks") else "OUTPUT"
    done = run(algorithm, output, **small_job(few, BLOCK_SIZE=10, **BOUNDED))
    assert np.nanmin(done.column("lower", output)) >= 0
    assert 99 < np.nanmax(done.column("upper", output)) <= 100


@pytest.mark.parametrize("given", [{"MIN_VALUE": 0}, {"MAX_VALUE": 100}, {"UPPER_TAIL": 2}])
@pytest.mark.parametrize("algorithm", ["krige", "simulate", "domainvariance", "crossvalidate"])
def test_without_the_transform_a_limit_is_refused(algorithm, given):
    with pytest.raises(QgsProcessingException, match=f"{next(iter(given))}. cannot be honoured"):
        run(algorithm, **small_job(PERCENT, TRANSFORM=False, VARIOGRAM="900 sph(40)", **given))


def test_an_exponent_that_its_tail_does_not_use_is_warned_of():
    done = run("normalscores", **inputs(SAMPLES, UPPER_TAIL_EXPONENT=3))
    assert "changes nothing" in done.log.warnings[0]


@pytest.mark.parametrize("exponent", [1.5, 3])
def test_a_hyperbolic_tail_with_no_limit_is_as_heavy_as_asked(exponent):
    job = inputs(SAMPLES, UPPER_TAIL=2, UPPER_TAIL_EXPONENT=exponent, DECLUSTER=False)
    job.update(VARIOGRAM="1 nug", TARGETS=points([[50, 50]]), INTERVAL=99.8)
    done, values = run("krige", "OUTPUT", **job), np.sort(SAMPLES.values)
    beyond, scores = 0.5 / 30, norm.ppf((np.arange(30) + 0.5) / 30)
    assert done.column("upper")[0] == pytest.approx(values[-1] * (beyond / 0.001) ** (1 / exponent))
    body = quad(lambda y: np.interp(y, scores, values) * norm.pdf(y), -9, scores[-1], limit=500)[0]
    pareto = beyond * values[-1] * exponent / (exponent - 1)
    assert done.column("mean")[0] == pytest.approx(body + pareto, rel=0.005)


def test_a_hyperbolic_tail_with_an_infinite_mean_needs_a_limit():
    with pytest.raises(QgsProcessingException, match="infinite mean"):
        run("krige", **small_job(UPPER_TAIL=2, UPPER_TAIL_EXPONENT=1))
