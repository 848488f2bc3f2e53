"""Laboratory results, and what lies far from the rest."""

import numpy as np
import pytest
from geouncertainty import core
from known import cluster, listening, shared, table, walker, walker_truth

NAN = float("nan")
PLACES = np.random.default_rng(0).random((100, 2)) * 1000
VALUES = np.random.default_rng(1).lognormal(3.4, 0.6, 100).round(1)


def cleaned(values, places=PLACES, **options):
    """The samples in the order of their records, and all that was said of them."""
    progress, heard = listening()
    numbers, sides = core.read_results(list(values), "v")
    clean = core.clean_samples(
        places[: len(numbers)], numbers, sides=sides, progress=progress, **options
    )
    records = clean.sample_of_record
    return clean.samples.select(list(dict.fromkeys(records[records >= 0]))), " ".join(heard)


def changed(rows, to):
    return [to if row in rows else value for row, value in enumerate(VALUES)]


@pytest.mark.parametrize(
    ("texts", "number", "side"),
    [
        (
            "<0.5|< 0.5|<=0.5|≤0.5|0.5 U|0.5U|0,5 UJ|<0.5 U|ND(0.5)|ND <0.5|0.5 ND|<LOQ (0.5)|"
            "0.5 (U)",
            0.5,
            -1,
        ),
        ("ND|n.d.|N/D|BDL|b.d.l.|<LOD|< LOQ|<DL|<MDL|U|not detected|below detection", NAN, -1),
        ("12|12 J|12J|12 J+|12 JB|1.2e1 D|12.", 12, 0),
        (">1000|> 1 000|≥1000|>=1e3", 1000, 1),
        ("12 R|R|n.s.|--|\N{EN DASH}", NAN, 0),
    ],
)
def test_results_are_read_as_the_laboratory_meant_them(texts, number, side):
    for text in texts.split("|"):
        numbers, sides = core.read_results([text], "v")
        assert (numbers[0], sides[0]) == pytest.approx((number, side), nan_ok=True), text


def test_a_sample_keeps_its_limit_and_its_side():
    samples, _ = cleaned(["<1", "ND", ">90", -4, 7, 20], detection_limit=3, negative_is_limit=True)
    assert samples.values.tolist() == [0.5, 1.5, 90, 2, 7, 20]
    for same in (samples, samples.with_weights(range(1, 7))):
        assert same.sides.tolist() == [-1, -1, 1, -1, 0, 0]
        assert same.limits == pytest.approx([1, 3, 90, 4, NAN, NAN], nan_ok=True)
    assert not samples.with_values(range(6)).sides.any()


def test_an_average_is_a_limit_only_if_all_its_records_are():
    samples, _ = cleaned(["<1", "<3", "<2", 5, 4, 8], np.array([0, 0, 1, 1, 2, 3]))
    assert samples.sides.tolist() == [-1, 0, 0, 0]
    assert (samples.limits[0], samples.values[1]) == (2, 3)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["ND", 1, 2, 3], {}, "no limit: record 1 at .*DETECTION_LIMIT"),
        (["ND", 1, 2, 3], {"detection_limit": 0}, "above zero"),
        (["<1", "<2", ">3"], {}, "All 3 results lie beyond a limit"),
        ([-1, 1, 2, 3], {"negative_is_limit": True, "trim": (0, None)}, "TRIM_MIN would skip"),
        ([1, 2, 3], {"cap": 1}, "CAP must be above"),
        (changed(range(20), -5), {}, "-5 looks like a code.*NEGATIVE_IS_LIMIT"),
        (changed([1, 2], 9999), {"cap": 200}, "9999 looks like a code"),
        (changed([1, 2], 9999), {"trim": (0, None)}, "9999 looks like a code"),
    ],
)
def test_results_that_cannot_be_used_are_refused(values, options, message):
    with pytest.raises(core.InputError, match=message):
        cleaned(values, **options)


@pytest.mark.parametrize("code", [-999.9, -9999.9, -8888, -32768, -1e30, 9999, 1234.5, -1])
def test_a_repeated_far_value_is_refused_whatever_its_digits(code):
    values = changed([5, 40, 41], code)
    with pytest.raises(core.InputError, match=r"record 6 at .*record 41 at .*record 42 at"):
        cleaned(values)
    samples, _ = cleaned(values, trim=(code + abs(code) / 2, None) if code < 0 else (None, 1000))
    assert samples.values.tolist() == np.delete(VALUES, [5, 40, 41]).tolist()


