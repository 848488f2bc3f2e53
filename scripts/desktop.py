"""Install the zip into a clean profile of the real QGIS desktop, and run a script's ``main`` there.

It fails on an error, a crash, an early exit or a hang. in_desktop.py is the half inside QGIS.
"""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

PATIENCE = 150  # seconds for one step; compiling the kernels on a busy machine takes the longest

# The news feed and the plugin repository have been switched off by other keys over the versions.
OFFLINE = r"""
[qgis]
checkVersion=false
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false
[plugins]
automatically-check-for-updates=false
"""


def run(archive: Path, script: Path, folder: Path, patience: float = PATIENCE) -> None:
    """Leave the script's files and ``qgis.log`` in the folder, or exit with what went wrong."""
    folder.mkdir(parents=True, exist_ok=True)
    log = folder / "qgis.log"
    with tempfile.TemporaryDirectory() as home, log.open("wb") as output:
        journal = Path(home, "journal")
        journal.mkdir()
        paths = [str(path.resolve(strict=True)) for path in (archive, script, folder, journal)]
        environment = {"QT_QPA_PLATFORM": "xcb", "XDG_RUNTIME_DIR": home, "TMPDIR": home}
        desktop = subprocess.Popen(
            _command(Path(home), paths),
            cwd=home,
            env={**os.environ, **environment},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            failure = _watch(desktop, journal, patience)
        finally:
            _stop(desktop)
    if failure:
        raise SystemExit(f"{log.read_text(encoding='utf-8', errors='replace')}\n{failure}")


def _command(home: Path, paths: list[str]) -> list[str]:
    settings = home / "profiles" / "default" / "QGIS" / "QGIS3.ini"
    settings.parent.mkdir(parents=True)
    settings.write_text(OFFLINE, encoding="utf-8")
    code = home / "start.py"
    code.write_text(
        f"import sys; sys.path.append({str(Path(__file__).resolve().parent)!a})\n"
        f"import in_desktop; in_desktop.start(*{paths!a})\n"
    )
    # Where it is allowed, QGIS gets no network at all, whatever a later version calls its settings.
    isolated = ["unshare", "--net"]
    if subprocess.run([*isolated, "true"], capture_output=True).returncode:
        isolated = []
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x960x24"]
    options = ["--nologo", "--noversioncheck", "--profiles-path", str(home), "--code", str(code)]
    return [*isolated, *screen, "qgis", *options]


def _watch(desktop: subprocess.Popen, journal: Path, patience: float) -> str | None:
    """Print the steps as they begin, until the desktop ends or hangs. Returns what went wrong."""
    began = latest = time.monotonic()
    steps, record = ["Start QGIS"], journal / "steps"
    record.touch()
    while True:
        status = desktop.poll()  # before the reading, so that no last step is missed
        for step in record.read_text(encoding="utf-8").split("\n")[len(steps) - 1 : -1]:
            steps.append(step)
            latest = time.monotonic()
            print(f"{latest - began:5.0f} s  {step}", flush=True)
        if status == 0 and (journal / "done").exists():
            print(f"{time.monotonic() - began:5.0f} s  Passed")
            return None
        if status is not None:
            return f"FAILED at '{steps[-1]}': QGIS ended early, with status {status}."
        if time.monotonic() - latest > patience:
            with suppress(FileNotFoundError, ProcessLookupError):
                os.kill(int((journal / "pid").read_text()), signal.SIGUSR1)  # prints the stacks
                time.sleep(2)
            return f"FAILED at '{steps[-1]}': QGIS hung, with no end in {patience:g} s."
        time.sleep(0.1)


def _stop(desktop: subprocess.Popen) -> None:
    """End the desktop and its X server, which removes its lock file if it is asked first."""
    with suppress(ProcessLookupError):
        os.killpg(desktop.pid, signal.SIGTERM)
        time.sleep(0.5)
        os.killpg(desktop.pid, signal.SIGKILL)
    desktop.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("archive", "script", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--patience", type=float, default=PATIENCE, help="seconds for one step")
    run(**vars(parser.parse_args()))
