import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from table_cases import csv, phasors, tables

import hil
from hil.errors import InputError
from hil.tables.sources import open_table

VALUES = np.array(
    [[-80.5, np.nan, -71.25, -90], [np.nan, -75, -82.5, np.nan], [-70, -71, -72.5, -73]]
)
PLAIN, HEADER = csv(VALUES), "a,b,c,d\n"


def numbered(text, labels):
    return "".join(f"{x},{line}\n" for x, line in zip(labels, text.splitlines(), strict=True))


def read(source, large=False):
    table = open_table(source, "table", large)
    return np.array(list(table.read()))[: table.rows, : table.columns]


TEXTS = {
    "header": HEADER + PLAIN,
    "title": "Sweeps of 1 May,,,\n,,,\n" + PLAIN + ",,,\n\n",
    "settings": "# made by a script\ncarrier,60.48\n\n" + HEADER + "dB,dB,dB,dB\n" + PLAIN,
    "pandas": ",0,1,2,3\n" + numbered(PLAIN, range(3)),
    "pandas without an index": "0,1,2,3\n" + PLAIN,
    "numbered": "Sweep," + HEADER + numbered(PLAIN, [1, 2, 3]),
    "named": numbered(PLAIN, ["12:00:01", "12:00:02", "12:00:03"]),
    "remarks": PLAIN.replace("\n", ",checked\n"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "semicolons": "sep=;\n" + csv(VALUES, ";").replace(".", ","),
    "quoted commas": csv(VALUES, form='"{}"').replace(".", ","),
    "tabs": csv(VALUES, "\t"),
    "blanks": "\n".join("  ".join(map(str, row)) for row in VALUES),
    "typography": csv(VALUES, ", ", "{} dBm").replace("-", "\u2212"),
    "brackets": csv(-VALUES, form="({})"),
    "not available": PLAIN.replace("\n,", "\n#N/A,").replace(",,", ",NA,"),
    "old Mac": PLAIN.replace("\n", "\r"),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_as_people_save_it(text):
    Path("t.csv").write_bytes(text.encode())
    np.testing.assert_array_equal(read("t.csv"), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    Path("t.csv").write_bytes(("é°,b,c,d\n" + PLAIN).replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(read("t.csv"), VALUES)


def test_complex_weights_in_each_languages_spelling():
    Path("t.csv").write_text("1+2j, (3-4j),0.5 - 1i\n-1,2im,1e-1+0I\n")
    np.testing.assert_array_equal(read("t.csv"), [[1 + 2j, 3 - 4j, 0.5 - 1j], [-1, 2j, 0.1]])


def test_numpy_and_matlab():
    np.save("t.npy", np.asfortranarray(VALUES, ">f4"))
    savemat("one.mat", {"rss": VALUES, "carrier": 6e10, "note": "hello"})
    savemat("two.mat", {"rss": VALUES, "other": np.eye(2)})
    for name in ("t.npy", "one.mat", "two.mat:rss"):
        np.testing.assert_array_equal(read(name), VALUES)
    with pytest.raises(InputError, match=r"several arrays: rss, other.*two.mat:rss"):
        read("two.mat")
    np.save("pickle.npy", np.array([{}]))
    with pytest.raises(InputError, match="no plain numbers"):
        read("pickle.npy")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("-80.5000", "#DIV/0!"), "line 1, column 1: '#DIV/0!' is no number"),
        (HEADER + PLAIN.replace("-82.5", "-82.S"), "line 3, column 3"),
        (csv(VALUES[:1], form="{}x") + PLAIN, "line 1, column 1"),
        (PLAIN + "-70,-7", "line 4: it has 2 cells"),
        ('0,"-1,012",5\n0,7,9\n', "decimals or thousands"),
        ("0;1.012;5,5\n0;7;9\n", "decimals or thousands"),
        (HEADER, "holds no numbers"),
        ("1,2\n\0\0", "is no table"),
        pytest.param("7," * 5000, "over the limit of 4,096", id="wide"),
    ],
)
def test_what_cannot_be_read_is_named(text, cause):
    Path("t.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read("t.csv", large=True)


def test_what_was_taken_for_granted_is_said():
    for header, note in (("0,1,2,3", "taken for a header"), ("p1,p3,p2,p4", "out of order")):
        Path("t.csv").write_text(f"{header}\n{PLAIN}")
        assert note in open_table("t.csv", "table").notes[0]


def test_empty_rows_keep_their_place_beside_a_truth():
    powers, weights, beams, truth = tables(4, 8)
    powers[[0, 3]] = np.nan
    Path("p.csv").write_text(csv(powers))
    fits = hil.fit("p.csv", weights, beams, truth=truth)
    assert [it.beam is None for it in fits] == [True, False, False, True]
    assert len(alone := hil.fit("p.csv", weights, beams)) == 3 and "empty" in alone.warnings[0]


def test_an_empty_row_never_renumbers_the_beams():
    powers, weights, beams, _ = tables(3, 12)
    wanted, gap = hil.fit(powers, weights, beams), np.full(16, np.nan)
    assert hil.fit(powers, np.insert(weights, 3, gap, axis=0), np.vstack([beams, gap])) == wanted
    for row in (0, 3):
        Path("b.csv").write_text(csv(np.insert(beams, row, gap, axis=0)))
        with pytest.raises(InputError, match=f"b.csv: beam {row}, counted from 0, is an empty row"):
            hil.fit(powers, weights, "b.csv")
    # The columns could belong to the weights with that row, or without it.
    weights = weights.copy()
    weights[3], powers[:, -1] = np.nan, np.nan
    with pytest.raises(InputError, match="weights: beam 3"):
        hil.fit(powers, weights, beams)


def test_a_masked_cell_is_empty():
    np.testing.assert_array_equal(read(np.ma.masked_equal(np.nan_to_num(VALUES), 0)), VALUES)


def test_degrees_and_complex_weights_agree():
    powers, weights, beams, _ = tables(5, 12)
    assert hil.fit(powers, 3 * phasors(weights), phasors(beams)) == hil.fit(powers, weights, beams)


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("weights", np.radians, "Convert radians"),
        ("weights", lambda x: np.where(x == 45, np.nan, x), "no usable value for antenna"),
        ("weights", lambda x: x * 0j, "only zeros"),
        ("beams", np.radians, "Convert radians"),
        ("beams", lambda x: np.resize(x, (4097, 16)), "4,097 rows of beams, over the limit"),
        ("weights", lambda x: np.resize(x, (8, 1025)), "1,025 columns of antennas, over the limit"),
        ("beams", lambda x: x[:1], "nothing to choose"),
        ("powers", lambda x: x + 0j, "complex"),
        ("powers", lambda x: 10 ** (-x / 10), "powers in dB"),
        ("powers", lambda x: x[..., None], "rows and columns"),
        ("powers", lambda x: [[1, 2], [3]], "one length"),
        ("powers", lambda x: "absent.csv", "does not exist"),
    ],
)
def test_unusable_tables(key, change, cause):
    given = tables(5, 8)._asdict()
    with pytest.raises(InputError, match=f"{key}.*{cause}"):
        hil.fit(**given | {key: change(given[key])})


@pytest.mark.parametrize("suffix", [pytest.param("csv", marks=pytest.mark.slow), "npy"])
def test_a_file_is_never_in_memory(suffix):
    peaks = []
    for rows in (2500, 10_000):
        values = np.full((rows, 16), -70.5)
        np.save("t.npy", values) if suffix == "npy" else np.savetxt("t.csv", values, "%.1f", ",")
        tracemalloc.start()
        assert sum(1 for _ in open_table(f"t.{suffix}", "table").read()) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000
