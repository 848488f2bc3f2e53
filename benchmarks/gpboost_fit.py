"""GPBoost's fit and estimates, in a process with its own libraries: gpboost_fit.py FOLDER.

It fits an exponential covariance with a nugget by maximum likelihood, with Vecchia's approximation
beyond 1,000 samples. It prints its time, which leaves out starting, reading and writing.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import gpboost
import numpy as np

folder = Path(sys.argv[1])
places, values, targets = (np.load(folder / f"{x}.npy") for x in ("places", "values", "targets"))
start = time.perf_counter()
approximation = "vecchia" if len(values) > 1000 else "none"
model = gpboost.GPModel(gp_coords=places, cov_function="exponential", gp_approx=approximation)
model.fit(y=values, X=np.ones((len(values), 1)))
answer = model.predict(
    gp_coords_pred=targets,
    X_pred=np.ones((len(targets), 1)),
    predict_var=True,
    predict_response=True,
)
print(time.perf_counter() - start)
np.array([answer["mu"], answer["var"]]).tofile(folder / "answer.bin")
