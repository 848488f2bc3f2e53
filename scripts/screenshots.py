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
        environment = {"QT_QPA_PLATFORM": "xcb", "XDG_RUNTIME_DIR": profile}
        environment.update(PLUGIN_ZIP=str(archive), PICTURES=str(folder))
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x960x24", "qgis", "--nologo"]
        command += ["--noversioncheck", "--profiles-path", profile]
        command += ["--code", str(Path(__file__).resolve().with_name("in_desktop.py"))]
        sys.exit(subprocess.call(command, env={**os.environ, **environment}, timeout=300))
