"""A rock log of its own, and intercepts, against sums over a fine ruler of depths."""

import itertools

import numpy as np
import pytest
from geouncertainty import core
from qgis.core import QgsApplication, QgsProcessingContext
from running import HOLES, refusal, run

COLLARS = "hole,x,y,z\nA,500000,5000000,100\n"
ASSAYS = "hole,from,to,cu\nA,0,4,1\nA,4,10,3\n"
LOG = "hole,from,to,lith\nA,0,5,shale\nA,5,10,ore\n"


@pytest.fixture
def tables(tmp_path):
    def tables(rocks=LOG, assays=ASSAYS, collars=COLLARS):
        job = {"CRS": "EPSG:32631"}
        for name, text in {"COLLARS": collars, "INPUT": assays, "ROCKS": rocks}.items():
            if text:
                path = tmp_path / f"{name}{len(list(tmp_path.iterdir()))}.csv"
                path.write_text(text, encoding="utf-8")
                job[name] = str(path)
        return job

    return tables


def rows_of(done, *fields, name="OUTPUT"):
    return list(zip(*(done.column(field, name).tolist() for field in fields)))


def composited(job, **more):
    done = run("composite", "OUTPUT", "OUTPUT_PROBLEMS", **{"LENGTH": 10, **job, **more})
    problems = rows_of(done, "problem", "hole", "from", "to", name="OUTPUT_PROBLEMS")
    return done, [
        (what.partition(",")[0], *rest) for what, *rest in problems if "survey" not in what
    ]


@pytest.mark.parametrize("seed", range(4))
def test_composites_end_at_contacts_and_each_rock_keeps_its_metal(tables, seed):
    random = np.random.default_rng(seed)
    edges, contacts = (np.sort(random.choice(9000, n, replace=False)) for n in (61, 16))
    grades, rocks = random.lognormal(size=60).round(3), random.choice(list("abc"), 15)
    ruler_grades, ruler_rocks, assays, log = np.zeros(9000), np.full(9000, ""), "", ""
    for n in random.permutation(60)[:50]:
        ruler_grades[edges[n] : edges[n + 1]] = grades[n]
        assays += f"A,{edges[n] / 100},{edges[n + 1] / 100},{grades[n]}\n"
    for n in random.permutation(15)[:13]:
        ruler_rocks[contacts[n] : contacts[n + 1]] = rocks[n]
        log += f"A,{contacts[n] / 100},{contacts[n + 1] / 100},{rocks[n]}\n"
    job = tables(f"BHID,FROM,TO,ROCK\n{log}", f"hole,from,to,cu\n{assays}")
    done, _ = composited(job, LENGTH=random.uniform(1, 9))
    metal = np.nan_to_num(done.column("length") * done.column("cu"))
    for rock in ("", *"abc"):
        expected = ruler_grades[ruler_rocks == rock].sum() / 100
        assert metal[done.column("ROCK") == rock].sum() == pytest.approx(expected, rel=1e-9)
    for start, end, rock in rows_of(done, "from", "to", "ROCK"):
        assert set(ruler_rocks[round(100 * start + 0.5) : round(100 * end - 0.5)]) <= {rock}
    assert np.all(done.column("from")[1:] >= done.column("to")[:-1])


def test_a_sound_log_splits_an_assay_and_is_not_warned_of(tables):
    done, problems = composited(tables())
    assert rows_of(done, "from", "to", "cu", "lith") == [(0, 5, 1.4, "shale"), (5, 10, 3, "ore")]
    assert not problems


def test_gaps_and_overlaps_of_the_log_are_named_whatever_the_order_of_its_rows(tables):
    lines = ["A,0,6,shale\n", "A,2,3,dyke\n", "A,7,9,ore\n", "A,9,10,ore\n", "A,9,10,fault\n"]
    for rows in (lines, lines[::-1]):
        done, problems = composited(tables("hole,from,to,lith\n" + "".join(rows)))
        assert done.column("lith").tolist() == ["shale", "dyke", "shale", "", "ore", ""]
        assert problems == [
            *(("Gaps in the rock log", "A", *x) for x in ((6, 7), (9, 10))),
            *(("Overlaps in the rock log", "A", *x) for x in ((2, 3), (9, 10))),
        ]


def test_holes_that_one_table_lacks_are_named_and_logged_core_keeps_its_rock(tables):
    job = tables(
        "hole,from,to,lith\nb,0,20,granite\nZ,0,5,ore\n",
        collars=COLLARS + "B,500050,5000000,100\n",
    )
    done, problems = composited(job)
    assert rows_of(done, "hole", "length", "lith") == [("A", 10, ""), *[("B", 0, "granite")] * 2]
    assert np.isnan(done.column("cu")[1:]).all()
    assert [(what, hole) for what, hole, *_ in problems] == [
        ("Holes in the rock log with no collar", "Z"),
        ("Holes with rocks and no assays", "B"),
        ("Holes that the rock log lacks", "A"),
    ]
    assert composited(job, UNSAMPLED_VALUE=0)[0].column("cu").tolist() == [2.2, 0, 0]


