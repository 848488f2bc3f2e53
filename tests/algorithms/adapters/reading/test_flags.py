"""Flags, limits and units that stand in columns beside the results."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from running import points, run, survey

SAMPLES = survey(40)
VALUES = SAMPLES.values.round(2)
LIMIT = float(np.sort(VALUES)[6]) + 0.005
LOW = VALUES < LIMIT
REPORTED = np.where(LOW, LIMIT, VALUES)
OTHER = VALUES[::-1] + 1


def marks(low, other=None, where=LOW):
    return [low if each else other for each in where]


def declustered(field="lead", options=None, **columns):
    layer = points(SAMPLES.coordinates, **columns)
    return run("decluster", INPUT=layer, FIELD=field, EXTENT="0,100,0,100", **options or {})


def mean(values):
    return declustered(lead=values)["DOMAIN_MEAN"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("qualifier", marks("U")),
        ("LabQual", marks("UJ", "J")),
        ("lead_flag", marks("<", "=")),
        ("jelző", marks("<")),
        ("Bemerkung", marks("< BG")),
        ("censored", marks(1, 0)),
        ("Non-Detect", marks("TRUE", "FALSE")),
        ("DETECT_FLAG", marks("N", "Y")),
        ("D_lead", marks(0, 1)),
        ("as_reported", [f"<{LIMIT}" if low else str(x) for low, x in zip(LOW, VALUES.tolist())]),
    ],
    ids=ascii,
)
def test_a_column_of_flags_makes_non_detects_of_the_limits(name, cells):
    done = declustered(lead=REPORTED, **{name: cells})
    assert done["DOMAIN_MEAN"] == pytest.approx(mean(np.where(LOW, LIMIT / 2, VALUES)))
    assert f"'{name}'" in done.log.text


@pytest.mark.parametrize(
    "order",
    [("Cd", "Zn", "Zn_Q", "Cd_Q"), ("Cd", "Q", "Zn", "Q_1"), ("Q", "Cd", "Q_1", "Zn")],
    ids=["by name", "after", "before"],
)
def test_each_analyte_of_a_wide_table_takes_its_own_flags(order):
    cells = {"Cd": REPORTED, "Zn": OTHER}
    cells.update(dict.fromkeys(["Cd_Q", "Q"], marks("U")))
    cells.update(dict.fromkeys(["Zn_Q", "Q_1"], marks("U", where=LOW[::-1])))
    columns = {name: cells[name] for name in order}
    for field, low in (("Cd", LOW), ("Zn", LOW[::-1])):
        expected = mean(np.where(low, cells[field] / 2, cells[field]))
        assert declustered(field, **columns)["DOMAIN_MEAN"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "columns",
    [
        {"zinc": OTHER, "zinc_flag": marks("U")},
        {"result": OTHER, "qualifier": marks("U")},
        {"land": marks("U", "R")},
        {"state": marks("ND", "SD")},
        {"RL": OTHER + 300},
        {"Nd": OTHER},
        {"ore_flag": marks(1, 0)},
        {"below_water_table": marks("Y", "N")},
    ],
    ids=lambda columns: list(columns)[-1],
)
def test_flags_of_other_fields_and_their_lookalikes_change_nothing(columns):
    done = declustered(lead=VALUES, **columns)
    assert (done["DOMAIN_MEAN"], done.log.warnings) == (mean(VALUES), [])


def test_flags_that_could_be_another_fields_are_named_with_advice_that_works():
    done = declustered(lead=REPORTED, zinc=OTHER, flag=marks("<"))
    assert done["DOMAIN_MEAN"] == mean(REPORTED)
    assert "rename the column 'lead_flag'" in done.log.warnings[0]
    done = declustered(lead=REPORTED, zinc=OTHER, lead_flag=marks("<"))
    assert done["DOMAIN_MEAN"] == pytest.approx(mean(np.where(LOW, LIMIT / 2, VALUES)))


@pytest.mark.parametrize("written", [None, 0.0, LIMIT / 2, LIMIT])
def test_a_non_detect_takes_its_limit_from_a_column_of_limits(written):
    results = [written if low else value for low, value in zip(LOW, VALUES.tolist())]
    limits = {"MDL": [LIMIT / 5] * 40, "RL": [LIMIT] * 40}
    done = declustered("Result", Result=results, **limits, Qualifier=marks("ND"))
    assert done["DOMAIN_MEAN"] == pytest.approx(mean(np.where(LOW, LIMIT / 2, VALUES)))


def test_flagged_records_with_no_number_are_not_skipped_as_empty():
    columns = {"lead": np.where(LOW, None, VALUES), "flag": marks("ND")}
    with pytest.raises(QgsProcessingException, match=r"'flag'.*DETECTION_LIMIT"):
        declustered(**columns)
    done = declustered(options={"DETECTION_LIMIT": LIMIT}, **columns)
    assert done["DOMAIN_MEAN"] == pytest.approx(mean(np.where(LOW, LIMIT / 2, VALUES)))


def test_rejected_results_are_left_out():
    done = declustered(lead=VALUES, qualifier=marks("R", "J"))
    assert done["DOMAIN_MEAN"] == mean(np.where(LOW, None, VALUES))
    assert "marks R, as rejected, now empty: 7" in done.log.warnings[0]


@pytest.mark.parametrize(
    "column",
    [
        {"LOD": [LIMIT] * 40},
        {"lead_flag": marks(1, 0)},
        {"qualifier": marks("K")},
        {"Pb_flag": marks("<")},
        {"censored": marks(1, 0, np.sort(VALUES)[-3] <= VALUES)},
    ],
    ids=lambda column: next(iter(column)),
)
def test_a_column_whose_meaning_is_open_is_named_and_not_used(column):
    done = declustered(lead=REPORTED, **column)
    assert done["DOMAIN_MEAN"] == mean(REPORTED)
    assert f"'{next(iter(column))}'" in done.log.warnings[0]


def test_the_tables_unit_is_named_and_checked_against_the_one_given():
    layer = points(SAMPLES.coordinates, lead=VALUES, units=["µg/kg"] * 40)
    job = {"INPUT": layer, "FIELD": "lead", "VARIOGRAM": "1 sph(30)", "CELL_SIZE": 20}
    same, other = (run("assess", UNIT=x, REALIZATIONS=20, **job).log for x in ("ppb", "mg/kg"))
    assert "'lead' is in µg/kg" in same.text
    assert "says µg/kg" not in same.text
    assert "says µg/kg" in other.warnings[0]


def test_a_copy_that_shows_the_zeros_to_be_non_detects_is_named():
    texts = [f"<{LIMIT}" if low else str(x) for low, x in zip(LOW, VALUES.tolist())]
    assert "'text'" in declustered(lead=np.where(LOW, 0, VALUES), text=texts).log.warnings[0]
    assert not declustered(lead=np.where(LOW, 0.9 * LIMIT, VALUES), text=texts).log.warnings


def test_an_export_names_the_flags_that_it_cannot_carry():
    layer = points(SAMPLES.coordinates, lead=REPORTED, qualifier=marks("U"))
    assert "'qualifier'" in run("exportgslib", "OUTPUT", INPUT=layer).log.warnings[0]


def beside_lead(lead=None, **columns):
    samples = survey(60)
    lead = np.exp(samples.values / samples.values.std()).round(2) if lead is None else lead
    layer = points(samples.coordinates, Pb=lead, **columns)
    return run("decluster", INPUT=layer, FIELD="Pb", EXTENT="0,100,0,100")


@pytest.mark.parametrize(
    "column", [{"sampler": ["JB", "ND", "ND"]}, {"urban": ["U", None, None]}], ids=str
)
def test_initials_and_classes_that_look_like_flags_are_named_and_not_used(column):
    ((name, cells),) = column.items()
    done = beside_lead(**{name: cells * 20})
    assert (done["DOMAIN_MEAN"], done.log.warnings) == (beside_lead()["DOMAIN_MEAN"], [])
    assert f"Codes in '{name}' are not taken as flags" in done.log.text


@pytest.mark.parametrize(
    "column", [{"Hg": ["ND", "ND", None]}, {"plastic_limit": [20, 30, 40]}], ids=str
)
def test_another_measurement_is_not_taken_for_flags_or_limits(column):
    ((name, cells),) = column.items()
    assert not beside_lead(np.arange(60.0) * 2 + 2, **{name: cells * 20}).log.warnings


@pytest.mark.parametrize(
    "column", [{"PBFLAG": ["<", None]}, {"Pb_nd": [-1, 0]}, {"anmerkung": ["ND", None]}], ids=str
)
def test_flags_as_databases_write_them_give_what_the_text_gives(column):
    ((name, cells),) = column.items()
    lead = [x for measured in range(6, 36) for x in (5.0, measured * 1.0)]
    text = beside_lead(["<5" if x == 5 else str(x) for x in lead])
    assert beside_lead(lead, **{name: cells * 30})["DOMAIN_MEAN"] == text["DOMAIN_MEAN"]


def test_a_code_for_either_side_is_named_and_not_used():
    done = beside_lead(censored=[-1, 0, 1] * 20)
    assert done["DOMAIN_MEAN"] == beside_lead()["DOMAIN_MEAN"]
    assert "'censored'" in done.log.warnings[0]
