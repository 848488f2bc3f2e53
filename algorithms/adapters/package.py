"""The plugin's own files, and its core."""

from __future__ import annotations

from configparser import ConfigParser
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

__all__ = ["ICON", "RESOURCES", "core", "libraries", "version"]

_ROOT = Path(__file__).resolve().parents[2]
RESOURCES = _ROOT / "resources"
ICON = RESOURCES / "icon.svg"


class _OnFirstUse:
    """Stands for a module of the core, which imports SciPy: that must not slow QGIS's start."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module(self._module, __package__), name)


if TYPE_CHECKING:
    from ... import core
    from ...core.runtime import libraries
else:
    core, libraries = _OnFirstUse("...core"), _OnFirstUse("...core.runtime.libraries")


def version() -> str:
    """The plugin's version."""
    metadata = ConfigParser(interpolation=None)
    metadata.read(_ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]
