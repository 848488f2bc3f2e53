"""Simulate on a Dask cluster: dask_simulation.py FOLDER [SCHEDULER]

Each worker writes its own batches into FOLDER, which all must see, and returns only the means.
Without a scheduler's address, two workers start on this machine. Needs geouncertainty[dask].
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from distributed import Client
from geouncertainty import core


def example() -> tuple[core.Study, core.Settings, core.Parameters]:
    """Put your own study here."""
    model = core.parse_variogram("0.2 nug + 0.8 sph(300)")
    places = np.random.default_rng(1).random((100, 2)) * 1000
    samples = core.Samples(places, np.exp(core.gaussian_fields(places, model, 1)[:, 0]))
    study = core.Study.prepare(
        samples, core.Domain(core.Grid.covering((0, 0), (1000, 1000), 20)), model
    )
    settings = core.Settings(realizations=250)
    return study, settings, core.draw_parameters(study, settings)


if __name__ == "__main__":
    job, folder = example(), Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    client = Client(sys.argv[2]) if sys.argv[2:] else Client(**local)
    with client, core.thread_limit(1):  # Dask runs a task on each core already
        found = core.simulate(*job, executor=client.get_executor(), folder=folder)
    print(found.domain_mean.summary())
