"""Drillhole tables are held against each other: depths, collars, units and conventions."""

import numpy as np
import pytest
from running import HOLES, refusal, run

EAST, NORTH = 400_000, 5_200_000
PLACES = [(EAST + 50 * n, NORTH, 300) for n in range(3)]
FIELD = [(EAST + 60 * i, NORTH + 45 * j, 300 + 4 * i - j) for i in range(4) for j in range(3)]


def csv(headings, rows):
    return "\n".join([headings, *(",".join(map(str, row)) for row in rows)]) + "\n"


def collars(places=PLACES, headings="hole,x,y,z", *more):
    return csv(headings, [(f"H{n}", *place, *more) for n, place in enumerate(places, 1)])


def assays(headings="hole,from,to,cu", count=3, scale=1, slips=()):
    """Holes of 100 in intervals of 2. Those that slip are in the first, by their true start."""
    rows = []
    for hole in range(1, count + 1):
        for start in range(0, 100, 2):
            depths = dict(slips).get(start if hole == 1 else None, (start, start + 2))
            rows.append((f"H{hole}", *(scale * x for x in depths), 1 + start / 100))
    return csv(headings, rows)


def surveys(*holes, headings="hole,depth,azimuth,dip"):
    """Each hole is its dips by depth, to the east."""
    rows = [(f"H{n}", x, 90, dip) for n, dips in enumerate(holes, 1) for x, dip in dips.items()]
    return csv(headings, rows)


WITH_ENDS = collars(PLACES, "hole,x,y,z,max_depth", 100)


@pytest.fixture
def job(tmp_path):
    def job(**given):
        parameters = {"CRS": "EPSG:32633", "LENGTH": 2, "OUTPUT": "memory:"}
        parameters |= {"COLLARS": collars(), "INPUT": assays(), **given}
        if "SURVEYS" not in given:
            count = parameters["COLLARS"].count("\n") - 1
            parameters["SURVEYS"] = surveys(*[{0: -90}] * count)
        for name in filter(parameters.get, ("COLLARS", "SURVEYS", "INPUT")):
            path = tmp_path / f"{name}{len(list(tmp_path.iterdir()))}.csv"
            path.write_text(parameters[name], encoding="utf-8")
            parameters[name] = str(path)
        return parameters

    return job


@pytest.fixture
def composite(job):
    return lambda **given: run("composite", **job(**given))


@pytest.fixture
def refused(job):
    return lambda **given: refusal("composite", started=("Compositing",), **job(**given))


def places(done, hole="H1"):
    features = (x for x in done.layer().getFeatures() if x["hole"] == hole)
    points = (each.geometry().vertexAt(0) for each in features)
    return np.array([(point.x() - EAST, point.y() - NORTH, point.z()) for point in points])


def the_warning(done):
    (warning,) = done.log.warnings
    return warning


@pytest.mark.parametrize(
    ("collar", "slip", "count"),
    [
        (WITH_ENDS, (98, (98, 1000)), 150),
        (WITH_ENDS, (98, (98, 110)), 150),
        (WITH_ENDS, (50, (50, 520)), 150),
        (collars(PLACES, "hole,x,y,z,EOH (ft)", 328.1), (98, (98, 1000)), 150),
        (collars(), (50, (50, 520)), 150),
        (collars(), (98, (98, 1000)), 149),
        (collars(), (98, (980, 982)), 149),
        (WITH_ENDS, (98, (980, 982)), 149),
    ],
)
def test_an_interval_far_past_the_end_is_named_and_adds_no_ground(composite, collar, slip, count):
    done = composite(COLLARS=collar, INPUT=assays(slips=[slip]), DEPTH_UNITS=1)
    assert "'H1' at {} to {}".format(*slip[1]) in the_warning(done)
    assert len(done.column("cu")) == count
    assert done.column("cu").sum() == pytest.approx(150 * 1.49 - (150 - count) * 1.98)


def test_two_slips_do_not_hide_each_other(composite):
    done = composite(INPUT=assays(slips=[(50, (50, 520)), (98, (98, 1000))]))
    assert len(done.column("cu")) == 149


def test_a_long_interval_is_kept_once_the_collar_confirms_it(composite):
    done = composite(
        COLLARS=collars(PLACES, "hole,x,y,z,drilled", 1000),
        INPUT=assays(slips=[(98, (98, 1000))]),
        END_FIELD="drilled",
    )
    assert (len(done.column("cu")), done.log.warnings) == (600, [])


