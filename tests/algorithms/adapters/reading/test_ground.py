"""Domains in 3-D, against volumes in closed form."""

import re

import numpy as np
import pytest
from deposits import LEVEL, drilled, holes, slab, solids, sphere
from running import raster, refusal, run
from scipy.spatial import ConvexHull

pytestmark = pytest.mark.usefixtures("short_chains")
QUICK = {"VARIOGRAM": LEVEL, "REALIZATIONS": 20, "CELL_SIZE": 10}
SLAB = slab((10, 20, 85), (120, 100, 7), 0.2)


def volume(**more):
    job = drilled(**{"BLOCK_SIZE": 45, "BLOCK_HEIGHT": 25, "CUTOFFS": "0", **QUICK, **more})
    return run("resources", "OUTPUT_BLOCKS", **job).column("amount", "OUTPUT_BLOCKS").sum()


def test_a_sphere():
    found = volume(SOLID=solids(sphere((75, 75, 80), 19)), CELL_SIZE=4)
    assert found == pytest.approx(4 / 3 * np.pi * 19**3, rel=0.01)


def test_a_dipping_slab_that_is_thinner_than_a_cell():
    assert volume(SOLID=solids(SLAB), Z_SIZE=10) == pytest.approx(120 * 100 * 7, rel=0.01)


def test_a_hollow_solid():
    hollow = slab((0, 0, 60), (100, 100, 40)) + slab((20, 20, 70), (50, 50, 20))
    assert volume(SOLID=solids(hollow)) == pytest.approx(400_000 - 50_000, rel=0.01)


@pytest.mark.parametrize("kind", ["obj", "dxf"])
def test_a_solid_from_a_file(tmp_path, kind):
    if kind == "obj":
        lines = [f"v {x} {y} {z}" for face in SLAB for x, y, z in face]
        lines += [f"f {n + 1} {n + 2} {n + 3} {n + 4}" for n in range(0, 24, 4)]
    else:
        lines = [0, "SECTION", 2, "ENTITIES"]
        core = slab((20, 30, 83.5), (10, 70, 4))  # inside the slab, and no void
        for name, face in [*(("halo", x) for x in SLAB), *(("core", x) for x in core)]:
            pairs = ((10 * (axis + 1) + n, face[n, axis]) for n, axis in np.ndindex(4, 3))
            lines += [0, "3DFACE", 8, name, *(each for pair in pairs for each in pair)]
        lines += [0, "ENDSEC", 0, "EOF"]
    path = tmp_path / f"ore.{kind}"
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    assert volume(SOLID=str(path)) == pytest.approx(120 * 100 * 7, rel=0.01)


def test_an_open_solid_is_refused_with_the_place():
    job = drilled(SOLID=solids(SLAB[1:]), MEAN="TEMPORARY_OUTPUT", **QUICK)
    message = refusal("assess", started=("Inferring", "Simulating"), **job)
    assert "not closed" in message and "10, " in message


def test_between_two_surfaces(tmp_path):
    east = np.tile(np.arange(-7.5, 160, 5), (34, 1))
    top = raster(tmp_path / "top.tif", 100 - 0.1 * east, (-10, 160))
    bottom = raster(tmp_path / "bottom.tif", 90 - 0.2 * east, (-10, 160))
    found = volume(TOP_SURFACE=top, BOTTOM_SURFACE=bottom, EXTENT="0,150,0,150")
    assert found == pytest.approx(150 * 150 * (10 + 0.1 * 75), rel=0.01)


def test_flagged_cells_by_level(tmp_path):
    flags = np.random.default_rng(0).random((4, 6, 6)) < 0.6
    path = raster(tmp_path / "flags.tif", flags, (0, 150), 25)
    job = {"DOMAIN_RASTER": path, "Z_MIN": 60, "Z_MAX": 100, "CELL_SIZE": 25}
    assert volume(**job) == pytest.approx(flags.sum() * 25 * 25 * 10, rel=0.001)
    mean = run("krige", "MEAN", **drilled(VARIOGRAM=LEVEL, **job)).raster("MEAN")
    assert np.array_equal(np.isfinite(mean), flags)


