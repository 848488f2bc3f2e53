import pytest
from geouncertainty import core

NAN = float("nan")


@pytest.mark.parametrize(
    ("column", "numbers"),
    [
        (["12.5", " 12.5 ", "1.2E3", "1D2", 7], [12.5, 12.5, 1200, 100, 7]),
        (["12,5", "1 234,5", "1.234,5", "1,234", "1.234"], [12.5, 1234.5, 1234.5, 1.234, 1234]),
        (["1,234.5", "1,234", "1'234.5"], [1234.5, 1234, 1234.5]),
        (["1.234", "5"], [1.234, 5]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1\N{NO-BREAK SPACE}234,5", "\N{MINUS SIGN}2"], [1234.5, -2]),
        (["<0.05", "< 2", "3", ">100", "<-4"], [0.025, 1, 3, 100, -4]),
        (["(1.5)", "2", "(1,200.5)", "ND(0.5)", "(4) U"], [-1.5, 2, -1200.5, 0.25, 2]),
        (["\N{FULLWIDTH DIGIT ONE}\N{FULLWIDTH FULL STOP}\N{FULLWIDTH DIGIT FIVE}"], [1.5]),
        ([None, "", "NA", "nan", "#N/A", NAN], [NAN] * 6),
    ],
)
def test_text_is_read_by_the_convention_of_its_column(column, numbers):
    assert core.read_numbers(column, "v") == pytest.approx(numbers, nan_ok=True)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1,234", "7"], "could be 1.234 or 1234"),
        (["1,234", "2.5", "2,5"], "could be 1.234 or 1234"),
        (["1", "high"], "'high' .record 2"),
        (["(1.5)", "-2"], "unclear what the brackets mean"),
        (["12 5"], "not a number"),
        (["12 X"], "not a number"),
        (["ND"], "write it with its limit"),
    ],
)
def test_text_that_is_ambiguous_or_no_number_is_refused(column, message):
    with pytest.raises(core.InputError, match=message):
        core.read_numbers(column, "v")
