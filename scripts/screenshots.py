"""Follow the tutorial in the real desktop, and save the pictures that the docs show:
screenshots.py ZIP FOLDER."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import desktop

if __name__ == "__main__":
    archive, folder = (Path(argument).resolve() for argument in sys.argv[1:3])
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as made:
        desktop.run(archive, Path(__file__).with_name("tutorial.py"), Path(made))
        shutil.copyfile(Path(made, "desktop.png"), folder / "desktop.png")
        browser = ["chromium", "--headless", "--disable-background-networking", "--hide-scrollbars"]
        browser += [
            "--disable-component-update",
            "--disable-sync",
            "--no-first-run",
            "--disable-quic",
        ]
        browser += ["--no-sandbox"] if os.geteuid() == 0 else []
        browser += [f"--user-data-dir={made}/browser", "--window-size=960,1500"]
        browser += [f"--screenshot={folder / 'report.png'}", Path(made, "report.html").as_uri()]
        subprocess.run(browser, capture_output=True, timeout=60, check=True)
