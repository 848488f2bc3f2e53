"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

from .package import core

# Beside a file that is replaced, these would describe the old content.
_STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_STALE_BESIDE_SHAPEFILE = (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg")


class Staging:
    """Each file is written in a hidden folder beside its target, and moved there at the end."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    def reserve(self, target: Path) -> None:
        """Fail now, rather than after the work, if the target cannot be written."""
        if target in self._folders:
            raise core.InputError(f"Two outputs would be written to '{target}'. Give each its own.")
        if target.is_dir():
            raise core.InputError(f"'{target}' is a folder. Give the output a file name.")
        try:
            folder = tempfile.mkdtemp(prefix=".geouncertainty-", dir=target.parent)
        except OSError as error:
            raise core.InputError(
                f"Cannot write to the folder '{target.parent}': {error.strerror}. Create it, or "
                "choose another."
            ) from None
        self._folders[target] = Path(folder)

    def path(self, target: Path) -> Path:
        """Where to write what belongs at the target."""
        return self._folders[target] / target.name

    def commit(self) -> None:
        """Move every file into place, with its side files. If one move fails, undo them all."""
        moves = []
        for target, folder in self._folders.items():
            written = sorted(folder.iterdir())
            if not written:
                continue
            replaced = {target.with_name(file.name) for file in written}
            replaced.update(target.with_name(target.name + end) for end in _STALE_ENDINGS)
            if target.suffix.lower() == ".shp":
                replaced.update(target.with_suffix(end) for end in _STALE_BESIDE_SHAPEFILE)
            earlier = Path(tempfile.mkdtemp(dir=folder))
            moves += [(old, earlier / old.name) for old in sorted(replaced) if old.exists()]
            moves += [(file, target.with_name(file.name)) for file in written]
        for done, (source, destination) in enumerate(moves):
            try:
                os.replace(source, destination)
            except OSError as error:
                for origin, moved in reversed(moves[:done]):
                    os.replace(moved, origin)
                raise core.InputError(
                    f"Cannot replace '{source.name}': {error.strerror}. If it is open, in QGIS or "
                    "elsewhere, close it or choose another name."
                ) from None

    def discard(self) -> None:
        """Remove the hidden folders."""
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)
