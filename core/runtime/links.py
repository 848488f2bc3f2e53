"""Files that a stored model refers to, and does not hold."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Link:
    """The files that hold one thing, the main one first, and a fingerprint of their content."""

    paths: Sequence[str]
    fingerprint: str

    @classmethod
    def to(cls, paths: Sequence[str]) -> Link:
        digest = hashlib.sha256()
        for path in paths:
            with open(path, "rb") as file:
                while chunk := file.read(1 << 22):
                    digest.update(chunk)
        return cls([os.path.abspath(path) for path in paths], digest.hexdigest())

    def relative_to(self, folder: Path) -> Link:
        """On Windows a file on another drive keeps its whole path."""
        paths = [
            os.path.relpath(x, folder) if Path(x).drive.lower() == folder.drive.lower() else x
            for x in self.paths
        ]
        return replace(self, paths=[Path(path).as_posix() for path in paths])

    def seen_from(self, folder: Path) -> Link:
        return replace(self, paths=[os.path.normpath(folder / path) for path in self.paths])

    def fault(self) -> str | None:
        """What has become of the files, as a clause; or None."""
        for path in self.paths:
            if not os.path.isfile(path):
                return f"has moved: there is no file '{path}'"
        changed = Link.to(self.paths).fingerprint != self.fingerprint
        return f"has changed since the fit, in the file '{self.paths[0]}'" if changed else None
