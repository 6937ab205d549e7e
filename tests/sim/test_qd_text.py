"""The ray tracer's text form gives what the same paths give in its JSON form."""

import contextlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, outside_data, small, traced

import hil
from hil import InputError
from hil.montecarlo.fingerprint import inputs_digest
from hil.sim.qd import read_trace

NAMES = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
TWO = np.array([[1e-8, 1.5e-8], [-70, -76.5], [0, 3.14], [90, 80], [30, 9], [85, 95], [210, 7.5]])
ONE = np.array([[2e-8], [-80.5], [1], [70], [-20], [100], [40]])
NONE = np.empty((7, 0))
STEPS = [TWO, NONE, ONE]


def text(blocks, between=",", end="\n", empty="0\n"):
    return "".join(
        f"{block.shape[1]}{end}"
        + "".join(between.join(f"{value:.10g}" for value in row) + end for row in block)
        if block.size
        else empty
        for block in blocks
    )


def write(name, content, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding))
    return path


def assert_steps(found, wanted):
    assert [each.tolist() for each in found] == [each.tolist() for each in wanted]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (text(STEPS), "utf-8"),
        (text(STEPS).rstrip(), "utf-16"),
        (text(STEPS, end=",\r\n"), "utf-8-sig"),
        (text(STEPS, ", ", empty="0" + "\n" * 8), "utf-8"),
        (text(STEPS, "\t").upper(), "utf-8"),
        (text(STEPS, "   ").replace("e-0", "e-00"), "utf-8"),
        (text(STEPS, ";", ";;\n", "0;;\n").replace(".", ","), "cp1252"),
        (text(STEPS).replace("-76.5", "-76.5+13.64i"), "utf-8"),
        (text([TWO, ONE * np.nan, np.hstack([ONE, ONE * np.nan])]), "utf-8"),
    ],
    ids=["plain", "utf16", "commas", "blank", "tabs", "spaces", "sheet", "complex", "padded"],
)
def test_each_way_to_write_it(content, encoding):
    trace = read_trace(write("Tx3Rx12.txt", content, encoding))
    assert list(trace.links) == [(3, 12)]
    assert_steps(trace.links[3, 12], STEPS)


@pytest.mark.parametrize("given", ["Room", "Room/Output", "Room/Output/NS3/QdFiles"])
def test_a_scenario_is_found_from_any_of_its_folders(given):
    write("Room/Output/NS3/QdFiles/Tx0Rx1.txt", text(STEPS))
    write("Room/Output/NS3/QdFiles/TX2RX1.TXT", text([ONE] * 3))
    write("Room/Output/NS3/QdFiles/._Tx0Rx1.txt", "\0")
    write("Room/Output/TriangList/Tx0Rx1.txt", "not a trace")
    trace = read_trace(Path(given))
    assert (sorted(trace.usable()), trace.usable(1)) == ([(0, 1), (2, 1)], [(2, 1)])
    with pytest.raises(InputError, match=r"is empty at time step 1\. Usable links: 2:1"):
        traced(trace, "0:1", 1)


ONE_ZERO = [TWO, ONE, ONE, ONE, NONE, NONE, NONE, NONE, ONE, TWO, TWO, TWO]
ARRAYS = {"NodePaa0.dat": "0,0,0\n0,0.1,0\n", "NodePaa1.dat": "0,0,0,0,0,0\n-0.1,0,0,0,0,0"}


def divisions(count):
    return {"paraCfgCurrent.txt": f"ParameterName\tValue\nnumberOfTimeDivisions\t{count}\n"}


@pytest.mark.parametrize(
    ("inputs", "wanted"),
    [
        (ARRAYS, [TWO, NONE, NONE, NONE, NONE, ONE]),
        (divisions(6), [TWO, NONE, NONE, NONE, NONE, ONE]),
        (ARRAYS | divisions(3), STEPS),
        (divisions(3), STEPS),
        (divisions("0.3e1"), STEPS),
        (divisions(11), ONE_ZERO),  # Early versions write one step more than they are asked for.
        (divisions(3) | {"NodePosition0.dat": "0,0,1"}, ONE_ZERO),
        ({}, ONE_ZERO),
    ],
)
def test_of_several_arrays_the_first_is_used(inputs, wanted):
    path = write("Room/Output/Ns3/QdFiles/Tx0Rx1.txt", text(ONE_ZERO))
    for name, content in inputs.items():
        write(f"Room/Input/{name}", content)
    for each in (path, Path("Room")):
        assert_steps(read_trace(each).links[0, 1], wanted)