@pytest.mark.parametrize("end", [10, 90])
def test_ordinary_intervals_past_the_end_put_the_end_in_doubt(composite, end):
    done = composite(COLLARS=WITH_ENDS.replace("300,100", f"300,{end}", 1))
    assert f"'H1' at {end} to 100" in the_warning(done)
    assert len(done.column("cu")) == 150


@pytest.mark.parametrize(
    "tables",
    [
        {"COLLARS": collars(PLACES, "hole,x,y,z,depth", 99.7)},
        {"INPUT": assays() + "H1,100,400,0\nH2,100,350,0\nH3,100,900,0\n"},
        {
            "INPUT": assays()
            + csv("H1,100,102,1", [("H1", x, x + 2, 1) for x in range(102, 900, 2)])
        },
        {"SURVEYS": surveys(*[{0: -90, 90_000: -90}] * 3), "COLLARS": WITH_ENDS},
        {"SURVEYS": surveys({0: -80, 140: -75}, {0: -80}, {0: -80})},
        {"COLLARS": collars([(0, 0, 0), (50, 0, 2), (100, 0, -1)]), "CRS": "EPSG:32631"},
        {"COLLARS": collars([PLACES[0], (EAST + 2, NORTH, 300), (EAST + 300, NORTH, 420)])},
    ],
)
def test_sound_tables_raise_no_alarm(composite, tables):
    assert composite(**tables).log.warnings == []


def test_the_sample_deposit_raises_no_alarm():
    done = run("composite", "OUTPUT", LENGTH=6, ROCK_FIELD="rock", **HOLES)
    assert "detection limit" in the_warning(done)


@pytest.mark.parametrize("collar", [WITH_ENDS, collars()])
@pytest.mark.parametrize("dip", [-60, -55])
def test_a_survey_far_past_the_end_is_named(composite, collar, dip):
    done = composite(COLLARS=collar, SURVEYS=surveys({0: -60, 1000: dip}, {0: -60}, {0: -60}))
    assert "'H1' at 1000" in the_warning(done)


@pytest.mark.parametrize("others", [PLACES[:2], FIELD])
@pytest.mark.parametrize(
    ("place", "cause", "kept"),
    [
        ((0, 0, 0), "at 0, 0", False),
        ((0, 0, 300), "at 0, 0", False),
        ((EAST + 25, NORTH, 0), "elevation of 0", False),
        ((EAST + 25, NORTH, ""), "an elevation", False),
        ((NORTH, EAST + 25, 300), "swapped", True),
        ((EAST / 10, NORTH, 300), "far from the others", True),
        ((EAST, NORTH + 9000, 300), "far from the others", True),
        ((EAST + 25, NORTH, 3000), "far above or below", True),
    ],
)
def test_a_collar_unlike_the_others_is_named(composite, others, place, cause, kept):
    done = composite(COLLARS=collars([place, *others]), INPUT=assays(count=len(others) + 1))
    (warning,) = (each for each in done.log.warnings if "'H1'" in each)
    assert cause in warning
    assert ": 1 ('H1')" in warning
    assert len(done.column("cu")) == 50 * (len(others) + kept)


def test_a_second_site_and_a_level_underground_are_no_slips(composite):
    site = [(x + 20_000, y, z + 200) for x, y, z in FIELD[:3]]
    everywhere = [*FIELD, *site, *[(EAST + 10, NORTH, -150)] * 3]
    done = composite(COLLARS=collars(everywhere), INPUT=assays(count=len(everywhere)))
    assert done.log.warnings == []


def test_a_collar_at_zero_degrees_does_not_move_the_plane(composite):
    degrees = collars([(0, 0, 0), (15, 47, 300), (15.001, 47, 300)], "hole,lon,lat,z")
    done = composite(COLLARS=degrees, CRS="EPSG:4326")
    assert (done.layer().crs().authid(), {*done.column("hole")}) == ("EPSG:32633", {"H2", "H3"})


@pytest.mark.parametrize("sign", [1, -1])
def test_dips_are_counted_by_holes_and_not_by_readings(composite, sign):
    upward = dict.fromkeys(range(0, 101, 10), 20 * sign)
    done = composite(SURVEYS=surveys({0: -60 * sign}, {0: -60 * sign}, upward))
    assert places(done)[-1, 2] == pytest.approx(300 - 99 * np.sin(np.radians(60)))  # 214.3
    assert places(done, "H3")[-1, 2] == pytest.approx(300 + 99 * np.sin(np.radians(20)))


