import numpy as np
import pytest
from geouncertainty import core
from known import MODEL, bound, covariances, field, five_data
from qgis.core import QgsProcessingException
from running import ZINC, box, inputs, layer, moved, polygons, refusal, run, small_job, survey
from scipy.spatial.distance import pdist
from scipy.stats import norm


def test_cfd_works_with_its_defaults_on_meuse_and_keeps_its_points_in_the_outline():
    done = run("cfd", "OUTPUT", "OUTPUT_CONFIGURATIONS", "REPORT", **ZINC)
    assert done["DOMAIN_MEAN"] == pytest.approx(run("decluster", **ZINC)["DOMAIN_MEAN"])
    assert 0 < done["DOMAIN_STD"] < run("bootstrap", **ZINC)["DOMAIN_STD"]
    assert done.column("burn_in").sum() == done["BURN_IN"]
    outline = next(moved("outline", 0))[0]
    placed = list(done.layer("OUTPUT_CONFIGURATIONS").getFeatures())
    assert len(placed) >= 0.8 * 155 * 100
    assert all(outline.intersects(feature.geometry()) for feature in placed[::7])


def test_where_no_configuration_fits_cfd_names_the_setting():
    with pytest.raises(QgsProcessingException, match=r"moves kept enough.*MAX_OUTSIDE.*MAX_SHIFT"):
        run("cfd", MAX_OUTSIDE=0, MAX_SHIFT=3000, MAX_ROTATION=180, **ZINC)


@pytest.mark.parametrize(("method", "dimensions"), [(0, 3), (1, 2)])
def test_cfd_takes_a_window_another_statistic_and_an_uncertain_variogram(method, dimensions):
    job = small_job(
        survey(dimensions=dimensions), METHOD=method, ORDERS=8, CONFIGURATIONS=20, MAX_OUTSIDE=0.5
    )
    job.update(
        WINDOW=polygons(box(55, 55, 60, 60)), EXTENT="-50,150,-50,150", VARIOGRAM_UNCERTAINTY=True
    )
    done = run("cfd", "OUTPUT_CONFIGURATIONS", STATISTIC=2, THRESHOLD=8, **job)
    assert 0 <= done["DOMAIN_LOWER"] < done["DOMAIN_MEAN"] < done["DOMAIN_UPPER"] <= 1
    places = [
        feature.geometry().vertexAt(0)
        for feature in done.layer("OUTPUT_CONFIGURATIONS").getFeatures()
    ]
    assert 55 < np.mean([place.x() for place in places]) < 60


def chained(*outputs, **more):
    job = inputs(survey(30), EXTENT="0,100,0,100", VARIOGRAM=MODEL, CONFIGURATIONS=30, ORDERS=8)
    return run("cfd", "OUTPUT", *outputs, **{**job, "REALIZATIONS": 10, **more})


@pytest.mark.parametrize("method", [0, 1, 2])
def test_the_means_by_configuration_make_up_each_orders_mean_and_spread(method):
    done, count = chained("OUTPUT_MEANS", METHOD=method), 10 if method else 1
    means, stds = (done.column(x, "OUTPUT_MEANS").reshape(30, 8) for x in ("mean", "std"))
    assert done.column("order", "OUTPUT_MEANS")[:9].tolist() == [*range(1, 9), 1]
    assert means.mean(axis=0) == pytest.approx(done.column("mean"))
    squares = count * 30 * means.var(axis=0) + (count - 1) * np.nansum(stds**2, axis=0)
    assert np.sqrt(squares / (30 * count - 1)) == pytest.approx(done.column("std"))


@pytest.mark.parametrize("method", [0, 1])
def test_with_nothing_to_anchor_it_the_first_order_draws_from_the_starting_distributions(method):
    values = np.append(np.linspace(0, 20, 200), np.linspace(100, 120, 200))
    table = layer("None", [None] * 400, value=values, number=np.repeat([1, 2], 200))
    job = {"VARIOGRAM": "1 nug", "DECLUSTER": False, "METHOD": method, "MAX_OUTSIDE": 0.1}
    done = chained(START_TABLE=table, **job)
    error = bound(4) * 20 / np.sqrt(12 * 27 * 30)
    assert done.column("mean")[0] == pytest.approx(60, abs=error)
    assert done.column("std")[0] == pytest.approx(50 * np.sqrt(30 / 29), abs=1 + error)
    assert "but a sample has" in refusal(
        "cfd", started=("Simul",), START_TABLE=table, MAX_VALUE=99, **small_job()
    )


def test_a_start_from_the_bootstrap_doubles_the_first_variance_and_leaves_the_limit():
    job = {
        "CONFIGURATIONS": 1000,
        "ORDERS": 4,
        "DECLUSTER": False,
        "VARIOGRAM": "1 nug",
        "MAX_OUTSIDE": 0.1,
    }
    plain, resampled = (chained(START=start, **job).column("std")[0] for start in (0, 1))
    assert (resampled / plain) ** 2 == pytest.approx(2, rel=bound(1) * np.sqrt(4 / 1000) + 0.1)
    limits = [chained(START=start, CONFIGURATIONS=200, ORDERS=60)["DOMAIN_STD"] for start in (0, 1)]
    assert limits[0] == pytest.approx(limits[1], rel=bound(1) / np.sqrt(200))


