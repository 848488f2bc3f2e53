"""A limit or a tail that is given is honoured on every path, or refused."""

import numpy as np
import pytest
from geouncertainty import core
from qgis.core import QgsProcessingException
from running import MEUSE, box, inputs, points, polygons, run, small_job, survey
from scipy.integrate import quad
from scipy.stats import norm

SAMPLES = survey(30)
PERCENT = SAMPLES.with_values(100 * norm.cdf(4 * (np.log(SAMPLES.values) - 1.9)).clip(0.02, 0.98))
PERCENT = PERCENT.with_values(PERCENT.values + np.linspace(-1.9, 1.9, 30))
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


def test_histograms_that_are_squeezed_into_their_limits_keep_the_given_uncertainty():
    tails = tuple(core.Tail(limit, core.TailModel.FITTED) for limit in (0, 100))
    domain = core.Domain(core.Grid.covering((0, 0), (100, 100), 10))
    study = core.Study.prepare(PERCENT, domain, core.Variogram(1.0), tails=tails)
    nodes = (np.arange(5000) + 0.5) / 5000
    means = [each.quantile(nodes).mean() for each in core.histograms_with_mean_std(study, 8, 200)]
    assert np.mean(means) == pytest.approx(study.histogram.quantile(nodes).mean(), abs=0.1)
    assert np.std(means) == pytest.approx(8, rel=0.01)
    with pytest.raises(core.InputError, match="beyond MAX_VALUE"):
        core.histograms_with_mean_std(study, 30, 200)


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


def test_a_heavy_tail_does_not_blur_the_deviation_where_it_is_small():
    heavy, light = (
        core.LocalDistributions(
            np.array([-1.0, 0]),
            np.array([1e-3, 1]),
            core.Distribution.from_values(SAMPLES.values, upper=tail),
        ).moments()[1][0]
        for tail in (core.Tail(None, core.TailModel.HYPERBOLIC, 1.1), core.Tail())
    )
    assert heavy == pytest.approx(light, rel=1e-4)


def test_a_hyperbolic_tail_with_an_infinite_mean_needs_a_limit():
    with pytest.raises(QgsProcessingException, match="infinite mean"):
        run("krige", **small_job(UPPER_TAIL=2, UPPER_TAIL_EXPONENT=1))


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