BUILDING = {0: 0, 50: 60, 100: 90}


@pytest.mark.parametrize(
    ("heading", "holes"),
    [
        ("inclination", [BUILDING] * 3),
        ("dip", [BUILDING] * 3),
        ("Incl", [{0: 60}, {0: 55}, {0: 70}]),
        ("dip", [{0: -60}, {0: 30, 50: 31}]),
        ("dip", [{0: 20}, {0: 25}, {0: -90}]),
    ],
)
def test_a_convention_that_the_holes_leave_open_is_asked_for(refused, heading, holes):
    assert "DIPS" in refused(SURVEYS=surveys(*holes, headings=f"hole,depth,azimuth,{heading}"))


@pytest.mark.parametrize(("heading", "answer"), [("inclination", 3), ("inc_from_vertical", 0)])
def test_inclinations_from_the_vertical_follow_their_arcs(composite, heading, answer):
    table = surveys(*[BUILDING] * 3, headings=f"hole,depth,azimuth,{heading}")
    first, second = 50 / np.radians(60), 50 / np.radians(30)  # the radii
    east = first / 2 + second * (0.5 - np.cos(np.radians(60) + 49 / second))  # 70.6
    assert places(composite(SURVEYS=table, DIPS=answer))[-1, 0] == pytest.approx(east)


@pytest.mark.parametrize("angle", [90, -90, -30])
def test_an_inclination_that_can_only_be_a_dip_is_not_asked_about(composite, angle):
    done = composite(SURVEYS=surveys(*[{0: angle}] * 3, headings="hole,depth,azi,inclination"))
    assert places(done)[-1, 2] == pytest.approx(300 - 99 * abs(np.sin(np.radians(angle))))


@pytest.mark.parametrize(
    ("headings", "metres"),
    [
        ("from_cm,to_cm", 0.01),
        ("Top (cm bgl),Base (cm bgl)", 0.01),
        ("FROMCM,TOCM", 0.01),
        ("From [mm],To [mm]", 0.001),
        ("DepthFromFt,DepthToFt", 0.3048),
        ("From in feet,To in feet", 0.3048),
        ("from,to_ft", 0.3048),
        ("top_in,bottom_in", 0.0254),
        ("mFrom,mTo", 1),
        ("FROM,BOTTOM", 1),
    ],
)
def test_a_unit_in_a_heading_is_honoured_and_the_column_found(composite, headings, metres):
    done = composite(COLLARS=WITH_ENDS, INPUT=assays(f"hole,{headings},cu"))
    assert places(done)[-1, 2] == pytest.approx(300 - 99 * metres)
    assert done.log.warnings == []


@pytest.mark.parametrize(("crs", "metres"), [("EPSG:32633", 1), ("EPSG:2263", 0.3048), (None, 1)])
def test_chosen_columns_and_elevations_are_brought_to_the_unit_of_the_crs(composite, crs, metres):
    done = composite(
        COLLARS=collars([(10**6, 200_000, 30_000)], "hole,x,y,ground_cm"),
        INPUT=assays("hole,UHDICM,LHDICM,cu", count=1),
        FROM_FIELD="UHDICM",
        TO_FIELD="LHDICM",
        Z_FIELD="ground_cm",
        CRS=crs,
    )
    assert places(done)[-1, 2] == pytest.approx(299.01 / metres, rel=1e-5)


def test_from_and_to_may_differ_in_unit(composite):
    done = composite(INPUT="hole,from_m,to_cm,cu\nH1,1,300,5\n")
    assert places(done)[:, 2].tolist() == [298]


def test_the_unit_that_is_asked_for_serves_the_heading_without_one(composite, refused):
    tables = {"INPUT": assays("hole,from_cm,to_cm,cu", scale=100), "LENGTH": 200}
    bent = surveys(*[{0: -80, 100: -60}] * 3)
    assert "DEPTH_UNITS" in refused(SURVEYS=bent, **tables)
    answered = composite(SURVEYS=bent, DEPTH_UNITS=1, **tables)
    assert places(answered) == pytest.approx(places(composite(SURVEYS=bent)))


