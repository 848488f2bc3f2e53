"""Install the zip into a clean profile, run assess from its dialog in the real desktop, and
save the pictures that the docs show: screenshots.py ZIP FOLDER."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    archive, folder = (Path(argument).resolve() for argument in sys.argv[1:3])
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as profile:
        report = Path(profile, "report.html")
        environment = {"QT_QPA_PLATFORM": "xcb", "XDG_RUNTIME_DIR": profile}
        environment.update(PLUGIN_ZIP=str(archive), PICTURES=str(folder), REPORT_COPY=str(report))
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x960x24", "qgis", "--nologo"]
        command += ["--noversioncheck", "--profiles-path", profile]
        command += ["--code", str(Path(__file__).resolve().with_name("in_desktop.py"))]
        subprocess.run(command, env={**os.environ, **environment}, timeout=300, check=True)
        browser = ["chromium", "--headless", "--disable-background-networking", "--hide-scrollbars"]
        browser += [
            "--disable-component-update",
            "--disable-sync",
            "--no-first-run",
            "--disable-quic",
        ]
        browser += ["--no-sandbox"] if os.geteuid() == 0 else []
        browser += [f"--user-data-dir={profile}/browser", "--window-size=960,1500"]
        browser += [f"--screenshot={folder / 'report.png'}", report.as_uri()]
        subprocess.run(browser, capture_output=True, timeout=60, check=True)
