"""Plan a survey, assess it, and add a second round. Run it in the Python console of QGIS."""

import processing

NEW = "TEMPORARY_OUTPUT"
meuse = processing.runAndLoadResults("geouncertainty:sampledata", {"OUTPUT_DOMAIN": NEW})
outline = meuse["OUTPUT_DOMAIN"]

# This stands in for the laboratory: an invented pattern of lead, with some noise.
LEAD = """round(150 * exp(0.8 * sin($x / 230) * cos($y / 310) + 0.6 * sin(($x + $y) / 520)
    + 0.5 * sin($x * $y)))"""


def analysed(points: object) -> object:
    job = {"INPUT": points, "FIELD_NAME": "lead", "FORMULA": LEAD, "OUTPUT": NEW}
    return processing.run("native:fieldcalculator", job)["OUTPUT"]


plan = processing.runAndLoadResults(
    "geouncertainty:plansurvey",
    {
        "DOMAIN": outline,
        "PRECISION": 10,
        "VARIATION": 70,
        "RANGE": 700,
        "COST_SAMPLE": 150,
        **dict.fromkeys(["OUTPUT", "OUTPUT_GPX", "REPORT"], NEW),
    },
)
print(f"{plan['SAMPLES']} samples should give ± {plan['EXPECTED_PRECISION']:.1f} %.")

first = {"INPUT": analysed(plan["OUTPUT"]), "FIELD": "lead", "DOMAIN": outline, "CELL_SIZE": 50}
mean = processing.runAndLoadResults("geouncertainty:assess", {**first, "MEAN": NEW})
obtained = 50 * (mean["DOMAIN_UPPER"] - mean["DOMAIN_LOWER"]) / mean["DOMAIN_MEAN"]
print(f"They gave a mean of {mean['DOMAIN_MEAN']:.0f} ± {obtained:.1f} %.")

decision = {"THRESHOLD": 250, "BLOCK_SIZE": 150, "COST_TREAT": 2000, "COST_MISS": 10_000}
decision["REALIZATIONS"] = 400
more = processing.runAndLoadResults(
    "geouncertainty:infill",
    {**first, **decision, "COUNT": 30, "COST_SAMPLE": 500, "OUTPUT": NEW, "REPORT": NEW},
)
print(f"{more['WORTHWHILE']} more samples are worth their cost.")

paying = {"INPUT": more["OUTPUT"], "EXPRESSION": "worth = 1", "OUTPUT": NEW}
second = analysed(processing.run("native:extractbyexpression", paying)["OUTPUT"])
both = {"LAYERS": [first["INPUT"], second], "OUTPUT": NEW}
samples = processing.run("native:mergevectorlayers", both)["OUTPUT"]
result = processing.runAndLoadResults(
    "geouncertainty:delineate", {**first, **decision, "INPUT": samples, "OUTPUT": NEW}
)
print(f"Knowing every block would now save no more than {result['SAVING']:,.0f}.")
