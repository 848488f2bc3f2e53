"""Build the zip that "Install from ZIP" and the QGIS plugin repository take."""

from __future__ import annotations

import argparse
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

ROOT = Path(__file__).resolve().parents[1]
FILES = ("__init__.py", "LICENSE", "README.md")
FOLDERS = ("algorithms", "core", "provider", "resources")
SUFFIXES = (".py", ".html", ".svg", ".gpkg", ".tif", ".txt", ".model3")
ADDRESSES = ("email", "homepage", "repository", "tracker")


def build(target: Path, addresses: dict[str, str]) -> None:
    """Write the zip, with those of the publisher's addresses that are not empty."""
    files = [ROOT / name for name in FILES]
    for folder in FOLDERS:
        files += sorted(file for file in (ROOT / folder).rglob("*") if file.suffix in SUFFIXES)
    metadata = (ROOT / "metadata.txt").read_text(encoding="utf-8")
    metadata += "".join(f"{key}={value}\n" for key, value in addresses.items() if value)
    target.parent.mkdir(parents=True, exist_ok=True)
    with ZipFile(target, "w", ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, Path("geouncertainty", file.relative_to(ROOT)))
        archive.writestr("geouncertainty/metadata.txt", metadata)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path)
    for key in ADDRESSES:
        parser.add_argument(f"--{key}", default="")
    arguments = vars(parser.parse_args())
    target = arguments.pop("target")
    build(target, arguments)
    print(f"Wrote {target}")
    missing = [key for key, value in arguments.items() if not value]
    if missing:
        print(f"It installs as it is. The plugin repository also needs: {', '.join(missing)}.")