def test_codes_on_both_sides_do_not_hide_each_other():
    values = np.append(VALUES, [-9999, -9999, -999, -999, 9999, 9999, 1e30])
    assert core.missing_codes(values) == [-9999, -999, 9999, 1e30]


def test_a_lone_high_value_is_named_and_the_cap_lowers_it():
    samples, heard = cleaned(changed([10], 5000))
    assert samples.values[10] == 5000
    assert "record 11 (5000) at" in heard
    assert "CAP" in heard
    samples, heard = cleaned(changed([10], 5000), cap=200)
    assert samples.values.tolist() == changed([10], 200)
    assert "cap of 200: 1," in heard
    assert "far above" not in heard


def test_several_spikes_are_each_named():
    spikes = dict(zip([3, 20, 41, 55, 70, 98], [1337, 1099, 1486, 740, 782, 1343]))
    _, heard = cleaned([spikes.get(row, 60 + value / 10) for row, value in enumerate(VALUES)])
    assert heard.count("record ") == 6
    assert all(f"record {row + 1} ({value})" in heard for row, value in spikes.items())


def test_a_high_record_that_is_there_twice_is_no_code():
    samples, heard = cleaned([*changed([10], 5000), 5000], np.vstack([PLACES, PLACES[10]]))
    assert samples.values[10] == 5000
    assert "record 101 (5000)" in heard


def test_a_second_population_with_ties_is_named_but_is_no_code():
    samples, heard = cleaned([4, 5, 5, 6, *(1000 + VALUES[:60] / 10)])
    assert len(samples) == 64
    assert "far below the rest" in heard


def test_barren_ground_is_no_code_however_far_below_the_rest():
    samples, heard = cleaned(np.append(np.zeros(80), 1000 + VALUES[:20]))
    assert len(samples) == 100
    assert heard.startswith("80 % of the samples have the same value, 0")


def test_a_high_detection_limit_is_no_hot_spot():
    samples, heard = cleaned(changed([0, 30], "<2000"))
    assert samples.values.tolist() == np.delete(VALUES, [0, 30]).tolist()
    assert "record 31 (2000)" in heard
    samples, heard = cleaned(changed([30], "<100"))
    assert len(samples) == 100
    assert "may show as a hot spot: record 31 (100)" in heard


@pytest.mark.parametrize(
    ("place", "word"), [([3500, 500, 0], "place"), ([5, 5, -999], "elevation")]
)
def test_a_far_place_is_named(place, word):
    places = np.column_stack([PLACES, VALUES / 10])
    places[7] = place
    assert f"whose {word} is far" in (heard := cleaned(VALUES, places)[1])
    assert heard.count("record ") == heard.count("record 8 at") == 1


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, count: random.lognormal(0, 1, count).round(2),
        lambda random, count: random.normal(2, 1, count).round(1),
        lambda random, count: random.normal(2, 2, count).round(),
        lambda random, count: 100 - random.gamma(1, 5, count).round(1),
    ],
)
def test_ordinary_data_seldom_raise_an_alarm(draw):
    random, alarms = np.random.default_rng(2), 0
    for count in [15, 40, 200] * 100:
        progress, heard = listening()
        core.clean_samples(random.random((count, 2)), draw(random, count), progress=progress)
        alarms += any("far" in message for message in heard)
    assert alarms <= 4  # at the stated chance of 0.002, five or more come once in 2,500 times


def test_real_skewed_data_raise_no_alarm():
    meuse, true = table("data/meuse.csv"), np.loadtxt(shared("data/true.dat"), skiprows=4)
    columns = [meuse[name] for name in ("cadmium", "copper", "lead", "zinc", "om")]
    columns += [walker().values, walker_truth().ravel(), cluster().values, true[:, 0]]
    for values in columns:
        assert "far" not in cleaned(values, np.arange(len(values)))[1]
    for samples in (walker(), cluster()):
        assert not core.remoteness(samples.coordinates).any()
