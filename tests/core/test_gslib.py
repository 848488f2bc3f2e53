import numpy as np
import pytest
from geouncertainty import core
from known import shared

PLAIN = "Mine Süd\n3\nx\ny\nAu µg\n1 2 0.5\n3 4 150\n"
VARIANTS = {
    "tabs": PLAIN.replace("1 2 0.5", "1\t2\t0.5\t"),
    "commas": PLAIN.replace("\n3\n", "\n3,,\n")
    .replace("1 2 0.5", "1,2,0.5")
    .replace("3 4 150", "3, 4, 150,"),
    "crlf": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "blank lines": "\n" + PLAIN.replace("\n", "\n \n"),
    "blank title": PLAIN.replace("Mine Süd", ""),
    "exponents": PLAIN.replace("150", "0.15D+03").replace("0.5\n", ".5e0\n"),
    "grid sizes": PLAIN.replace("\n3\n", "\n3 50 50 1\n"),
}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_reads_the_same_however_it_was_saved(variant, encoding):
    table = core.read_gslib(VARIANTS[variant].encode(encoding))
    assert table.names == ("x", "y", "Au µg")
    assert table.values.tolist() == [[1, 2, 0.5], [3, 4, 150]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "\n5 6\n", "Line 9 should hold 3 numbers"),
        (PLAIN + "5 6 7 8\n", "Line 8 should hold 3 numbers"),
        (PLAIN + "5 6 ****\n", r"Line 8 holds '\*\*\*\*'"),
        (PLAIN + "5 6,5\n", "Line 8 .* Decimals need a point"),
        (PLAIN + "5;6,5;7\n", "Line 8 .* Decimals need a point"),
        (PLAIN.replace("\n3\n", "\n4\n"), "Line 6 should name a column"),
        ("x,y,v\n1.5,2,3\n", "not a GSLIB file.*line 2"),
        ("Title\n2\nx\ny\n", "no rows"),
        ("", "not a GSLIB file"),
    ],
)
def test_a_broken_file_is_reported_with_its_line(text, message):
    with pytest.raises(core.InputError, match=message):
        core.read_gslib(text.encode())


def test_the_public_data_sets_read_as_numpy_reads_them():
    for name, header in (("cluster", 7), ("true", 4), ("oilsands", 10)):
        path = shared(f"data/{name}.dat")
        assert (
            core.read_gslib(path.read_bytes()).values == np.loadtxt(path, skiprows=header)
        ).all()


def test_mangled_files_and_parameter_lines_give_a_result_or_our_own_error():
    random = np.random.default_rng(0)
    pieces = [
        b"\n",
        b",",
        b"\0",
        b"\xff\xfe",
        b"\x81",
        b"9" * 5000,
        b"1e999",
        b"-",
        b"0",
        b" ",
        b"\xc2\xb2",
        b"D",
    ]
    readers = {
        PLAIN: core.read_gslib,
        "2 0.1\n1 0.4 30 0 0\n60 20 5\n2 0.5 0 0 0\n90 90 9": lambda b: core.variogram_from_gslib(
            b.decode("latin-1")
        ),
        "50 0.5 1\n40 0.5 1\n3 1 2": lambda b: core.grid_from_gslib(b.decode("latin-1")),
    }
    for text, reader in readers.items():
        refused = 0
        for _ in range(1500):
            content = [bytes([byte]) for byte in text.encode()]
            for place in random.integers(len(content), size=random.integers(1, 4)):
                content[place] = pieces[random.integers(len(pieces))]
            try:
                reader(b"".join(content))
            except core.InputError:
                refused += 1
        assert 300 < refused < 1500


def test_gslib_rows_run_east_then_north_then_up():
    grid = core.grid_from_gslib("3 100.5 1 \\nx,xmn,xsiz\n2 205 10\n2 -4 2")
    x, y, z = (core.gslib_order(axis, grid) for axis in grid.centres(np.arange(12)).T)
    assert (x.tolist(), y.tolist()) == ([100.5, 101.5, 102.5] * 4, ([205] * 3 + [215] * 3) * 2)
    assert z.tolist() == [-4] * 6 + [-2] * 6
    assert core.grid_from_gslib(core.grid_to_gslib(grid)) == grid


def test_a_variogram_goes_to_gslibs_lines_and_back():
    model = core.parse_variogram(
        "0.1 nug + 0.3 exp(80, 40, 20, azimuth=30, dip=-20, rake=15) + 0.6 gau(60)"
    )
    lines = core.variogram_to_gslib(model)
    assert [line.partition("  -")[0] for line in lines.splitlines()[:3]] == [
        "2 0.1",
        "2 0.3 30 -20 15",
        "80 40 20",
    ]
    assert core.variogram_from_gslib(lines) == model
