"""The five papers' methods on the Meuse zinc. Run it in the Python console of QGIS."""

import processing

NEW = "TEMPORARY_OUTPUT"


def run(name: str, *outputs: str, **parameters: object) -> dict:
    parameters.update(dict.fromkeys(outputs, NEW))
    return processing.runAndLoadResults(f"geouncertainty:{name}", parameters)


meuse = run("sampledata", "OUTPUT", "OUTPUT_DOMAIN")
zinc = {
    "INPUT": meuse["OUTPUT"],
    "FIELD": "zinc",
    "DOMAIN": meuse["OUTPUT_DOMAIN"],
    "UNIT": "mg/kg",
}

# 1. How well the samples pin the variogram down.
bands = run("variogramuncertainty", "REPORT", WHOLE_FIELD=True, CELL_SIZE=40, **zinc)
print(f"Continuity lies between {bands['MODEL_LOW']} and {bands['MODEL_HIGH']}")
known = {**zinc, "VARIOGRAM": bands["MODEL"]}

# 2. The uncertainty in the mean, four ways.
means = {
    "Spatial bootstrap": run("bootstrap", "REPORT", **known),
    "CFD, whole realizations": run(
        "cfd", "REPORT", METHOD=2, CONFIGURATIONS=25, ORDERS=30, **known
    ),
    "CFD, per configuration": run("cfd", "OUTPUT_MEANS", **known),
    "Stochastic trend": run("stochastictrend", "REPORT", TREND=4, **zinc),
}
for method, found in means.items():
    print(f"{method}: {found['DOMAIN_MEAN']:.0f} ± {found['DOMAIN_STD']:.0f}")

# 3. One of them, carried into simulation.
spread = means["CFD, per configuration"]["DOMAIN_STD"]
run("simulate", "INCREASE", "REPORT", HISTOGRAM=2, MEAN_STD=spread, CELL_SIZE=40, **known)

# 4. Whether realizations reproduce the variogram.
fields = run("simulate", "OUTPUT_SCORES", CONDITIONAL=False, CELL_SIZE=40, **known)
test = run("variogramreproduction", "REPORT", INPUT=fields["OUTPUT_SCORES"])
print(f"Hotelling's test gives p = {test['P_VALUE']:.2f}")

# 5. From points to blocks, by a probability field.
result = run(
    "blocks", "OUTPUT_BLOCKS", "REPORT", METHOD=1, BLOCK_SIZE=160, PERCENTILES="10, 50, 90", **known
)
