from qgis.core import QgsProject
from running import MAPS, TEMPORARY, Log, small_job


def load(**parameters):
    import processing

    outputs = dict.fromkeys((*MAPS, "OUTPUT_BLOCKS"), TEMPORARY)
    log = Log()
    processing.runAndLoadResults("geouncertainty:assess", {**outputs, **parameters}, feedback=log)
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}, log


def test_layers_arrive_named_after_the_field_and_styled():
    layers, _ = load(**small_job(THRESHOLD=8, BLOCK_SIZE=10))
    stretches = {
        name: (layer.renderer().classificationMin(), layer.renderer().classificationMax())
        for name, layer in layers.items()
        if "block" not in name
    }
    assert (
        stretches["v: mean"]
        == stretches["v: lower limit (P5)"]
        == stretches["v: upper limit (P95)"]
    )
    assert stretches["v: probability above 8"] == (0, 1)
    assert layers["v: block averages"].renderer().type() == "graduatedSymbol"


def test_a_styling_failure_loses_no_result(monkeypatch):
    from geouncertainty.algorithms.adapters.writing import styles

    monkeypatch.setattr(styles, "QgsRasterShader", None)
    layers, log = load(**small_job())
    assert layers["v: mean"].isValid()
    assert "could not be styled" in log.text
