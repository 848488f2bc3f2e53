"""A contaminated site with non-detects, and where to dig. Run it in the Python console of QGIS."""

import processing

NEW = "TEMPORARY_OUTPUT"
site = processing.runAndLoadResults(
    "geouncertainty:sampledata", {"DIOXIN_SAMPLES": NEW, "DIOXIN_OUTLINE": NEW}
)

result = processing.runAndLoadResults(
    "geouncertainty:delineate",
    {
        "INPUT": site["DIOXIN_SAMPLES"],
        "FIELD": "dioxin",
        "DOMAIN": site["DIOXIN_OUTLINE"],
        "BLOCK_SIZE": 10,
        "THRESHOLD": 1,
        "THICKNESS": 0.5,
        "DENSITY": 1.6,
        "COST_TREAT": 500,
        "COST_MISS": 5000,
        "TITLE": "Dioxin along a Missouri highway",
        "UNIT": "µg/kg",
        **dict.fromkeys(["OUTPUT", "OUTPUT_BLOCKS", "REPORT"], NEW),
    },
)
print(f"Between {result['TONNES_LOWER']:.0f} and {result['TONNES_UPPER']:.0f} t are above.")
print(f"The report is {result['REPORT']}")