@pytest.mark.parametrize("method", [0, 1])
def test_configurations_that_do_not_move_have_the_samples_own_variogram(method):
    samples, model = survey(30), core.parse_variogram("1 sph(40)")
    samples = samples.with_values(10 + samples.values.argsort().argsort())  # no two share a class
    job = {"MAX_SHIFT": 1e-8, "MAX_ROTATION": 0, "VARIOGRAM": str(model), "CLASSES": 1000}
    job.update(inputs(samples))
    done = chained("OUTPUT_VARIOGRAMS", METHOD=method, DECLUSTER=False, CONFIGURATIONS=3, **job)
    scores = norm.ppf((samples.values.argsort().argsort() + 0.5) / 30)
    lengths, halves = pdist(samples.coordinates), pdist(scores[:, None]) ** 2 / 2 / scores.var()
    lags = np.rint(lengths / core.Lags.choose(samples).size)
    last = done.column("chain", "OUTPUT_VARIOGRAMS") == 3
    lag, gamma, modelled = (
        done.column(x, "OUTPUT_VARIOGRAMS")[last] for x in ("lag", "gamma", "model")
    )
    assert gamma == pytest.approx([halves[lags == each].mean() for each in lag], rel=0.01)
    expected = [model.gamma(lengths[lags == each, None] * [1, 0]).mean() for each in lag]
    assert modelled == pytest.approx(expected)


@pytest.mark.parametrize("method", [0, 1])
def test_an_updated_variogram_moves_from_a_wrong_one_to_that_of_the_values(method):
    true, start = core.parse_variogram("1 sph(60)"), "0.1 nug + 0.9 sph(25)"
    job = {**inputs(field(true, 120, 1)), "VARIOGRAM": start, "MAX_SHIFT": 1, "MAX_ROTATION": 0}
    job.update(METHOD=method, CONFIGURATIONS=6, REALIZATIONS=6)
    errors = []
    for update in (False, True):
        texts = set(
            chained("OUTPUT_VARIOGRAMS", UPDATE_VARIOGRAM=update, **job).column(
                "variogram", "OUTPUT_VARIOGRAMS"
            )
        )
        assert (texts == {start}) != update
        errors.append(
            np.mean([core.parse_variogram(x).gamma(np.array([15, 0])) for x in texts])
            - true.gamma(np.array([15, 0]))
        )
    assert abs(errors[1]) < errors[0] / 2


def test_whole_realizations_follow_the_papers_steps_as_brute_force_takes_them():
    """With the tails of its Table 2, and a range of 5, where pooled configurations give 0.76."""
    study, _ = five_data(5)
    samples, random = study.samples, np.random.default_rng(0)
    job = {"DOMAIN": polygons(box(0, 0, 50, 50)), "PIVOT_AREA": polygons(box(5, 5, 45, 45))}
    job.update(PIVOT=1, MAX_SHIFT=0, MAX_ROTATION=90, MAX_OUTSIDE=0, DECLUSTER=False, METHOD=2)
    job.update(MIN_VALUE=0.1, MAX_VALUE=10.27, LOWER_TAIL=0, UPPER_TAIL=0, ORDERS=30)
    job.update(VARIOGRAM=str(study.variogram), REALIZATIONS=100)
    done = run("cfd", "OUTPUT", "OUTPUT_CONFIGURATIONS", **inputs(samples, **job))
    moved = [[*x.geometry().asPoint()] for x in done.layer("OUTPUT_CONFIGURATIONS").getFeatures()]
    places = np.vstack([moved, 50 * random.random((1500, 2))])
    cross = study.variogram.covariance(samples.coordinates[:, None] - places)
    weights = np.linalg.solve(covariances(study.variogram, samples.coordinates), cross)
    factor, means = np.linalg.cholesky(covariances(study.variogram, places) - cross.T @ weights), []
    for _ in range(60):
        values, shares = np.sort(samples.values), (np.arange(5) + 0.5) / 5
        for error in random.standard_normal((30, len(places))) @ factor.T:
            scores = np.interp(samples.values, values, norm.ppf(shares)) @ weights + error
            tails = np.interp(norm.cdf(scores), [0, *shares, 1], [0.1, *values, 10.27])
            inner = (norm.ppf(shares[0]) < scores) & (scores < norm.ppf(shares[-1]))
            drawn = np.where(inner, np.interp(scores, norm.ppf(shares), values), tails)
            counts, edges = np.histogram(drawn[500:], 10)
            values = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
            shares = ((counts.cumsum() - counts / 2) / counts.sum())[counts > 0]
        means.append(drawn[:500].reshape(100, 5).mean(axis=1))
    for name, figure in (("mean", np.mean), ("std", np.std)):
        error = np.std(figure(means, axis=1)) * np.sqrt(1 / 60 + 1 / 100)
        assert done.column(name)[-1] == pytest.approx(figure(means), abs=bound(2) * error)


def test_a_start_far_beyond_the_samples_leaves_the_limit_too():
    table = layer("None", [None] * 30, value=3 * survey(30).values)
    plain, far = (chained(START_TABLE=x, CONFIGURATIONS=200, ORDERS=60) for x in (None, table))
    assert far.column("mean")[0] > 1.2 * plain.column("mean")[0]
    assert far["DOMAIN_STD"] == pytest.approx(plain["DOMAIN_STD"], rel=bound(1) / np.sqrt(200))
