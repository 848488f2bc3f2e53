"""Make the synthetic deposit of the sample data: deposit.py FILE.gpkg"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from geouncertainty import core
from osgeo import ogr, osr

CENTRE = np.array([500_000.0, 100_000.0, 170.0])  # in the open sea, so that nobody takes it as real
LENS = core.Ellipsoid((230, 130, 38), azimuth=90, dip=-30)
DEPTH, AZIMUTH = 330.0, 15  # of the holes, and of the block model
GRADES = core.parse_variogram("0.15 nug + 0.85 sph(160, 100, 30, azimuth=90, dip=-30)")


def write(
    store: Any, name: str, rows: Sequence[dict[str, Any]], shapes: Sequence[str] = ()
) -> None:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32631)
    kind = ogr.CreateGeometryFromWkt(shapes[0]).GetGeometryType() if shapes else ogr.wkbNone
    layer = store.CreateLayer(name, crs if shapes else None, kind, ["SPATIAL_INDEX=NO"])
    for key, value in rows[0].items():
        layer.CreateField(
            ogr.FieldDefn(key, ogr.OFTString if isinstance(value, str) else ogr.OFTReal)
        )
    for number, row in enumerate(rows):
        feature = ogr.Feature(layer.GetLayerDefn())
        for key, value in row.items():
            feature.SetField(key, value)
        if shapes:
            feature.SetGeometry(ogr.CreateGeometryFromWkt(shapes[number]))
        layer.CreateFeature(feature)


def lens() -> str:
    around, along = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    ball = np.dstack(
        [np.cos(along), np.sin(along) * np.cos(around), np.sin(along) * np.sin(around)]
    )
    points = (ball @ np.linalg.inv(LENS.matrix).T + CENTRE).round(2)
    faces = []
    for row, column in np.ndindex(12, 24):
        a, b, c, d = points[[row, row, row + 1, row + 1], [column, column + 1, column + 1, column]]
        faces += [x for x in ((a, b, c, a), (a, c, d, a)) if len(np.unique(x, axis=0)) == 3]
    rings = (", ".join(" ".join(map(str, corner)) for corner in face) for face in faces)
    return f"MULTIPOLYGON Z ({', '.join(f'(({ring}))' for ring in rings)})"


def rock_log(hole: str, trace: core.Trace) -> list[dict[str, Any]]:
    """The whole hole, with its contacts to a tenth of a metre."""
    depths = np.arange(0, DEPTH + 0.05, 0.1).round(1)
    ore = LENS.distance(trace.at(depths[:-1] + 0.05) - CENTRE) < 0.99
    firsts = np.append(0, np.flatnonzero(np.diff(ore)) + 1)
    return [
        {"hole": hole, "from": depths[first], "to": end, "rock": "ore" if ore[first] else "waste"}
        for first, end in zip(firsts, np.append(depths[firsts[1:]], DEPTH))
    ]


def block_model() -> list[dict[str, Any]]:
    """Turned, and with sub-blocks where the lens is thought to end."""
    size = np.array([40.0, 30, 20])
    local = (np.indices((20, 20, 20)).reshape(3, -1).T - 9.5) * size
    centres = CENTRE + core.BlockModel(local, size, AZIMUTH).to_world(local)
    parents, distances = core.BlockModel(centres, size, AZIMUTH), LENS.distance(centres - CENTRE)
    edge = np.abs(distances - 1) < 0.1
    kinds = parents.select((distances < 1.3) & ~edge), parents.select(edge).split(2)
    rows = np.vstack([np.hstack([each.centres, each.sizes]) for each in kinds]).round(3)
    return [dict(zip(("XC", "YC", "ZC", "XINC", "YINC", "ZINC"), row)) for row in rows.tolist()]


def main(path: Path) -> None:
    random, collars, surveys, assays, places = np.random.default_rng(1), [], [], [], []
    rocks = []
    for north, east, dip in np.ndindex(5, 5, 2):
        hole, depths = f"SYN{len(collars) + 1:02}", np.arange(0, 301, 50)
        collar = (CENTRE + np.array([85 * east - 110, 50 * north - 100, 150 - 3 * east])).tolist()
        dips, azimuths = -58 - 24 * dip + depths / 70, 270 + random.normal(0, 2, 7).cumsum()
        collars.append({"hole": hole, **dict(zip("xyz", collar))})
        surveys += [
            {
                "hole": hole,
                "depth": float(depth),
                "azimuth": round(azimuth, 1),
                "dip": round(own, 1),
            }
            for depth, azimuth, own in zip(depths, azimuths, dips)
        ]
        trace, starts = core.Trace(collar, depths, azimuths, dips), np.arange(0.0, DEPTH, 3)
        rocks += rock_log(hole, trace)
        near = LENS.distance(trace.at(starts + 1.5) - CENTRE) < 1.5  # the rest was not assayed
        assays += [
            {"hole": hole, "from": start, "to": start + 3} for start in starts[near].tolist()
        ]
        places += [*trace.at(starts[near] + 1.5)]
    scores = core.gaussian_fields(np.array(places), GRADES, 1, 1)[:, 0]
    for row, score, ore in zip(assays, scores.tolist(), LENS.distance(places - CENTRE) < 0.99):
        grade = (1.0 if ore else 0.05) * np.exp(0.55 * score)
        row.update(cu="<0.02" if grade < 0.02 else f"{grade:.3f}", rock="ore" if ore else "waste")
    path.unlink(missing_ok=True)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    store.StartTransaction()
    write(store, "collars", collars, [f"POINT ({each['x']} {each['y']})" for each in collars])
    write(store, "surveys", surveys)
    write(store, "assays", assays)
    write(store, "solid", [{"name": "ore", "density": 3.1}], [lens()])
    write(store, "rocks", rocks)
    write(store, "blocks", block_model())
    store.CommitTransaction()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
