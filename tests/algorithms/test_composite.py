"""Drillhole tables, as people keep them, against arcs and sums that are worked out here."""

import numpy as np
import pytest
from running import HOLES, refusal, run

COLLARS = "hole,x,y,z\nA,500000,5000000,100\n"
ASSAYS = "hole,from,to,cu\nA,0,10,1\n"
DOWN = "hole,depth,azimuth,dip\nA,0,0,-90\n"


@pytest.fixture
def tables(tmp_path):
    def tables(collars=COLLARS, surveys=DOWN, assays=ASSAYS):
        job = {"CRS": "EPSG:32631"}
        for name, text in {"COLLARS": collars, "SURVEYS": surveys, "INPUT": assays}.items():
            if text:
                job[name] = str(tmp_path / f"{name}{len(list(tmp_path.iterdir()))}.csv")
                with open(job[name], "w", encoding="utf-8", newline="") as file:
                    file.write(text)
        return job

    return tables


def places(done):
    found = (each.geometry().vertexAt(0) for each in done.layer().getFeatures())
    return np.array([(p.x(), p.y(), p.z()) for p in found]) - (500_000, 5_000_000, 100)


@pytest.mark.parametrize("seed", range(5))
def test_length_times_grade_is_kept(tables, seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum(random.uniform(0.1, 4, 61)).round(2)
    grades, rocks = random.lognormal(size=60).round(3), np.cumsum(random.random(60) < 0.1)
    rows = random.permutation(60)[:50]  # the rest are gaps
    text = "".join(f"A,{edges[n]},{edges[n + 1]},{grades[n]},R{rocks[n]}\n" for n in rows)
    job = tables(assays=f"hole,from,to,cu,rock\n{text}")
    done = run("composite", "OUTPUT", LENGTH=random.uniform(1, 9), ROCK_FIELD="rock", **job)
    metal = done.column("length") * done.column("cu")
    for rock in set(rocks[rows]):
        own = rows[rocks[rows] == rock]
        expected = np.diff(edges)[own] @ grades[own]
        assert metal[done.column("rock") == f"R{rock}"].sum() == pytest.approx(expected, rel=1e-9)
    assert "is not zero" in done.log.text


@pytest.mark.parametrize(
    "surveys",
    [
        "hole,depth,azimuth,dip\nA,0,90,-80\nA,100,90,-50\nA,200,90,-20\n",
        "BHID,AT,AZ,DIP\r\nA,200,90,20\r\nA,0,90,80\r\n",
        "\ufeffHole ID;Depth (m);Bearing;Dip\na;0;90;-80,0\na;200;90;-20,0\n",
    ],
)
def test_a_hole_of_constant_curvature_lies_on_its_arc(tables, surveys):
    job = tables(surveys=surveys, assays="hole,from,to,cu\nA,0,200,1\n")
    done = run("composite", "OUTPUT", LENGTH=10, **job)
    radius, first = 200 / np.radians(60), np.radians(80)
    dips = first - np.arange(5, 200, 10) / radius
    east, up = np.sin(first) - np.sin(dips), np.cos(first) - np.cos(dips)
    assert places(done) == pytest.approx(radius * np.column_stack([east, 0 * up, up]), abs=1e-6)


@pytest.mark.parametrize(
    ("surveys", "place", "warning"),
    [
        (None, (0, 0, -5), "taken as vertical"),
        ("hole,depth,azimuth,dip\nA,10,0,-30\n", (0, 2.5 * 3**0.5, -2.5), "taken as straight"),
    ],
)
def test_too_few_surveys(tables, surveys, place, warning):
    done = run("composite", "OUTPUT", **tables(surveys=surveys))
    assert places(done)[0] == pytest.approx(place, abs=1e-6)
    assert warning in done.log.text


def test_depths_in_feet_by_their_heading_or_as_asked(tables):
    job = tables(
        surveys=DOWN.replace("depth", "depth_ft"), assays="hole,from_ft,to_ft,cu\nA,0,10,1\n"
    )
    headed = run("composite", "OUTPUT", **job)
    asked = run("composite", "OUTPUT", DEPTH_UNITS=2, **tables())
    assert [places(x)[0, 2] for x in (headed, asked)] == pytest.approx([-1.524] * 2)


def test_small_angles_are_asked_about_and_the_answer_is_followed(tables):
    job = tables(surveys="hole,depth,azimuth,inclination\nA,0,90,30\n")
    assert "DIPS" in refusal("composite", started=("Compositing",), OUTPUT="memory:", **job)
    done = run("composite", "OUTPUT", DIPS=3, **job)
    assert places(done)[0] == pytest.approx((2.5, 0, -2.5 * 3**0.5), abs=1e-6)


def test_unsampled_core_is_left_out_unless_it_is_given_a_value(tables):
    job = tables(assays="hole,from,to,cu\nA,0,2,3\nA,2,4,\nA,4,6,<0.2\n")
    left, barren = (
        run("composite", "OUTPUT", LENGTH=6, UNSAMPLED_VALUE=x, **job) for x in (None, 0)
    )
    assert [*left.column("cu"), *left.column("length")] == pytest.approx([3.1 / 2, 4])
    assert [*barren.column("cu"), *barren.column("length")] == pytest.approx([3.1 / 3, 6])
    assert "lacks 'cu' over 33.3 %" in left.log.text


def test_problems_are_listed_by_hole_and_depth(tables):
    job = tables(
        collars=COLLARS + "B,500100,5000000,100\n",
        assays="hole,from,to,cu\nA,0,6,1\nA,4,10,3\nA,14,12,9\nC,1,2,9\n",
    )
    done = run("composite", "OUTPUT", "OUTPUT_PROBLEMS", LENGTH=10, **job)
    holes, starts, words = (done.column(x, "OUTPUT_PROBLEMS") for x in ("hole", "from", "problem"))
    listed = [f"{hole} {start:g} {word}" for hole, start, word in zip(holes, starts, words)]
    for start in ("A 4 Overlaps", "A 14 Intervals that are rev", "C 1 Holes with no collar"):
        assert any(each.startswith(start) for each in listed), listed
    assert "B nan Holes with no intervals" in listed
    assert done.column("cu") == pytest.approx([2])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"collars": COLLARS + "A,500100,5000000,100\n"}, "two collars"),
        ({"surveys": DOWN + "A,0,10,-60\n"}, "two surveys at 0"),
        ({"surveys": DOWN + "A,5,10,-160\n"}, "impossible 'dip'"),
        (
            {"assays": "hole,from_ft,to_ft,cu\nA,0,1,1\n", "surveys": DOWN + "A,9,0,-80\n"},
            "DEPTH_UNITS",
        ),
        ({"collars": "hole,longitude,latitude,z\nA,5.9,60,100\n"}, "in degrees"),
        ({"assays": "hole,a,b,cu\nA,0,1,1\n"}, "FROM_FIELD"),
    ],
)
def test_what_cannot_be_guessed_is_refused(tables, change, cause):
    job = tables(**change)
    assert cause in refusal("composite", started=("Compositing",), OUTPUT="memory:", **job)


