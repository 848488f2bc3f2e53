"""Speed and memory: run.py [CASE ...]. Each case runs in a process of its own."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "scripts"))

import blockmodels
import deposits
import fits
import laboratory
import peer
import questions
import scale
from headless import qgis
from slow_blas import slow_blas

CASES = {
    case.__name__: case
    for case in (
        *(peer.variogram, peer.kriging, peer.simulation, peer.fields),
        *(
            scale.meuse,
            scale.planning,
            scale.start,
            scale.growth,
            scale.inference,
            scale.covariates,
        ),
        *(scale.lags, scale.mean, scale.blocks, scale.cells, scale.samples, slow_blas),
        *(
            questions.questions,
            fits.fits,
            fits.canopy,
            fits.million,
            laboratory.laboratory,
            laboratory.layers,
        ),
        *(deposits.axes, deposits.fans, deposits.holes, deposits.babbitt, blockmodels.blockmodel),
    )
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    if set(names) - set(CASES):
        sys.exit(f"The cases are: {' '.join(CASES)}")
    if len(names) > 1:
        sys.exit(max([subprocess.call([sys.executable, __file__, name]) for name in names]))
    os.environ["GEOUNCERTAINTY_CACHE_MB"] = "0"  # or a repeated run would be no measurement
    logging.disable(logging.WARNING)
    print(f"{names[0]}: {CASES[names[0]].__doc__}", flush=True)
    with qgis():
        for line in CASES[names[0]]():
            print(f"    {line}", flush=True)
