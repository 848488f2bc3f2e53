import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from geouncertainty import core
from known import assert_same, square, survey

GRID = core.Grid.covering((0, 0), (100, 100), 10)
SETTINGS = core.Settings(20)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """With more samples than the exact likelihood takes, and a covariate that has gaps."""
    heights = np.where(np.eye(10), np.nan, np.arange(100.0).reshape(10, 10))
    model = core.fit(core.Data(survey(420), [core.Covariate("height", GRID, heights)]))
    file = tmp_path_factory.mktemp("model") / "site.geomodel"
    core.save_model(model, file)
    return model, file


def test_a_loaded_model_draws_the_very_same_realizations_and_is_saved_as_the_same_bytes(
    stored, tmp_path
):
    model, file = stored
    loaded = core.load_model(file)
    first, second = (
        core.predict(each, square(10), SETTINGS).cells.values for each in (model, loaded)
    )
    assert_same(first, second)
    core.save_model(loaded, tmp_path / "again.geomodel")
    assert (tmp_path / "again.geomodel").read_bytes() == file.read_bytes()


def test_a_model_is_a_plain_value_that_other_processes_can_take(stored):
    model = pickle.loads(pickle.dumps(stored[0]))
    assert model.over().parts[0].variogram == stored[0].over().parts[0].variogram


class Marker:
    """Unpickling it would make a file."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


def test_loading_runs_no_code(stored, tmp_path):
    buffer = io.BytesIO()
    np.save(buffer, np.array([Marker(tmp_path / "ran")]), allow_pickle=True)
    with zipfile.ZipFile(stored[1]) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert all(name == "model.json" or name.endswith(".npy") for name in files)
    call = {"type": "open", "file": str(tmp_path / "ran"), "mode": "w"}
    contents = json.dumps({**json.loads(files["model.json"]), "model": call})
    for change in ({"float64.npy": buffer.getvalue()}, {"model.json": contents}):
        with zipfile.ZipFile(tmp_path / "odd.geomodel", "w") as archive:
            for name, content in {**files, **change}.items():
                archive.writestr(name, content)
        with pytest.raises(core.InputError, match=r"odd\.geomodel' is damaged"):
            core.load_model(tmp_path / "odd.geomodel")
    assert not (tmp_path / "ran").exists()


def test_a_flipped_bit_is_refused_or_changes_nothing(stored, tmp_path):
    whole, rng, refused = stored[1].read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=40):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        (tmp_path / "bit.geomodel").write_bytes(damaged)
        try:
            core.save_model(core.load_model(tmp_path / "bit.geomodel"), tmp_path / "back.geomodel")
            assert (tmp_path / "back.geomodel").read_bytes() == whole
        except core.InputError:
            refused += 1
    assert refused > 30


def test_other_covariates_than_the_models_are_refused_by_name(stored):
    with pytest.raises(core.InputError, match="covariate 'height' has changed"):
        core.load_model(stored[1], [core.Covariate("height", GRID, np.ones((10, 10)))])
