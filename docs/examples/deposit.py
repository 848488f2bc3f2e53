"""A deposit from drillholes. Run it in the Python console of QGIS."""

import processing

NEW = "TEMPORARY_OUTPUT"
tables = [f"DEPOSIT_{name}" for name in ("COLLARS", "SURVEYS", "ASSAYS", "ROCKS", "BLOCKS")]
site = processing.runAndLoadResults("geouncertainty:sampledata", dict.fromkeys(tables, NEW))

holes = processing.runAndLoadResults(
    "geouncertainty:composite",
    {
        "COLLARS": site["DEPOSIT_COLLARS"],
        "SURVEYS": site["DEPOSIT_SURVEYS"],
        "INPUT": site["DEPOSIT_ASSAYS"],
        "ROCKS": site["DEPOSIT_ROCKS"],
        "LENGTH": 9,
        "CUTOFF": 0.5,
        "MIN_LENGTH": 6,
        "MAX_WASTE": 3,
        **dict.fromkeys(["OUTPUT", "OUTPUT_INTERCEPTS"], NEW),
    },
)
result = processing.runAndLoadResults(
    "geouncertainty:resources",
    {
        "INPUT": holes["OUTPUT"],
        "FIELD": "cu",
        "CATEGORY_FIELD": "rock",
        "BLOCK_MODEL": site["DEPOSIT_BLOCKS"],
        "BLOCK_AZIMUTH": 15,
        "CUTOFFS": "0, 0.25, 0.5, 0.75, 1",
        "DENSITIES": "ore=3.1; waste=2.7",
        "GRADE_UNITS": 1,  # per cent
        "PRICE": 9000,
        "RECOVERY": 88,
        "COST_ORE": 60,
        "REALIZATIONS": 100,
        "TITLE": "A synthetic copper deposit",
        "UNIT": "%",
        **dict.fromkeys(["OUTPUT", "OUTPUT_STATEMENT", "OUTPUT_BLOCKS", "REPORT"], NEW),
    },
)
print(f"The profit lies between {result['PROFIT_LOWER']:,.0f} and {result['PROFIT_UPPER']:,.0f}.")
print(f"The report is {result['REPORT']}")