def test_the_sample_deposit_is_labelled_and_has_a_trace_for_each_hole():
    made = run("sampledata", "DEPOSIT_COLLARS")
    done = run("composite", "OUTPUT", "OUTPUT_TRACES", **HOLES)
    assert {*done.column("hole", "OUTPUT_TRACES")} == {*done.column("hole")}
    assert all(hole.startswith("SYN") for hole in made.column("hole", "DEPOSIT_COLLARS"))


def test_every_column_that_is_filled_is_named(tables):
    job = tables(assays="hole,from,to,cu,sg\nA,0,2,1,2.7\nA,2,4,1,\n")
    assert "'sg' over 50 %" in run("composite", "OUTPUT", UNSAMPLED_VALUE=0, **job).log.text


def test_codes_are_neither_directions_nor_elevations_nor_grades(tables):
    job = tables(
        COLLARS + "B,500100,5000000,-9999\n",
        DOWN + "A,5,-99,-60\n",
        "hole,from,to,cu,au\nA,0,10,1,-99\nB,0,10,1,-99\n",
    )
    done = run("composite", "OUTPUT", **job)
    assert places(done).tolist() == [[0, 0, -5]]
    assert all(x in done.log.text for x in ("or a place", "an azimuth", "'au' is left out"))


def test_a_sample_keeps_its_rock_within_a_longer_log(tables):
    job = tables(assays="hole,from,to,cu,rock\nA,0,10,,waste\nA,2,4,5,ore\n")
    assert run("composite", "OUTPUT", ROCK_FIELD="rock", **job).column("rock").tolist() == ["ore"]
