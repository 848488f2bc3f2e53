import datetime
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from known import assert_same
from running import DIOXIN, MEUSE, MEUSE_RASTERS, ZINC, box, polygons, run, small_job

pytestmark = pytest.mark.usefixtures("short_chains")


@pytest.mark.usefixtures("blank_figures")
def test_the_reports_command_repeats_the_run():
    import processing

    done = run("assess", "REPORT", INPUT=MEUSE["samples"], FIELD="lead", REALIZATIONS=20)
    command = done.report[done.report.index("processing.run(") : done.report.rindex("})") + 2]
    again = eval(command, {"processing": processing})
    assert_same(again["DOMAIN_UPPER"], done["DOMAIN_UPPER"])


def page(done):
    return Path(done["REPORT"]).read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")


def test_the_first_screen_has_the_title_the_date_the_source_the_answer_a_warning_and_a_map():
    days = [datetime.date.today()]
    done = run(
        "assess",
        "REPORT",
        TITLE="Flood plain",
        UNIT="mg/kg",
        PARAMETER_UNCERTAINTY=False,
        CELL_SIZE=100,
        **ZINC,
    )
    first = page(done).partition("<main>")[2].partition("<h2>")[0]
    assert any(day.isoformat() in first for day in (*days, datetime.date.today()))
    for part in (
        "<h1>Flood plain",
        "155 samples of zinc in mg/kg",
        "meuse.gpkg",
        "too narrow",
        "<img",
    ):
        assert part in first
    assert f"is {done['DOMAIN_MEAN']:.0f} mg/kg, and lies" in first
    assert MEUSE["samples"].partition("meuse.gpkg")[0] not in first


@pytest.mark.parametrize("name", ["assess", "delineate", "resources"])
def test_markup_in_a_title_a_unit_or_a_zone_stays_text_and_nothing_is_fetched(name):
    texts = [
        f'<{tag} src="http://example.org/x" onload=x>{{{{7*7}}}} $\\{{$'
        for tag in ("script", "iframe", "b")
    ]
    zones = polygons(box(0, 0, 50, 100), box(50, 0, 100, 100), name=[texts[2], "east"])
    job = small_job(
        TITLE=texts[0], UNIT=texts[1], ZONES=zones, ZONE_FIELD="name", BLOCK_SIZE=50, THRESHOLD=8
    )
    done, parser, tags, words = run(name, "REPORT", **job), HTMLParser(), [], []
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), words.append
    parser.feed(page(done))
    assert not {"script", "iframe", "b"} & {tag for tag, _ in tags}
    links = [
        x for _, own in tags for key, x in own if key in ("src", "href") or key.startswith("on")
    ]
    assert links and all(each.startswith("data:") for each in links)
    shown = "".join(words).partition("Record of the run")[0]
    assert all(text in shown for text in texts) and not re.search(r"url\(|@import", shown)


@pytest.mark.usefixtures("blank_figures")
def test_many_regular_blocks_are_counted_and_those_in_doubt_are_named_by_their_place():
    done = run("blocks", "REPORT", "OUTPUT_BLOCKS", **small_job(BLOCK_SIZE=10, THRESHOLD=5))
    chances = done.column("p_above", "OUTPUT_BLOCKS")
    assert f"Very likely above 95 to 100 % {sum(chances > 0.95)} " in done.report
    nearest = min(done.layer("OUTPUT_BLOCKS").getFeatures(), key=lambda x: abs(x["p_above"] - 0.5))
    assert "{:.0f} E, {:.0f} N".format(*nearest.geometry().centroid().asPoint()) in done.report
    assert "> 99 %" not in done.report


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    ("name", "job", "said", "unsaid"),
    [
        (
            "delineate",
            {
                **DIOXIN,
                "THRESHOLD": 1,
                "UNIT": "µg/kg",
                "BLOCK_SIZE": 35,
                "INTERVAL": 80,
                "CAP": 30,
            },
            [
                "limit (55) were taken as unknown below",
                "capped at 30 µg/kg",
                "above 1 µg/kg",
                "80 %",
                "Bolin, D.",
                "De Oliveira, V.",
            ],
            ["declustering", "least expected loss"],
        ),
        (
            "assess",
            {**DIOXIN, "METHOD": 2, "ENGINE": 1, "CELL_SIZE": 20},
            [
                "half of it",
                "20 conditional",
                "sequential Gaussian",
                "fitted variogram was",
                "Villalba Matamoros, M. E.",
            ],
            ["Markov", "circulant"],
        ),
        (
            "assess",
            {**ZINC, **MEUSE_RASTERS},
            ["meuse_dist", "circulant", "Dietrich, C. R."],
            ["limit"],
        ),
        ("simulate", {**ZINC, "CELL_SIZE": 100}, ["taken as known"], ["resampling"]),
    ],
)
def test_the_methods_paragraph_tells_what_this_run_did(name, job, said, unsaid):
    report = run(name, "REPORT", REALIZATIONS=20, **job).report
    methods = report.rpartition(" Methods ")[2].partition("Record of the run")[0]
    assert [each for each in (*said, *unsaid) if each in methods] == said
