"""What scripts and models can rely on, as plain data.

At a release, run `make interface`, and commit the folder that it adds to tests/released.
"""

import dataclasses
import enum
import inspect
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import stored
from geouncertainty import core
from known import ROOT
from qgis.core import QgsApplication
from running import HOLES, TEMPORARY, box, points, polygons, run, survey

KINDS = {2: "integer", 4: "integer", 6: "real", 10: "text"}  # by Qt's numbers
QUICK = {
    "VARIOGRAM": "0.2 nug + 0.8 sph(40)",
    "CELL_SIZE": 10,
    "REALIZATIONS": 20,
    "THRESHOLD": 8,
    "THRESHOLDS": "6, 8, 10",
    "ORDERS": 4,
    "CONFIGURATIONS": 5,
    "COUNT": 2,
    "FOLDS": 3,
}


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"geouncertainty:{name}")


def declarations(name):
    """The parameters and the outputs of an algorithm."""
    parameters = {}
    for each in algorithm(name).parameterDefinitions():
        stored = each.toVariantMap()
        parameters[each.name()] = {
            "type": each.type(),
            "optional": bool(stored["flags"] & 8) or isinstance(stored["default"], (int, float)),
            **{key: stored[key] for key in ("data_type", "options") if key in stored},
        }
    outputs = {each.name(): each.type() for each in algorithm(name).outputDefinitions()}
    return {"parameters": parameters, "outputs": outputs}


def results(name):
    """What a small run returns: the fields of each layer, and else the type of the value."""
    samples = survey(24)
    job = {**QUICK, "INPUT": points(samples.coordinates, v=samples.values), "FIELD": "v"}
    if name == "variogramreproduction":
        job["INPUT"] = run("simulate", "OUTPUT_SCORES", **job)["OUTPUT_SCORES"]
    if name == "importgslib":
        job["INPUT"] = run("exportgslib", "OUTPUT", INPUT=job["INPUT"])["OUTPUT"]
    if name == "exportblocks":
        job["INPUT"] = run("resources", "OUTPUT_BLOCKS", BLOCK_SIZE=25, **job)["OUTPUT_BLOCKS"]
    if name == "composite":
        job.update(HOLES, LENGTH=20)
    job.update(BLOCKS=polygons(box(20, 20, 60, 60)), TARGETS=points([[50, 50]]))
    for each in algorithm(name).destinationParameterDefinitions():
        job[each.name()] = TEMPORARY if each.type() == "sink" else None
    if name == "exportblocks":
        job["OUTPUT"] = TEMPORARY
    done = run(name, **{k: x for k, x in job.items() if algorithm(name).parameterDefinition(k)})
    return {
        key: [f"{field.name()}: {KINDS[int(field.type())]}" for field in fields]
        if (fields := getattr(value, "fields", list)())
        else type(value).__name__
        for key, value in done.results.items()
        if not key.startswith("CHILD_")
    }


def _default(value):
    if dataclasses.is_dataclass(value) or isinstance(value, (tuple, np.ndarray)):
        return type(value).__name__  # which may gain fields
    return "function" if callable(value) and value is not inspect.Parameter.empty else repr(value)


def signature(function):
    """Each argument as `name`, `name=default` or, if it is taken by keyword only, `*name=...`."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + each.name
        + ("" if each.default is each.empty else f"={_default(each.default)}")
        for each in inspect.signature(function).parameters.values()
    ]


def _is_method(kind, name):
    member = getattr(kind, name, None)
    return inspect.isfunction(member) or inspect.ismethod(member)


def public(name):
    """The arguments and the members of a name in `core.__all__`."""
    thing = getattr(core, name)
    if not isinstance(thing, type):
        return {"arguments": signature(thing)} if callable(thing) else {}
    if issubclass(thing, enum.Enum):
        return {"options": [f"{each.name}={each.value}" for each in thing]}
    own = [kind for kind in thing.__mro__ if kind.__module__.startswith("geouncertainty")]
    names = {key for kind in own for key in (*vars(kind), *vars(kind).get("__annotations__", ()))}
    members = {
        key: signature(getattr(thing, key)) if _is_method(thing, key) else None
        for key in sorted(names)
        if not key.startswith("_") or key in ("__call__", "__len__")
    }
    built = dataclasses.is_dataclass(thing)
    return {"members": members, **({"arguments": signature(thing)} if built else {})}


def record(folder):
    provider = QgsApplication.processingRegistry().providerById("geouncertainty")
    names = sorted(each.name() for each in provider.algorithms())
    found = {
        "algorithms": {name: {**declarations(name), "results": results(name)} for name in names},
        "core": {name: public(name) for name in core.__all__},
    }
    shutil.copytree(ROOT / "resources" / "models", folder, dirs_exist_ok=True)
    stored.record(folder)
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f'"{name}": {json.dumps(entry)}' for name, entry in entries.items())
        for section, entries in found.items()
    )
    (folder / "interface.json").write_text("{" + "\n},\n".join(sections) + "\n}}\n")


if __name__ == "__main__":
    from headless import qgis

    with qgis():
        record(Path(sys.argv[1]))
