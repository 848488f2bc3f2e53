"""The plugin's own files, and its core."""

from __future__ import annotations

from configparser import ConfigParser
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

__all__ = ["ICON", "RESOURCES", "core", "version"]

_ROOT = Path(__file__).resolve().parents[2]
RESOURCES = _ROOT / "resources"
ICON = RESOURCES / "icon.svg"


class _OnFirstUse:
    """Stands for the core, which imports SciPy: that must not slow the start of QGIS."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module("...core", __package__), name)


if TYPE_CHECKING:
    from ... import core
else:
    core = _OnFirstUse()


def version() -> str:
    """The plugin's version."""
    metadata = ConfigParser(interpolation=None)
    metadata.read(_ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]
