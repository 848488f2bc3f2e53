"""Results land on their own features, even if a layer gives them in a new order at each read."""

import numpy as np
import pytest
from geouncertainty.algorithms.adapters.frame.job import Job
from running import MODEL, box, points, polygons, run, survey

SAMPLES = survey(24)
JOB = {"FIELD": "v", "EXTENT": "0,100,0,100", "CELL_SIZE": 5, "VARIOGRAM": MODEL}
JOB.update(REALIZATIONS=20, COUNT=3, THRESHOLD=8)


class Restless:
    """A source like a view with no ORDER BY. Its feature ids are row numbers, so they move too."""

    def __init__(self, source, reads):
        self._source, self._reads = source, reads

    def __getattr__(self, name):
        return getattr(self._source, name)

    def getFeatures(self, *arguments):
        features = list(self._source.getFeatures(*arguments))
        self._reads.append(self._source.sourceName())
        order = np.random.default_rng(len(self._reads)).permutation(len(features))
        for row, number in enumerate(order):
            features[number].setId(row)
            yield features[number]


def keyed(make, shapes, **columns):
    return make(shapes, key=list(range(len(shapes))), **columns)


def by_key(done, output):
    """Every numeric field, and where each feature lies, in the order of the keys."""
    layer, order = done.layer(output), np.argsort(done.column("key", output))
    names = [field.name() for field in layer.fields() if field.isNumeric()]
    found = {name: done.column(name, output)[order] for name in names}
    places = [[*each.geometry().centroid().asPoint()] for each in layer.getFeatures()]
    return {**found, "place": np.array(places)[order]}


@pytest.mark.parametrize(
    ("name", "parameter", "output"),
    [
        ("normalscores", "INPUT", "OUTPUT"),
        ("decluster", "INPUT", "OUTPUT"),
        ("crossvalidate", "INPUT", "OUTPUT"),
        ("krige", "TARGETS", "OUTPUT"),
        ("indicatorkrige", "TARGETS", "OUTPUT"),
        ("infill", "CANDIDATES", "OUTPUT"),
        ("blocks", "BLOCKS", "OUTPUT_BLOCKS"),
        ("assess", "BLOCKS", "OUTPUT_BLOCKS"),
        ("simulate", "BLOCKS", "OUTPUT_BLOCKS"),
        ("resources", "BLOCKS", "OUTPUT_BLOCKS"),
    ],
)
def test_each_feature_gets_its_own_result(name, parameter, output, monkeypatch):
    job = {**JOB, "INPUT": keyed(points, SAMPLES.coordinates, v=SAMPLES.values)}
    if parameter == "BLOCKS":
        strips = [box(west, 0, west + 20, 100) for west in range(0, 100, 20)]
        job[parameter] = keyed(lambda shapes, **columns: polygons(*shapes, **columns), strips)
    elif parameter != "INPUT":
        job[parameter] = keyed(points, survey(12, seed=2).coordinates)
    job[parameter].setName("view")
    expected = by_key(run(name, output, **job), output)

    reads, steady = [], Job.source

    def restless(*arguments):
        source = steady(*arguments)
        return source if source is None else Restless(source, reads)

    monkeypatch.setattr(Job, "source", restless)
    found = by_key(run(name, output, **job), output)
    assert "view" in reads
    assert found.keys() == expected.keys() > {"key", "place"}
    for field, values in expected.items():
        np.testing.assert_allclose(found[field], values, 1e-5, 1e-9, err_msg=field)
