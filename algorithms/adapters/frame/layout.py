"""The order of a dialog: the few main inputs, then the advanced ones by subject, then outputs."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsProcessingAlgorithm

from ..compat import ADVANCED, HIDDEN
from . import declare

REVEALED = {"REVEALED": True}  # the configuration under which an algorithm hides no input

_OWN = "what only this algorithm has"
_SUBJECTS = {
    "a start": "FITTED_MODEL",
    "wording": "TITLE UNIT",
    "several fields": "MORE_FIELDS FORMULA LIMITS",
    _OWN: "",
    "the question": "METHOD PARAMETER_UNCERTAINTY INTERVAL TARGETS TARGETS_Z_FIELD",
    "the laboratory": "DETECTION_LIMIT NEGATIVE_IS_LIMIT TRIM_MIN TRIM_MAX CAP ERROR_STD "
    "ERROR_FIELD",
    "other knowledge": "TREND COVARIATES CLASS_COVARIATES ZONES ZONE_FIELD DENSITY_FIELD "
    "CATEGORY_FIELD DENSITIES",
    "the grid": "CELL_SIZE EXTENT DOMAIN_RASTER",
    "blocks": "BLOCK_SIZE BLOCK_MODEL BLOCK_AZIMUTH GROUP_FIELD PERCENTILES POINTS",
    "3-D": "Z_FIELD USE_Z Z_MIN Z_MAX Z_SIZE TOP_SURFACE BOTTOM_SURFACE SOLID BLOCK_HEIGHT "
    "BOTTOM_FIELD TOP_FIELD",
    "the model": "VARIOGRAM TRANSFORM DECLUSTER WEIGHT_FIELD MIN_VALUE MAX_VALUE LOWER_TAIL "
    "LOWER_TAIL_EXPONENT UPPER_TAIL UPPER_TAIL_EXPONENT",
    "computing": "REALIZATIONS SEED ENGINE NEIGHBOURS MIN_NEIGHBOURS RADIUS ELLIPSOID",
}
_ORDER = [name for subject, names in _SUBJECTS.items() for name in names.split() or [subject]]


def arranged(
    definitions: Sequence[declare.Definition],
    shown: Sequence[str],
    hidden: Sequence[str],
    measured: bool,
) -> list[declare.Definition]:
    """With a title and a unit where they serve. Inputs that are ``shown`` are not advanced here.

    The ``hidden`` ones come last, so that the others keep their places when those are revealed.
    """
    names, definitions = {each.name() for each in definitions}, list(definitions)
    if "REPORT" in names:
        help = "Heads the report, and names the group of layers."
        definitions += declare.advanced(declare.text("TITLE", "Title", help))
    if "FIELD" in names and measured:
        help = "Such as mg/kg, for legends and the report. Nothing is converted."
        definitions += declare.advanced(declare.text("UNIT", "Unit of the values", help))
    for each in definitions:
        if each.name() in shown:
            each.setFlags(each.flags() & ~ADVANCED)
        if each.name() in hidden:
            each.setFlags(each.flags() | ADVANCED | HIDDEN)

    def place(each: declare.Definition) -> int:
        if each.isDestination() or not each.flags() & ADVANCED:
            return len(_ORDER) if each.isDestination() else -1
        return _ORDER.index(each.name() if each.name() in _ORDER else _OWN)

    return sorted(definitions, key=lambda x: (x.isDestination(), x.name() in hidden, place(x)))


def reveal(algorithm: QgsProcessingAlgorithm) -> None:
    """Make the hidden inputs of this one instance advanced ones."""
    for each in algorithm.parameterDefinitions():
        each.setFlags(each.flags() & ~HIDDEN)
