"""Open the reports that examples.py left in Chromium, and copy the manual's pictures:
screenshots.py MADE FOLDER. Each report is also left as a PDF, and as seen on a screen."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PICTURES = {
    "soil": "desktop",
    "combined": "combined",
    "soil-assess": "report",
    "dioxin-delineate": "dioxin-report",
    "deposit-resources": "deposit-report",
    "papers-variogramuncertainty": "variogram-report",
}


def chromium(page: Path, *options: str) -> None:
    quiet = ["background-networking", "component-update", "sync", "quic", "gpu"]
    browser = ["chromium", "--headless", "--no-first-run", *(f"--disable-{x}" for x in quiet)]
    browser += ["--no-sandbox"] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory() as profile:
        browser += [
            f"--user-data-dir={profile}",
            "--enable-logging=stderr",
            *options,
            page.as_uri(),
        ]
        log = subprocess.run(browser, capture_output=True, text=True, timeout=60, check=True).stderr
    if errors := [line for line in log.splitlines() if "CONSOLE" in line]:
        sys.exit("\n".join([page.name, *errors]))


if __name__ == "__main__":
    made, folder = (Path(argument).resolve() for argument in sys.argv[1:3])
    for page in made.glob("*.html"):
        screen = ["--hide-scrollbars", "--window-size=980,1100"]
        chromium(page, *screen, f"--screenshot={page.with_suffix('.png')}")
        chromium(page, "--no-pdf-header-footer", f"--print-to-pdf={page.with_suffix('.pdf')}")
    for name, shown in PICTURES.items():
        shutil.copyfile(made / f"{name}.png", folder / f"{shown}.png")