def test_stopes_are_blocks():
    stopes = solids(SLAB, slab((20, 20, 92), (30, 30, 6)), name=["deep", "shallow"])
    done = run("resources", "OUTPUT_BLOCKS", **drilled(BLOCKS=stopes, Z_MIN=55, Z_MAX=100, **QUICK))
    assert done.column("amount", "OUTPUT_BLOCKS") == pytest.approx([84_000, 5400], rel=0.01)


@pytest.mark.parametrize("name", ["cfd", "stochastictrend", "bootstrap", "assess"])
def test_the_mean_is_that_of_the_solid(name):
    places = holes(step=4)
    noise = np.random.default_rng(0).normal(0, 0.3, len(places))
    job = drilled(
        places, places[:, 2] / 2 + noise, SOLID=solids(slab((-25, -25, 84), (200, 200, 16)))
    )
    if name in ("cfd", "bootstrap"):
        job["VARIOGRAM"] = LEVEL
    done = run(name, REALIZATIONS=20, CONFIGURATIONS=5, ORDERS=4, CELL_SIZE=15, **job)
    assert done["DOMAIN_MEAN"] == pytest.approx(46, abs=1.5)  # all the samples have 40


def test_the_default_domain_keeps_to_the_drilled_ground():
    places = holes()
    short = (places[:, 0] > 75) & (places[:, 2] < 80)
    whole, stepped = (volume(**drilled(each)) for each in (places, places[~short]))
    assert whole == pytest.approx((150**2 + 4 * 150 * 7.5 + np.pi * 7.5**2) * 40, rel=0.002)
    # Below 80 only the two western rows count, with the margin of 7.5 on each side.
    assert stepped / whole == pytest.approx((1 + 65 / 165) / 2, abs=0.01)


@pytest.mark.parametrize("lean", [0, 25])
def test_shallow_holes_among_deep_ones_take_no_ground_away(lean):
    def domain(places):
        done = run("decluster", "OUTPUT", **drilled(places))
        return float(re.search(r"volume is ([\d,]+) m³", done.log.text)[1].replace(",", ""))

    deep = holes(across=6, depth=200, lean=lean, step=10, spacing=200)
    shallow = holes(across=16, depth=20, step=10, spacing=64) + np.array([20, 20, 0])
    assert domain(np.vstack([deep, shallow])) == pytest.approx(domain(deep), rel=0.005)
    hull = ConvexHull(deep).volume
    assert hull < domain(deep) < 1.3 * hull  # the margin adds a fifth, and the end samples 5 %


def test_the_report_gives_the_volume_to_three_digits():
    done = run("assess", "REPORT", **drilled(Z_MIN=60, Z_MAX=100, EXTENT="0,151,0,153", **QUICK))
    assert "The domain has a volume of 924,000 m³" in done.report


def test_shells_that_share_a_corner_keep_their_overlap():
    shells = slab((0, 0, 60), (100, 100, 30)) + slab((0, 0, 60), (50, 50, 40))
    assert volume(SOLID=solids(shells)) == pytest.approx(325_000, rel=0.01)


def test_veins_too_narrow_for_the_extent_are_warned_of_and_right_one_at_a_time():
    veins = [slab((0, north, 60), (150, 0.4, 40)) for north in (0.0, 149.6)]
    job = drilled(SOLID=solids(*veins), CELL_SIZE=0.5, Z_SIZE=20)
    assert "volume is off by about -25 %" in run("krige", "MEAN", VARIOGRAM=LEVEL, **job).log.text
    assert volume(SOLID=solids(veins[0]), CELL_SIZE=0.4) == pytest.approx(2400, rel=0.01)


def test_cfd_has_room_to_move_four_holes():
    places = np.array([[x, y, z] for x in (0, 100) for y in (0, 100) for z in range(1, 20, 2)])
    done = run("cfd", **drilled(places, VARIOGRAM=LEVEL, CONFIGURATIONS=20, ORDERS=4))
    size = float(re.search(r"volume is ([\d,]+) m³", done.log.text)[1].replace(",", ""))
    assert size == pytest.approx((100**2 + 4 * 100 * 25 + np.pi * 25**2) * 20, rel=0.005)
    assert "barely move" not in done.log.text
