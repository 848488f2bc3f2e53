"""A small job on the Meuse data for every algorithm after the tutorial's two."""

import json
from pathlib import Path

from qgis.core import QgsProject
from qgis.utils import pluginDirectory

SMALL = {"CELL_SIZE": 100, "REALIZATIONS": 20}
SCORES = "0.1 nug + 0.9 sph(1000)"


def named(name):
    (found,) = QgsProject.instance().mapLayersByName(f"Meuse {name}")
    return found


def zinc():
    """What the tutorial fills in."""
    layers = {"INPUT": "samples", "DOMAIN": "outline", "BLOCKS": "blocks"}
    return {**{key: named(name) for key, name in layers.items()}, "FIELD": "zinc", "THRESHOLD": 500}


def covariates():
    """And the rasters that it ticks."""
    names = {
        "COVARIATES": ["distance to the river"],
        "CLASS_COVARIATES": ["flooding class", "soil type"],
    }
    return {key: [named(name).id() for name in own] for key, own in names.items()}


def soils(scratch):
    """Points with a class, which the sample data lack."""
    path, places = scratch / "soils.geojson", [(x, y) for x in range(8) for y in range(8)]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [179_000 + 250 * x, 330_000 + 400 * y]},
            "properties": {"soil": "clay" if x < y else "sand"},
        }
        for x, y in places
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:28992"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return str(path)


def jobs(samples, scratch):
    """What to fill in beyond the tutorial's choices, in an order where files are made first."""
    scores, table = str(scratch / "scores.tif"), str(scratch / "meuse.dat")
    deposit = str(Path(pluginDirectory("geouncertainty"), "resources", "data", "deposit.gpkg"))
    tables = {"COLLARS": "collars", "SURVEYS": "surveys", "INPUT": "assays"}
    dioxin = deposit.replace("deposit.gpkg", "dioxin.gpkg")
    return {
        "prepare": {
            "INPUT": f"{dioxin}|layername=results",
            "LOCATIONS": f"{dioxin}|layername=locations",
        },
        "composite": {key: f"{deposit}|layername={name}" for key, name in tables.items()},
        "exportgslib": {"FIELDS": ["zinc"], "OUTPUT": table},
        "importgslib": {"INPUT": table, "CRS": "EPSG:28992"},
        "fit": {},
        "plansurvey": {"COUNT": 20, "CELL_SIZE": 100},
        "decluster": {},
        "normalscores": {},
        "variogram": {},
        "variogramuncertainty": {"REALIZATIONS": 100},
        "bootstrap": SMALL,
        "cfd": {"REALIZATIONS": 20, "CONFIGURATIONS": 5, "ORDERS": 4},
        "stochastictrend": SMALL,
        "domainvariance": {"CELL_SIZE": 100},
        "comparemethods": {**SMALL, "VARIOGRAM": SCORES, "SENSITIVITY": False},
        "krige": {"CELL_SIZE": 100, "TARGETS": samples},
        "indicatorkrige": {"CELL_SIZE": 100},
        "categories": {**SMALL, "INPUT": soils(scratch), "FIELD": "soil"},
        "blocks": SMALL,
        "simulate": {**SMALL, "VARIOGRAM": SCORES, "OUTPUT_SCORES": scores},
        "exportblocks": {"INPUT": scores, "OUTPUT": str(scratch / "blocks.csv")},
        "variogramreproduction": {
            "INPUT": scores,
            "SAMPLES": samples,
            "VARIOGRAM": SCORES,
        },
        "crossvalidate": {},
        "delineate": {**SMALL, "COST_TREAT": 1, "COST_MISS": 5},
        "resources": {**SMALL, "THICKNESS": 0.2, "DENSITY": 1.5},
        "infill": {"CELL_SIZE": 100, "COUNT": 2},
    }