def test_a_composite_does_not_reach_across_a_rock_that_was_not_assayed(tables):
    log = "hole,from,to,lith\nA,0,4,ore\nA,4,5,dyke\nA,5,9,ore\n"
    done, _ = composited(tables(log, "hole,from,to,cu\nA,0,4,1\nA,5,9,3\n"))
    assert rows_of(done, "from", "to", "cu") == [(0, 4, 1), (5, 9, 3)]


def test_a_log_past_the_end_of_its_hole_is_cut_there(tables):
    collars = "hole,x,y,z,eoh\nA,500000,5000000,100,10\n"
    done, problems = composited(tables(LOG.replace("10", "1000"), collars=collars))
    assert done.column("to").tolist() == [5, 10]
    assert problems == [("Logged rocks past the end of their hole", "A", 5, 1000)]


def test_the_log_has_its_own_unit_columns_and_spellings(tables):
    log = "DHID;Top_cm;Base_cm;major;minor\nA;0;250;Shale;x\nA;250;500;SHALE;y\nA;500;1000;12;z\n"
    job = tables(log, ASSAYS.replace("from,to", "from_m,to_m"))
    for chosen in ("ROCK_FIELD", "LOGGED_ROCK_FIELD"):
        done, _ = composited(job, **{chosen: "major"})
        assert rows_of(done, "to", "major") == [(5, "SHALE"), (10, "12")]
    assert "(LOGGED_ROCK_FIELD)" in refusal("composite", started=("Comp",), **job)
    assert "ROCKS) has no column 'cu'" in refusal(
        "composite", started=("Comp",), ROCK_FIELD="cu", **job
    )


def test_a_rock_code_beside_the_assays_is_not_averaged_when_the_log_has_it_too(tables):
    done, _ = composited(tables(assays="hole,from,to,cu,LITH\nA,0,10,1,7\n"))
    assert done.layer().fields().names() == ["hole", "from", "to", "length", "cu", "lith"]


def test_intercepts_take_in_short_waste_and_unsampled_core(tables):
    gold = [0.1, 3, 0.2, 2, "", 4, 0, 0, 0, 9, 0, 0, 0, 0.5, 0.5]
    text = "".join(f"A,{n},{n + 1},{n},{x}\n" for n, x in enumerate(gold))
    job = {**tables(None, f"hole,from,to,ag,au\n{text}"), "CUTOFF": 0.5, "CUTOFF_FIELD": "AU"}
    fields = ("from", "to", "au", "ag", "waste", "unsampled")

    def listed(**more):
        done = run("composite", "OUTPUT_INTERCEPTS", **job, **more)
        return np.array(rows_of(done, *fields, name="OUTPUT_INTERCEPTS"))

    assert listed(MIN_LENGTH=2, MAX_WASTE=2) == pytest.approx(np.array([[1, 6, 1.84, 3, 2, 1]]))
    assert listed()[:, 2].tolist() == pytest.approx([3, 2, 4, 9])
    assert not len(listed(MIN_LENGTH=2))
    assert "needs “Cut-off" in refusal("composite", MAX_WASTE=1, **tables())


@pytest.mark.parametrize("seed", range(20))
def test_no_other_choice_of_intercepts_holds_more_ore(seed):
    random = np.random.default_rng(seed)
    edges, grades = np.cumsum(random.integers(1, 4, 12)), random.lognormal(-0.4, 1, 11)
    lengths, excess = np.diff(edges), np.diff(edges) * (grades - 1)

    def allowed(first, stop):
        runs = itertools.groupby(range(first, stop), lambda n: grades[n] > 1)
        waste = [lengths[list(run)].sum() for ore, run in runs if not ore]
        return (
            min(excess[first], excess[stop - 1], excess[first:stop].sum()) > 0
            and lengths[first:stop].sum() >= 4
            and max(waste, default=0) <= 3
        )

    def most(first):
        stops = [stop for stop in range(first + 1, 12) if allowed(first, stop)]
        taken = [excess[first:stop].clip(0).sum() + most(stop) for stop in stops]
        return max([most(first + 1), *taken]) if first < 11 else 0

    chosen = core.InterceptRule(1, 4, 3).find(edges[:-1], edges[1:], grades[:, None])
    spans = list(zip(edges.searchsorted(chosen.starts), edges.searchsorted(chosen.ends)))
    assert all(allowed(*span) for span in spans)
    assert sum(excess[a:b].clip(0).sum() for a, b in spans) == pytest.approx(most(0))


def test_composites_are_three_dimensional_unless_a_script_says_otherwise():
    def dimensions(length, **more):
        samples = run("composite", "OUTPUT", LENGTH=length, **HOLES)["OUTPUT"]
        return run("normalscores", INPUT=samples, FIELD="cu", DECLUSTER=False, **more).log.text

    assert "in 3-D" in dimensions(30)
    assert "in 2-D" in dimensions(30, USE_Z=False)
    assert "in 2-D" in dimensions(1000)  # one for each hole, as for a seam

    resources = QgsApplication.processingRegistry().createAlgorithmById("geouncertainty:resources")
    samples = run("composite", "OUTPUT", LENGTH=30, **HOLES)["OUTPUT"]
    dialog = {"INPUT": samples, "FIELD": "cu", "USE_Z": False, "DENSITY": 3, "BLOCK_HEIGHT": 10}
    pressed = resources.preprocessParameters(dialog)
    assert resources.checkParameterValues(pressed, QgsProcessingContext()) == (True, "")
