"""Short ways to declare a parameter or an output, each with its help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..compat import ADVANCED, DOUBLE, INTEGER, RASTERS

Definition = Any


def described(definition: Definition, help: str) -> Definition:
    """Any definition, with its help."""
    definition.setHelp(help)
    return definition


def advanced(*definitions: Definition) -> list[Definition]:
    """The same definitions, folded away under Advanced Parameters."""
    for definition in definitions:
        if not callable(definition):
            definition.setFlags(definition.flags() | ADVANCED)
    return list(definitions)


def layer(name: str, label: str, help: str, kind: Any, *, optional: bool = True) -> Definition:
    return described(QgsProcessingParameterFeatureSource(name, label, [kind], None, optional), help)


def raster(name: str, label: str, help: str, *, optional: bool = True) -> Definition:
    return described(QgsProcessingParameterRasterLayer(name, label, None, optional), help)


def rasters(name: str, label: str, help: str) -> Definition:
    """An optional list."""
    return described(QgsProcessingParameterMultipleLayers(name, label, RASTERS, None, True), help)


def field(name: str, label: str, help: str, of: str, *, optional: bool = True) -> Definition:
    """A field of any type, since numbers are often held as text."""
    definition = QgsProcessingParameterField(name, label, None, of, optional=optional)
    if not optional:
        definition.setGuiDefaultValueOverride("")  # or the dialog starts on the first, often a key
    return described(definition, help)


def fields(name: str, label: str, help: str, of: str) -> Definition:
    """An optional list."""
    definition = QgsProcessingParameterField(
        name, label, None, of, allowMultiple=True, optional=True
    )
    return described(definition, help)


def number(
    name: str, label: str, help: str, default: float | None = None, *, optional: bool = True
) -> Definition:
    """One with a default is never ``optional``. The core checks its range, and says why."""
    definition = QgsProcessingParameterNumber(
        name, label, DOUBLE, default, optional and default is None
    )
    if default is not None:
        definition.setMetadata({"widget_wrapper": {"decimals": 2}})
    return described(definition, help)


def distance(name: str, label: str, help: str, *, horizontal: bool = True) -> Definition:
    """An optional length. QGIS's distance widget would show degrees where we mean metres.

    A ``horizontal`` one is refused if it seems to be typed in degrees.
    """
    label = f"{label} (layer units; metres if in degrees)"
    definition = number(name, label, help)
    definition.setMetadata({"horizontal": horizontal})
    return definition


def count(
    name: str, label: str, help: str, default: int | None, least: int = 1, *, optional: bool = False
) -> Definition:
    optional = optional or default is None
    definition = QgsProcessingParameterNumber(name, label, INTEGER, default, optional, least)
    return described(definition, help)


def flag(name: str, label: str, help: str, default: bool, *, optional: bool = False) -> Definition:
    """One that is added to a released algorithm must be ``optional``, for the sake of models."""
    return described(QgsProcessingParameterBoolean(name, label, default, optional), help)


def choice(
    name: str,
    label: str,
    help: str,
    options: Sequence[str],
    default: int = 0,
    *,
    optional: bool = False,
) -> Definition:
    """One of some options. Scripts rely on their order."""
    return described(
        QgsProcessingParameterEnum(name, label, list(options), False, default, optional), help
    )


def text(name: str, label: str, help: str, default: str | None = None) -> Definition:
    return described(QgsProcessingParameterString(name, label, default, False, True), help)


def lines(name: str, label: str, help: str) -> Definition:
    """Optional text of several lines."""
    return described(QgsProcessingParameterString(name, label, None, True, True), help)


def _destination(definition: Definition, help: str, needs: Sequence[str]) -> Definition:
    definition.setMetadata({"needs": list(needs)})
    return described(definition, help)


def raster_output(
    name: str, label: str, help: str, *, made: bool = True, needs: Sequence[str] = ()
) -> Definition:
    """An optional raster. The dialog asks for it if ``made``; it needs one of ``needs`` given."""
    definition = QgsProcessingParameterRasterDestination(name, label, None, True, made)
    return _destination(definition, help, needs)


def layer_output(
    name: str, label: str, help: str, kind: Any, *, made: bool = True, needs: Sequence[str] = ()
) -> Definition:
    """An optional vector layer or table, on the same terms as a raster."""
    definition = QgsProcessingParameterFeatureSink(name, label, kind, None, True, made)
    return _destination(definition, help, needs)


def file_output(
    name: str, label: str, help: str, kinds: str, *, needs: Sequence[str] = ()
) -> Definition:
    return _destination(
        QgsProcessingParameterFileDestination(name, label, kinds, None, True), help, needs
    )


def report_output() -> Definition:
    help = "One HTML file with the answer, the figures, the warnings and the settings."
    return file_output("REPORT", "Report", help, "HTML files (*.html)")


def number_output(name: str, label: str) -> Definition:
    return QgsProcessingOutputNumber(name, label)


def text_output(name: str, label: str) -> Definition:
    return QgsProcessingOutputString(name, label)
