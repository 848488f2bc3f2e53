"""A soil map with covariates. Run it in the Python console of QGIS."""

import processing

NEW = "TEMPORARY_OUTPUT"
layers = ["OUTPUT", "OUTPUT_DOMAIN", "OUTPUT_BLOCKS"]
rasters = ["OUTPUT_DISTANCE", "OUTPUT_FLOODING", "OUTPUT_SOIL"]
meuse = processing.runAndLoadResults(
    "geouncertainty:sampledata", dict.fromkeys(layers + rasters, NEW)
)

outputs = ["MEAN", "STD", "LOWER", "UPPER", "PROBABILITY", "COMBINED", "OUTPUT_BLOCKS", "REPORT"]
result = processing.runAndLoadResults(
    "geouncertainty:assess",
    {
        "INPUT": meuse["OUTPUT"],
        "FIELD": "zinc",
        "DOMAIN": meuse["OUTPUT_DOMAIN"],
        "BLOCKS": meuse["OUTPUT_BLOCKS"],
        "THRESHOLD": 500,
        "COVARIATES": [meuse["OUTPUT_DISTANCE"]],
        "CLASS_COVARIATES": [meuse["OUTPUT_FLOODING"], meuse["OUTPUT_SOIL"]],
        "TITLE": "Zinc in the Meuse flood plain",
        "UNIT": "mg/kg",
        **dict.fromkeys(outputs, NEW),
    },
)
print(f"The mean lies between {result['DOMAIN_LOWER']:.0f} and {result['DOMAIN_UPPER']:.0f}.")
print(f"The report is {result['REPORT']}")
