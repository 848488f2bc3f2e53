"""A laboratory's table of a million rows, and samples in layers."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import with_cancel_wait, without_numba
from qgis.core import QgsVectorLayer

_WELLS, _ROUNDS, _ANALYTES = 2500, 20, 20
_HEADINGS = (
    "sys_loc_code,sys_sample_code,sample_date,sample_type_code,matrix_code,start_depth,end_depth,"
    "depth_unit,chemical_name,fraction,result_value,result_unit,detect_flag,lab_qualifiers,"
    "reporting_detection_limit,reportable_result"
)


def _lines() -> Iterator[str]:
    """One sample in 20 is a blank, one a duplicate, and one round in 5 is in another unit."""
    rng = np.random.default_rng(0)
    yield f"{_HEADINGS}\n"
    for number in range(_WELLS * _ROUNDS):
        visit, well = divmod(number - (number % 20 == 19), _WELLS)
        kind = {7: "FB", 19: "FD"}.get(number % 20, "N")
        unit, scale = ("ug/L", 1) if visit % 5 else ("mg/L", 0.001)
        sample = f"MW-{well},S{number},6/{well % 28 + 1}/{2000 + visit},{kind},WG,10,20,ft"
        for analyte, value in enumerate(rng.lognormal(1, 0.4, _ANALYTES).tolist()):
            is_detected = value > 2 and kind != "FB"
            result = f"{value * scale:.6g},{unit},Y," if is_detected else f",{unit},N,U"
            yield f"{sample},Compound {analyte},T,{result},{2 * scale},Yes\n"


def layers() -> Iterator[str]:
    """`delineate` on 60 borings of three layers, of which the deepest has a hot spot"""
    import processing

    rng, seconds = np.random.default_rng(0), []
    rows = [
        (x, y, top, bottom, (900 if top == 1 and x < 60 and y < 30 else 48) * rng.lognormal(0, 0.2))
        for x, y in np.mgrid[5:100:10, 5:60:10].reshape(2, -1).T + rng.uniform(-2, 2, (60, 2))
        for top, bottom in ((0, 0.5), (0.5, 1), (1, 2))
    ]
    job = {"FIELD": "lead", "THRESHOLD": 400, "BLOCK_SIZE": 10, "EXTENT": "0,100,0,60"}
    with tempfile.TemporaryDirectory() as folder, without_numba():
        for title, some in (("the deepest layer", rows[2::3]), ("all three", rows)):
            path = Path(folder, f"{len(some)}.csv")
            np.savetxt(path, some, delimiter=",", header="x,y,from,to,lead", comments="")
            points = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y", "", "delimitedtext")
            start = time.process_time()
            done = processing.run("geouncertainty:delineate", {**job, "INPUT": points})
            seconds.append(time.process_time() - start)
            yield f"{title}: {done['AREA_ABOVE']:,.0f} of 1,800; {seconds[-1]:.1f} s of CPU"
    yield f"three layers over one: {seconds[1] / seconds[0]:.1f}"


def laboratory() -> Iterator[str]:
    """`prepare` on a million rows in the form of EQuIS, from a CSV file to GeoPackages"""
    import processing

    with tempfile.TemporaryDirectory() as folder:
        job = {"INPUT": f"{folder}/results.csv", "LOCATIONS": f"{folder}/wells.csv"}
        with Path(job["INPUT"]).open("w") as file:
            file.writelines(_lines())
        wells = (f"MW-{x},{400_000 + x % 50},{5_200_000 + x // 50}\n" for x in range(_WELLS))
        Path(job["LOCATIONS"]).write_text("sys_loc_code,x_coord,y_coord\n" + "".join(wells))
        job.update({name: f"{folder}/{name}.gpkg" for name in ("OUTPUT", "OUTPUT_PROBLEMS")})

        def work(dates: str, feedback: Any) -> None:
            parameters = {**job, "CRS": "EPSG:32633", "DATES": dates}
            processing.run("geouncertainty:prepare", parameters, feedback=feedback)

        for title, dates in (
            ("every date", ""),
            ("one year, with 95 % of the rows listed", "2010"),
        ):
            start = time.process_time()
            cost = with_cancel_wait(partial(work, dates))
            yield f"{title}: {cost}; {time.process_time() - start:.0f} s of CPU"
