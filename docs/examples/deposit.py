"""A deposit from drillholes. Run it in the Python console of QGIS."""

import processing

NEW = "TEMPORARY_OUTPUT"
tables = [f"DEPOSIT_{name}" for name in ("COLLARS", "SURVEYS", "ASSAYS", "SOLID")]
site = processing.runAndLoadResults("geouncertainty:sampledata", dict.fromkeys(tables, NEW))

holes = processing.runAndLoadResults(
    "geouncertainty:composite",
    {
        "COLLARS": site["DEPOSIT_COLLARS"],
        "SURVEYS": site["DEPOSIT_SURVEYS"],
        "INPUT": site["DEPOSIT_ASSAYS"],
        "LENGTH": 6,
        "OUTPUT": NEW,
    },
)
result = processing.runAndLoadResults(
    "geouncertainty:resources",
    {
        "INPUT": holes["OUTPUT"],
        "FIELD": "cu",
        "USE_Z": True,
        "ZONES": site["DEPOSIT_SOLID"],
        "BLOCK_SIZE": 40,
        "BLOCK_HEIGHT": 20,
        "DENSITY": 2.9,
        "GRADE_UNITS": 1,  # per cent
        "PRICE": 9000,
        "RECOVERY": 88,
        "COST_ORE": 60,
        "REALIZATIONS": 100,
        "TITLE": "A synthetic copper deposit",
        "UNIT": "%",
        **dict.fromkeys(["OUTPUT", "OUTPUT_BLOCKS", "REPORT"], NEW),
    },
)
model = processing.runAndLoadResults(
    "geouncertainty:exportblocks", {"INPUT": result["OUTPUT_BLOCKS"], "OUTPUT": NEW}
)
print(f"The profit lies between {result['PROFIT_LOWER']:,.0f} and {result['PROFIT_UPPER']:,.0f}.")
print(f"The report is {result['REPORT']}, and the block model {model['OUTPUT']}")