def test_json_uses_the_first_arrays_under_either_name():
    lines = (
        json.dumps({"tx": 0, "rx": 1, "paaTx": n, **dict(zip(NAMES, it.tolist(), strict=True))})
        for n, it in enumerate([TWO, ONE])
    )
    assert_steps(read_trace(write("q.json", "\n".join(lines))).links[0, 1], [TWO])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no link"),
        (text([TWO])[:-8], "line 7.*ends before the line of aoaaz"),
        (text([TWO]).replace("30,9", "30,9,1"), "line 6.*3 values of aodaz, and the count is 2"),
        (text([TWO]).replace("3.14", "pi"), "line 4.*'pi' is no number"),
        (text([TWO]).replace("3.14", "NaN"), "not a finite number"),
        ("Delay\n" + text([TWO]), "line 1.*count of paths"),
        (text([TWO] * 3), "3 blocks.*4 pairs"),
    ],
)
def test_a_damaged_file_is_refused_by_its_line(content, message):
    for name, arrays in ARRAYS.items():
        write(name, arrays)
    with pytest.raises(InputError, match=message):
        traced(read_trace(write("Tx0Rx1.txt", content)), "0:1", 0)


@given(st.integers(0, 99), st.sampled_from(["", "\n", ",", '"', "inf", "9" * 30, "-", "\n0\n"]))
def test_any_damage_is_read_or_refused(at, junk):
    whole = text(STEPS)
    path = write(f"{at}-{len(list(Path().iterdir()))}.txt", whole[:at] + junk + whole[at + 2 :])
    with contextlib.suppress(InputError):
        assert np.isfinite(traced(read_trace(path), "0:1", 0).gain).all()


def test_a_missing_link_says_where_the_others_are():
    with pytest.raises(InputError, match="neither qdOutput"):
        read_trace(Path())
    with pytest.raises(InputError, match=r"no link 2:1.*give the folder"):
        traced(read_trace(write("Tx0Rx1.txt", text(STEPS))), "2:1", 0)


def test_a_sweep_is_that_of_the_json_and_resumes_from_another_folder(monkeypatch):
    records = []
    for tx, block in ((0, TWO), (2, ONE)):
        write(f"Room/Tx{tx}Rx1.txt", text([NONE, block]))
        columns = {name: [[], row] for name, row in zip(NAMES, block.tolist(), strict=True)}
        records.append(json.dumps({"TX": tx, "RX": 1, **columns}))
    write("qdOutput.json", "\n".join(records))
    links = {**SMALL, "link": "0:1", "jammer_link": "2:1", "time_step": 1}
    wanted, result = (hil.sweep(channel=name, **links) for name in ("qdOutput.json", "Room"))
    assert (result.iq_sha256, result.results) == (wanted.iq_sha256, wanted.results)
    path = Path(result.recording).absolute()
    with h5py.File(path, "r+") as file:
        file["slots/committed"][5:] = 0
    monkeypatch.chdir("Room")
    assert hil.resume(path)[0].iq_sha256 == hil.align(path).iq_sha256 == wanted.iq_sha256


def test_a_journal_is_not_taken_up_after_any_file_has_changed():
    bench = small(channel=str(write("Room/Tx0Rx1.txt", text(STEPS)).parent), link="0:1")
    digests = [inputs_digest(bench)]
    for name, content in {"Tx2Rx1.txt": text(STEPS), **divisions(1)}.items():
        write(f"Room/{name}", content)
        digests.append(inputs_digest(bench))
    assert len(set(digests)) == 3


def test_a_published_trace_is_the_same_as_text():
    steps = read_trace(outside_data("nist-qd/L-Room")).links[0, 1]
    assert_steps(read_trace(write("Tx0Rx1.txt", text(steps))).links[0, 1], steps)
