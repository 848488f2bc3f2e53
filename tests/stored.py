"""Files and texts as a release stores them, and what its own algorithms read from them."""

import json

from qgis.core import QgsApplication
from running import box, inputs, polygons, run, small_job, survey

REALIZATIONS = 2000
SQUARE = {"EXTENT": "0,100,0,100", "CELL_SIZE": 10}


def halves():
    shapes = polygons(box(0, 0, 50, 100), box(50, 0, 100, 100), rock=["clay", 'made "ground"'])
    return {"ZONES": shapes, "ZONE_FIELD": "rock"}


def record(folder):
    def at(name):
        return str(folder / name)

    job, samples = small_job(CELL_SIZE=10, REALIZATIONS=12), inputs(survey())
    run("normalscores", TABLE=at("table.csv"), **samples, **SQUARE)
    run("krige", SCORE_MEAN=at("score_mean.tif"), SCORE_VARIANCE=at("score_variance.tif"), **job)
    run("simulate", OUTPUT=at("realizations.tif"), OUTPUT_SCORES=at("scores.tif"), **job)
    job.update(inputs(survey(dimensions=3)), Z_MIN=0, Z_MAX=100, Z_SIZE=20, CELL_SIZE=20)
    run("simulate", OUTPUT_SCORES=at("scores_3d.tif"), **job)
    texts = {"plain": run("variogram", **samples)["MODEL"]}
    krige = QgsApplication.processingRegistry().algorithmById("geouncertainty:krige")
    if krige.parameterDefinition("ZONES"):
        texts["zones"] = run("krige", "MEAN", **samples, **SQUARE, **halves())["MODEL"]
    (folder / "stored.json").write_text(json.dumps(read_back(folder, texts), indent=1) + "\n")


def read_back(folder, texts):
    def at(name):
        return str(folder / name)

    exact, echoed = {}, {}
    for name in ("realizations", "scores", "scores_3d"):
        exact[name] = run("variogramreproduction", INPUT=at(f"{name}.tif"), LAG_COUNT=3)["T2"]
    for name, text in texts.items():
        zones = halves() if name == "zones" else {}
        done = run("krige", "MEAN", VARIOGRAM=text, **inputs(survey()), **SQUARE, **zones)
        echoed[name], exact[name] = done["MODEL"], float(done.raster("MEAN").mean())
    blocks = run(
        "blocks",
        "OUTPUT_BLOCKS",
        SCORE_MEAN=at("score_mean.tif"),
        SCORE_VARIANCE=at("score_variance.tif"),
        TABLE=at("table.csv"),
        BLOCK_SIZE=50,
        REALIZATIONS=REALIZATIONS,
    )
    figures = zip(*(blocks.column(name, "OUTPUT_BLOCKS").tolist() for name in ("mean", "std")))
    return {"texts": echoed, "exact": exact, "blocks": list(figures)}
