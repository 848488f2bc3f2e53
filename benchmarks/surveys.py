"""Surveys with covariates, each split at random into known samples and hidden ones."""

from __future__ import annotations

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from fields import gaussian_field
from geouncertainty import core
from scipy.ndimage import gaussian_filter
from truths import Truth, at_random, canopy, harvest, raster, shared

KNOWN, HIDDEN = 100, 500


@dataclass(frozen=True, eq=False)
class Split:
    """There is a ``truth`` if the values are known everywhere."""

    known: core.Samples
    hidden: core.Samples
    covariates: list[core.Covariate]
    domain: core.Domain
    truth: Truth | None = None

    def noise(self, random: np.random.Generator) -> list[core.Covariate]:
        """Ten rasters that have nothing to do with the values. Half of them are smooth."""
        grid = self.domain.grid
        return [
            core.Covariate(f"noise {n}", grid, gaussian_filter(random.normal(size=grid.shape), x))
            for n, x in enumerate([0] * 5 + [1, 2, 4, 8, 16])
        ]


def covariate_in(name: str, *, classes: bool = False) -> core.Covariate:
    from osgeo import gdal

    file = gdal.Open(str(shared(f"data/{name}.tif")))
    (west, size, _, north, *_), values = file.GetGeoTransform(), file.ReadAsArray()
    grid = core.Grid((west, north), (size, size), values.shape[::-1])
    return core.Covariate(name, grid, np.where(values == -9999, np.nan, values), classes=classes)


def _of_points(
    table: str,
    columns: Sequence[str],
    numbers: Sequence[str],
    classes: Sequence[str],
    random: np.random.Generator,
) -> Split:
    with shared(f"data/{table}").open() as file:
        topsoil = [row for row in csv.DictReader(file) if row.get("UHDICM", "0") == "0"]
    rows = np.genfromtxt(
        [",".join(row[name] for name in columns) for row in topsoil], delimiter=","
    )
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = random.permutation(rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]])
    covariates = [covariate_in(name, classes=name in classes) for name in (*numbers, *classes)]
    domain = core.Domain(covariates[0].grid, np.isfinite(covariates[0].values))
    known, hidden = (core.Samples(x[:, :2], x[:, 2]) for x in (rows[:KNOWN], rows[KNOWN:]))
    return Split(known, hidden, covariates, domain)


def _of_truth(
    truth: Truth,
    numbers: Sequence[np.ndarray],
    classes: Sequence[np.ndarray],
    random: np.random.Generator,
) -> Split:
    grid, cells = truth.grid(1), at_random(truth, KNOWN + HIDDEN, random)
    covariates = [
        core.Covariate(f"raster {n}", grid, values, classes=n >= len(numbers))
        for n, values in enumerate([*numbers, *classes])
    ]
    domain = core.Domain(grid, np.isfinite(truth.values))
    return Split(
        truth.samples(cells[:KNOWN]), truth.samples(cells[KNOWN:]), covariates, domain, truth
    )


def _among(names: Sequence[str], name: str, random: np.random.Generator) -> Split:
    others = [raster(each).values for each in names if each != name]
    return _of_truth(raster(name), others, [], random)


def _voorst(random: np.random.Generator) -> Split:
    return _of_truth(raster("voorst/z", 6, 1), [], [raster("voorst/stratum", 6, 1).values], random)


def _synthetic(effect: Callable[..., np.ndarray], random: np.random.Generator) -> Split:
    """Three numbers and four classes, of which ``effect`` may use any."""
    *numbers, patches, residual = (gaussian_field(random) for _ in range(5))
    classes = np.digitize(gaussian_filter(patches, 2), [-0.7, 0, 0.6])
    scores = effect(*numbers, random.normal(size=4)[classes]) + residual
    return _of_truth(Truth(np.exp(0.7 * scores / scores.std()), 3, 5), numbers, [classes], random)


_COOK = [
    f"cookfarm/{x}" for x in ("DEM", "TWI", "Cook_fall_ECa", "Cook_spr_ECa", "NDRE_M", "NDRE_Sd")
]
_HUNTER = [f"huntervalley/{x}" for x in ("cti", "ndvi", "elevation_m", "slope_deg", "cos_aspect")]
_FOREST = ["bei/elev", "bei/grad"]

Surveys = dict[tuple[str, str], Callable[[np.random.Generator], Split]]

# The priors of the covariates were set on these, and not on those that are reported.
TUNING: Surveys = {
    **{("forest", name[4:]): partial(_among, _FOREST, name) for name in _FOREST},
    ("Day's wheat", "grain"): lambda random: _of_truth(
        harvest("day.wheat"), [harvest("day.wheat", 3).values], [], random
    ),
    ("synthetic", "strong"): partial(_synthetic, lambda a, b, c, classes: 4 * a + classes),
    ("synthetic", "weak"): partial(_synthetic, lambda a, b, c, d: 0.25 * (a + b + c + d)),
    ("synthetic", "bent"): partial(_synthetic, lambda a, b, c, d: np.abs(a) + np.tanh(2 * b)),
    ("synthetic", "product"): partial(_synthetic, lambda a, b, c, d: (1 + a) * (1 + 0.5 * b)),
}
REPORTED: Surveys = {
    ("Meuse", "zinc"): partial(
        _of_points,
        "meuse.csv",
        ["x", "y", "zinc"],
        ["meuse_rasters/dist"],
        ["meuse_rasters/soil", "meuse_rasters/ffreq"],
    ),
    **{
        ("Cook farm", label): partial(
            _of_points,
            "cookfarm/profiles.csv",
            ["Easting", "Northing", column],
            _COOK,
            ["cookfarm/MUSYM"],
        )
        for label, column in (("pH", "PHIHOX"), ("density", "BLD"))
    },
    **{("Hunter Valley", name[13:]): partial(_among, _HUNTER, name) for name in _HUNTER},
    ("Voorst", "organic matter"): _voorst,
    ("Canopy", "height"): lambda random: _of_truth(canopy(), [canopy(3).values], [], random),
}
