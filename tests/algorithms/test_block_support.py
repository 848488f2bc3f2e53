"""A block's average does not depend on how finely it was cut, in any algorithm."""

import numpy as np
import pytest
from geouncertainty import core
from geouncertainty.algorithms.adapters.reading.polygons import Prism, Volume
from known import block_variance, bound
from qgis.core import QgsGeometry, QgsProcessingException
from running import box, points, polygons, run, small_job, survey

FAR = [[-300, 0, 0], [-300, 90, 5], [-390, 40, 10]]
PLAIN = {"FIELD": "v", "TRANSFORM": False, "PARAMETER_UNCERTAINTY": False, "DECLUSTER": False}


@pytest.mark.parametrize(
    ("algorithm", "more"),
    [
        ("assess", {}),
        ("simulate", {"ENGINE": 1}),
        ("blocks", {}),
        ("blocks", {"METHOD": 1}),
    ],
)
def test_a_flat_block_in_layered_ground_has_the_closed_form_deviation(algorithm, more):
    text, count = "0.1 nug + 0.9 sph(150, 150, 8)", 1500
    job = {"INPUT": points(FAR, v=[-1.0, 0, 1]), "USE_Z": True, "VARIOGRAM": text, **PLAIN, **more}
    job.update(EXTENT="-400,40,0,40", CELL_SIZE=20, Z_SIZE=5, BLOCKS=polygons(box(0, 0, 40, 40)))
    std = run(algorithm, "OUTPUT_BLOCKS", REALIZATIONS=count, **job).column("std", "OUTPUT_BLOCKS")
    exact = block_variance(core.parse_variogram(text), [((0, 0, 0), (40, 40, 10))]) ** 0.5
    assert std[0] == pytest.approx(exact, rel=0.02 + bound(4) / np.sqrt(2 * count))


def test_a_block_that_is_cut_by_the_domain_is_the_average_of_the_rest():
    job = {"INPUT": points(np.array(FAR)[:, :2], v=[-1.0, 0, 1]), "VARIOGRAM": "1 sph(30)", **PLAIN}
    job.update(DOMAIN=polygons(box(-400, 0, 3, 100)), BLOCKS=polygons(box(0, 20, 60, 60)))
    done = run("assess", "OUTPUT_BLOCKS", CELL_SIZE=20, REALIZATIONS=1500, **job)
    exact = block_variance(core.parse_variogram("1 sph(30)"), [((0, 20), (3, 60))]) ** 0.5
    assert done.column("std", "OUTPUT_BLOCKS")[0] == pytest.approx(exact, rel=bound(1) / 3000**0.5)


@pytest.mark.parametrize("heights", [(), (2.0, 12.0)])
@pytest.mark.parametrize(
    "ring",
    [
        "0 0, 100 0, 100 0.3, 0.05 0.3, 0.05 100, 0 100, 0 0",
        "0 0, 100 0, 100 0.01, 0.01 0.01, 0.01 100, 0 100, 0 0",
        "0 0, 100 100, 100 100.00001, 0 0",
        "0 0, 1000 0, 1000 0.1, 30 0.1, 30 30, 0 30, 0 0",
    ],
)
def test_arms_that_are_thinner_than_any_probe_have_their_true_weight(ring, heights):
    geometry = QgsGeometry.fromWkt(f"Polygon(({ring}))")
    volume, centre = Volume([Prism(geometry, heights)]), geometry.centroid().asPoint()
    support = core.Support.of([volume], core.parse_variogram("1 sph(40)"))
    assert support.sizes[0] == pytest.approx(volume.size)
    found = (support.weights @ support.coordinates())[0]
    assert found == pytest.approx([centre.x(), centre.y(), 7][: len(found)], abs=0.01)


@pytest.mark.parametrize("algorithm", ["resources", "blocks"])
def test_a_stope_between_level_centres_counts_in_its_group(algorithm):
    places = np.indices((6, 3, 20)).reshape(3, -1).T * [20, 20, 2] + [0, 0, 1.0]
    grades = np.where(places[:, 2] > 20, 3, 1) + np.random.default_rng(0).normal(0, 0.01, 360)
    stopes = polygons(*[box(10, 5, 90, 35)] * 2, g=["a", "a"], low=[4.0, 30.5], high=[7.0, 33.5])
    job = {"INPUT": points(places, v=grades), "FIELD": "v", "USE_Z": True, "BLOCKS": stopes}
    job.update(GROUP_FIELD="g", BOTTOM_FIELD="low", TOP_FIELD="high", Z_MIN=0, Z_MAX=40, Z_SIZE=10)
    job.update(VARIOGRAM="1 sph(500, 500, 20)", CELL_SIZE=5, REALIZATIONS=20)
    means = run(algorithm, "OUTPUT_BLOCKS", **job).column("mean", "OUTPUT_BLOCKS")
    assert means == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("algorithm", ["assess", "simulate"])
def test_finer_cells_change_a_block_that_shares_their_field_only_within_its_noise(algorithm):
    job = small_job(survey(30), BLOCK_SIZE=10, VARIOGRAM="0.5 nug + 0.5 sph(40)", DECLUSTER=False)
    job.update(REALIZATIONS=1000, TRANSFORM=False, PARAMETER_UNCERTAINTY=False)
    coarse, fine = (run(algorithm, "OUTPUT_BLOCKS", **{**job, "CELL_SIZE": x}) for x in (5, 1.25))
    means, stds = (
        [x.column(name, "OUTPUT_BLOCKS") for x in (coarse, fine)] for name in ("mean", "std")
    )
    assert np.abs((means[0] - means[1]) / stds[1]).max() < bound(200) * np.sqrt(2 / 1000)
    assert np.abs(np.log(stds[0] / stds[1])).max() < bound(200) / np.sqrt(1000)


@pytest.mark.parametrize("algorithm", ["resources", "blocks"])
def test_finer_cells_change_no_block(algorithm):
    job = small_job(survey(30), BLOCK_SIZE=10, VARIOGRAM="0.5 nug + 0.5 sph(40)", DECLUSTER=False)
    coarse, fine = (
        run(algorithm, "OUTPUT_BLOCKS", **{**job, "CELL_SIZE": size, "REALIZATIONS": 20})
        for size in (5, 1.25)
    )
    for name in ["mean", "std", *["class"] * (algorithm == "resources")]:
        assert (fine.column(name, "OUTPUT_BLOCKS") == coarse.column(name, "OUTPUT_BLOCKS")).all()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({}, "Fourier engine, which is exact on a grid"),
        ({"ENGINE": 1}, "sequential engine, as asked"),
        ({"RADIUS": 80}, "sequential engine, since only it has a search"),
    ],
)
def test_the_engine_is_logged(given, said):
    assert said in run("simulate", **small_job(**given)).log.text


def test_the_fourier_engine_refuses_a_search():
    with pytest.raises(QgsProcessingException, match="no search"):
        run("simulate", **small_job(ENGINE=2, NEIGHBOURS=12))
