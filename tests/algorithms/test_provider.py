from qgis.core import QgsApplication


def test_qgis_4_is_told_the_driver_of_each_raster_format():
    provider = QgsApplication.processingRegistry().providerById("geouncertainty")
    offered = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert offered == [("GTiff", "tif"), ("HFA", "img"), ("EHdr", "bil")]
