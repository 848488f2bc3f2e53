"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..package import core
from .formats import Unfit
from .soundness import flush_to_disk, is_whole, why_no_room

_HIDDEN = ".geouncertainty-"
# Beside a file that is replaced, these would describe the old content.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_STALE_SUFFIXES = {
    ".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    ".csv": (".csvt",),
    ".gml": (".gfs",),
}


class StagedFile:
    """A hidden folder beside a target. The file is written there, and moved at the end."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self._sidecars: set[str] = set()
        try:
            self._folder = _new_folder(target.parent)
        except OSError as error:
            raise core.InputError(
                f"Cannot write to the folder '{target.parent}': {error.strerror}. "
                + ("Choose another." if target.parent.is_dir() else "Create it, or choose another.")
            ) from None

    @property
    def path(self) -> Path:
        """Where to write what belongs at the target."""
        return self._folder / self.target.name

    @contextmanager
    def trial(self) -> Iterator[Path]:
        """Where to try the format out. The files that this leaves tell which sidecars it has."""
        folder = _new_folder(self._folder)
        try:
            yield folder / self.target.name
            self._sidecars.update(os.listdir(folder))
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def files(self) -> tuple[Path, ...]:
        """The target, and all beside it that would be replaced or removed."""
        target = self.target
        names = {*self._sidecars, *(file.name for file in self._written())}
        names.update(target.name + ending for ending in _STALE_ENDINGS)
        names.update(target.stem + end for end in _STALE_SUFFIXES.get(target.suffix.lower(), ()))
        return target, *(target.with_name(name) for name in sorted(names - {target.name}))

    def check_replaceable(self) -> None:
        """Fail now, rather than after the work, if a file cannot be moved out of the way."""
        if self.target.is_dir():
            raise core.InputError(f"'{self.target}' is a folder. Give the output a file name.")
        for file in filter(os.path.exists, self.files()):
            try:
                os.rename(file, file)  # changes nothing, but Windows refuses it for an open file
            except OSError as error:
                raise core.InputError(_in_use(file, error)) from None

    def why_no_room(self) -> str | None:
        """The system's reason, if what was written has reached the end of its room."""
        return why_no_room(self._written())

    def check_whole(self) -> None:
        """Raise unless the file and each of its sidecars were written to their ends."""
        if reason := self.why_no_room():
            raise Unfit(reason)
        for file in filter(Path.is_file, self._written()):
            if self.target.exists():
                flush_to_disk(file)
            if not is_whole(file):
                raise Unfit(f"'{file.name}' is incomplete")

    def moves(self) -> list[tuple[Path, Path]]:
        """The earlier files out of the way, and then the new ones into place."""
        written = self._written()
        if not written:
            return []
        old, earlier = filter(os.path.lexists, self.files()), _new_folder(self._folder)
        return [
            *((file, earlier / file.name) for file in old),
            *((file, self.target.with_name(file.name)) for file in written),
        ]

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _written(self) -> list[Path]:
        return sorted(file for file in self._folder.iterdir() if not file.name.startswith(_HIDDEN))


def commit(stages: Iterable[StagedFile], finish: Callable[[], None]) -> None:
    """Move every file into place, with its sidecars, and ``finish``. If that fails, undo it all."""
    done = []
    try:
        for source, destination in [move for stage in stages for move in stage.moves()]:
            try:
                os.replace(source, destination)
            except OSError as error:
                raise core.InputError(_in_use(source, error)) from None
            done.append((source, destination))
        finish()
    except BaseException:
        for origin, moved in reversed(done):
            os.replace(moved, origin)
        raise


def _new_folder(parent: Path) -> Path:
    """Not mkdtemp: on Windows it retries without end if denied, and its files are the owner's."""
    folder = parent / f"{_HIDDEN}{secrets.token_hex(4)}"
    os.mkdir(folder)
    return folder


def _in_use(file: Path, error: OSError) -> str:
    return (
        f"Cannot replace '{file.name}': {error.strerror}. If it is open, in QGIS or elsewhere, "
        "close it or choose another name."
    )
