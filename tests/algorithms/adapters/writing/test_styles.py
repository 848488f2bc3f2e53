import re

import numpy as np
import pytest
from geouncertainty.algorithms.adapters.writing.colours import VALUES, Scale
from osgeo import gdal
from qgis.core import QgsProject
from qgis.PyQt.QtGui import qGray
from running import MAPS, TEMPORARY, Log, box, polygons, small_job


def load(**parameters):
    import processing

    outputs = dict.fromkeys((*MAPS, "OUTPUT_BLOCKS"), TEMPORARY)
    log = Log()
    processing.runAndLoadResults("geouncertainty:assess", {**outputs, **parameters}, feedback=log)
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}, log


def legend(layer):
    return layer.renderer().shader().rasterShaderFunction().colorRampItemList()


def test_layers_arrive_named_and_styled_with_a_legend_in_the_unit_and_high_values_darkest():
    layers, _ = load(**small_job(THRESHOLD=8, BLOCK_SIZE=10, UNIT="mg/kg"))
    mean, lower = (
        [x.label for x in legend(layers[f"v: {name}"])] for name in ("mean", "lower limit (P5)")
    )
    assert mean == lower and all(label.endswith(" mg/kg") for label in mean)
    assert legend(layers["v: probability above 8"])[-1].label == "over 95 %"
    for name in ("mean", "standard deviation", "probability above 8"):
        greys = [qGray(each.color.rgb()) for each in legend(layers[f"v: {name}"])]
        assert greys == sorted(greys, reverse=True)
    assert layers["v: block averages"].renderer().type() == "graduatedSymbol"


@pytest.mark.parametrize("seed", range(12))
def test_no_colour_takes_most_of_a_map_however_skewed_shifted_or_scaled_its_values(seed):
    random = np.random.default_rng(seed)
    values = np.exp(random.uniform(0.1, 3) * random.standard_normal(5000)) * random.choice([-1, 1])
    values = (values + random.choice([0, 1000])) * 10.0 ** random.integers(-7, 7)
    scale = Scale.over(VALUES, values)
    shares = np.bincount(scale.classes(values).astype(int)) / len(values)
    assert len(shares) == len(set(scale.labels)) == 9 and 0 < shares.min() < shares.max() < 0.35


def test_the_combined_map_holds_the_classes_that_its_legend_names():
    layers, _ = load(**small_job(COMBINED=TEMPORARY))
    mean, lower, upper, codes = (
        gdal.Open(layers[f"v: {name}"].source()).ReadAsArray()
        for name in ("mean", "lower limit (P5)", "upper limit (P95)", "value and uncertainty")
    )
    classes = layers["v: value and uncertainty"].renderer().classes()
    assert set(codes.ravel()) <= {each.value for each in classes}
    for each in classes:
        for text, values in zip(each.label.split(", ±"), (mean, 50 * (upper - lower) / mean)):
            numbers = [float(x) for x in re.findall(r"[\d.]+", text)]
            low, high = [-np.inf] * ("up to" in text) + numbers + [np.inf] * ("over" in text)
            own = values[codes == each.value]
            assert np.all((low - 1e-4 < own) & (own < high + 1e-4))


def test_each_run_has_a_named_group_on_top_with_its_outlines_above_its_maps():
    QgsProject.instance().addMapLayer(polygons(box(0, 0, 9, 9)))
    for more in ({}, {"TITLE": "Site <b>A</b>"}, {}):
        load(**small_job(BLOCK_SIZE=50, **more))
    nodes = QgsProject.instance().layerTreeRoot().children()
    assert [x.name() for x in nodes] == [
        "Assess uncertainty: v (2)",
        "Site <b>A</b>",
        "Assess uncertainty: v",
        "test",
    ]
    for group in nodes[:3]:
        shown = [(x.name(), x.itemVisibilityChecked()) for x in group.children()]
        assert shown[:3] == [
            ("v: block averages", True),
            ("v: mean", True),
            ("v: standard deviation", False),
        ]


def test_a_styling_failure_loses_no_result(monkeypatch):
    from geouncertainty.algorithms.adapters.writing import styles

    monkeypatch.setattr(styles, "QgsRasterShader", None)
    layers, log = load(**small_job())
    assert layers["v: mean"].isValid()
    assert "could not be styled" in log.text