def test_units_in_the_collars_that_cast_doubt_on_the_rest(composite, refused):
    assert "DEPTH_UNITS" in refused(COLLARS=collars(PLACES, "hole,x,y,z,TD_ft", 100))
    assert "system is in m" in refused(COLLARS=collars(PLACES, "hole,East (ft),North (ft),z"))
    done = composite(COLLARS=collars(PLACES, "hole,x,y,Elevation (ft amsl)"))
    assert "DEPTH_UNITS" in the_warning(done)
    assert places(done)[0, 2] == pytest.approx(300 * 0.3048 - 1)


def test_total_organic_matter_is_not_a_depth_in_metres(composite):
    assert composite(INPUT="hole,TOM,from,base\nH1,7,0,2\n").column("TOM").tolist() == [7]


@pytest.mark.parametrize("codes", [("ore", "ORE", "ore"), ("Hi grade", " hi  grade", "HIGRADE")])
def test_spellings_of_a_rock_are_one_rock(composite, codes):
    rows = [("H1", n, n + 1, n, rock) for n, rock in enumerate([*codes, codes[0], "waste"])]
    done = composite(INPUT=csv("hole,from,to,cu,rock", rows), ROCK_FIELD="rock", LENGTH=4)
    assert [*done.column("rock"), *done.column("cu")] == [codes[0], "waste", 1.5, 4]
    assert f"'{codes[0]}' is also spelled" in "".join(done.log.notes)


def test_spellings_of_a_hole_are_one_hole_but_other_numbers_are_not(composite):
    names = csv("hole,x,y,z", zip(("DH-001", "dh1", "B1-1"), (9, 9, 50), (9,) * 3, (9,) * 3))
    rows = [("DH-001", 0, 1, 1), ("dh1", 1, 2, 2), ("DH_01 ", 2, 3, 6), ("B11", 0, 1, 9)]
    done = composite(COLLARS=names, SURVEYS=None, INPUT=csv("hole,from,to,cu", rows), LENGTH=3)
    assert [*done.column("hole"), *done.column("cu")] == ["DH-001", 3]
    assert "no collar, which are left out: 1 ('B11'" in done.log.text


METALS = "hole,from,to,cu,au\nH1,0,2,1,10\nH1,2,4,2,40\nH1,4,6,5,ND\nH1,6,8,ND,\n"


def test_each_field_has_its_own_cap_and_limits(composite):
    settings = "CU: detection limit=0.2; au: cap=30, detection_limit=4, unsampled_value=0"
    done = composite(INPUT=METALS, CAP=3, FIELD_SETTINGS=settings)
    assert [*done.column("cu"), *done.column("au")] == [1, 2, 3, 0.1, 10, 30, 2, 0]
    assert "is one number" not in done.log.text


def test_each_field_has_its_own_trims(composite):
    done = composite(INPUT=METALS, DETECTION_LIMIT=1, FIELD_SETTINGS="au: trim_max=20")
    assert done.column("cu").tolist() == [1, 2, 5, 0.5]
    assert done.column("au") == pytest.approx([10, np.nan, 0.5, np.nan], nan_ok=True)


def test_one_cap_for_several_fields_still_acts_and_is_warned_of(composite):
    done = composite(INPUT=METALS, CAP=20, DETECTION_LIMIT=1)
    assert done.column("au")[:2].tolist() == [10, 20]
    assert done.log.text.count("is one number for 'cu', 'au'") == 2


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"LENGTH": 0}, "LENGTH"),
        ({"TRIM_MIN": 2, "TRIM_MAX": 1}, "TRIM_MIN"),
        ({"TRIM_MIN": 2, "FIELD_SETTINGS": "cu: trim_max=1"}, "For 'cu'"),
        ({"DETECTION_LIMIT": -1}, "DETECTION_LIMIT"),
        ({"FIELD_SETTINGS": "cu: cap=2,5"}, "decimal points"),
        ({"FIELD_SETTINGS": "cu=2"}, "cu: cap="),
        ({"ROCK_FIELD": "cu", "FIELDS": ["cu"]}, "ROCK_FIELD"),
    ],
)
def test_a_wrong_parameter_is_refused_before_a_table_is_read(job, given, cause):
    assert cause in refusal("composite", **job(**given))


def test_settings_for_a_column_that_is_not_there_are_refused(refused):
    assert "no column 'zn'" in refused(FIELD_SETTINGS="zn: cap=2")
