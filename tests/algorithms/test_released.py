"""A script or a model that was written against a release keeps working."""

import json

import interface
import pytest
import stored
from known import ROOT
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from running import DEPOSIT, HOLES, MEUSE, TEMPORARY, Log

RELEASES = {
    file.parent.name: json.loads(file.read_text())
    for file in sorted((ROOT / "tests" / "released").glob("*/interface.json"))
}
MODELS = sorted((ROOT / "tests" / "released").glob("*/*.model3"))


def each_of(section):
    return pytest.mark.parametrize(
        ("name", "released"),
        [
            pytest.param(name, entry, id=f"{release}-{name}")
            for release, record in RELEASES.items()
            for name, entry in record[section].items()
        ],
    )


@pytest.mark.parametrize(
    ("release", "counts"), [("ddf8be5", (21, 126, 3)), ("d48a135", (24, 137, 4))]
)
def test_each_release_is_on_record(release, counts):
    models = [file for file in MODELS if file.parent.name == release]
    record = RELEASES[release]
    assert (len(record["algorithms"]), len(record["core"]), len(models)) == counts


@each_of("algorithms")
def test_parameters_and_outputs_keep_their_names_types_and_order_of_options(name, released):
    now = interface.declarations(name)
    assert released["outputs"].items() <= now["outputs"].items()
    for key, then in released["parameters"].items():
        found = now["parameters"].pop(key)
        if "options" in then:
            found["options"] = found["options"][: len(then["options"])]
        assert {**found, "optional": found["optional"] and then["optional"]} == then, key
    assert [key for key, added in now["parameters"].items() if not added["optional"]] == []


@each_of("algorithms")
def test_a_run_returns_the_same_outputs_and_fields(name, released):
    now = interface.results(name)
    for key, then in released["results"].items():
        assert (now[key][: len(then)] if isinstance(then, list) else now[key]) == then, key


def assert_takes_the_same(now, then):
    """The released arguments keep their places and defaults, and new ones can be left out."""
    placed = [each for each in then if not each.startswith("*")]
    assert now[: len(placed)] == placed
    assert set(then) <= set(now)
    assert all("=" in each for each in set(now) - set(then))


@each_of("core")
def test_a_public_name_keeps_its_arguments_and_members(name, released):
    assert name in interface.core.__all__
    now = interface.public(name)
    assert now.keys() == released.keys()
    assert_takes_the_same(now.get("arguments", []), released.get("arguments", []))
    options = released.get("options", [])
    assert now.get("options", [])[: len(options)] == options
    for member, then in released.get("members", {}).items():
        assert (now["members"][member] is None) == (then is None), member
        assert_takes_the_same(now["members"][member] or [], then or [])


@pytest.mark.parametrize("file", MODELS, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_saved_model_opens_and_runs(file):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(file))
    assert model.validate() == (True, [])
    outputs = {each.name(): TEMPORARY for each in model.destinationParameterDefinitions()}
    layers = {"INPUT": MEUSE["samples"], "DOMAIN": MEUSE["outline"], "BLOCKS": MEUSE["blocks"]}
    inputs = {**layers, "FIELD": "zinc"}
    if model.parameterDefinition("COLLARS"):
        inputs = {**HOLES, "INTERVALS": HOLES["INPUT"], "ZONES": DEPOSIT["solid"], "FIELD": "cu"}
        inputs.update(DENSITY=3, LENGTH=30, BLOCK_SIZE=120, BLOCK_HEIGHT=60, REALIZATIONS=20)
    done = processing.run(model, {**inputs, **outputs}, feedback=Log())
    assert outputs
    assert all(done[key] for key in outputs)


@pytest.mark.parametrize("release", RELEASES)
def test_what_a_release_stored_gives_what_it_gave(release):
    folder = ROOT / "tests" / "released" / release
    then = json.loads((folder / "stored.json").read_text())
    now = stored.read_back(folder, then["texts"])
    assert now["texts"] == then["texts"]
    assert now["exact"] == pytest.approx(then["exact"], rel=1e-4)
    # Each is the mean of independent realizations, and so was the release's.
    error = (2 / stored.REALIZATIONS) ** 0.5
    for mean, (expected, deviation) in zip(now["blocks"], then["blocks"]):
        assert abs(mean[0] - expected) < 4 * error * deviation
    assert len(now["blocks"]) == len(then["blocks"]) == 4


@pytest.mark.parametrize("record", sorted((ROOT / "tests/released").glob("*/interface.json")))
def test_a_model_can_leave_out_every_parameter_that_came_later(record):
    """A default is enough for a script, but the modeler of QGIS 3.22 calls the step invalid."""
    registry = QgsApplication.processingRegistry()
    for name, then in json.loads(record.read_text())["algorithms"].items():
        for each in registry.algorithmById(f"geouncertainty:{name}").parameterDefinitions():
            assert each.name() in then["parameters"] or each.toVariantMap()["flags"] & 8, (
                each.name()
            )
