import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import outside_data, small, traced

import hil
from hil import InputError, load_bench
from hil.config.bench import Channel
from hil.phy.draws import Draws
from hil.phy.setup import resolve
from hil.sim.cdl import draw_cdl, tables
from hil.sim.outside import open_trace
from hil.sim.qd import read_trace
from hil.sim.scene import draw_scene


def link(tx, rx, gains, azimuths=(30, 150)):
    steps = {
        "Delay": [[1e-7, 1.1e-7], [2e-7, 2.2e-7]],
        "Gain": gains,
        "Phase": [[0, np.pi / 2]] * 2,
        "AODEL": [[90, 30]] * 2,
        "AODAZ": [list(azimuths)] * 2,
        "AOAEL": [[90, 90]] * 2,
        "AOAAZ": [[0, 270]] * 2,
    }
    steps = {key: value if gains[0] else [[], []] for key, value in steps.items()}
    return json.dumps({"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0, **steps})


TRACE = "\n".join(
    [link(0, 1, [[-80, -86], [-90, -70]]), link(2, 1, [[], []]), link(3, 1, [[-5, -4304]] * 2)]
)


def trace(text=TRACE, encoding="utf-8"):
    path = Path(f"{len(list(Path().iterdir()))}.json")
    path.write_bytes(text.encode(encoding))
    return open_trace(path)


def test_a_link_is_scaled_delayed_and_folded():
    paths = traced(trace(), "0:1", 0)
    assert paths.gain == pytest.approx([1, 0.501187j], abs=1e-6)
    assert paths.delay == pytest.approx([0, 10])
    assert paths.departure == pytest.approx([0.5, 0.25])
    assert paths.arrival == pytest.approx([0, -1])
    assert abs(traced(trace(), "0:1", 1).gain) == pytest.approx([0.1, 1])
    assert len(traced(trace(), "3:1", 0).gain) == 1


def test_with_its_carrier_a_trace_is_as_the_same_paths_from_a_function():
    def same(role, rng):
        gain = np.array([1, 10**-0.3 * 1j]) * np.exp(
            -2j * np.pi * 60.01e9 * np.array([100e-9, 110e-9])
        )
        return hil.Paths(gain, [0, 10e-9], [30, 150], [0, 270], [0, 60])

    asked = {"channel": trace().name, "link": "0:1", "trace_carrier_hz": 60.01e9}
    (ours,), (wanted,) = (
        hil.trials(small(no_jammer=True), trials=1, **it) for it in (asked, {"channel": same})
    )
    assert ours.channel("bs") == pytest.approx(wanted.channel("bs"))
    with pytest.raises(InputError, match="only a Q-D trace"):
        hil.trials(trace_carrier_hz=60e9)


def test_the_receivers_of_a_trace_are_pooled():
    links = [(0, 1), (0, 2), (0, 4), (3, 4), (3, 1), (3, 5)]
    pooled = trace("\n".join(link(*each, [[-80, -86]] * 2) for each in links))
    channel = Channel(link="0:*", jammer_link="3:*")
    assert [pooled.link(channel, "jammer", n) for n in range(3)] == [(3, 1), (3, 4), (3, 1)]
    assert pooled.receivers(Channel(link="0:*")) == [1, 2, 4]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TRACE, "utf-16"),
        (TRACE.replace("\n", "\r\n") + "\r\n\r\n", "utf-8-sig"),
        (TRACE.lower(), "utf-8"),
        (json.dumps([json.loads(line) for line in TRACE.splitlines()], indent=2), "utf-8"),
    ],
    ids=["utf-16", "crlf", "lower", "array"],
)
def test_the_same_trace_saved_another_way(text, encoding):
    assert np.array_equal(trace(text, encoding).links[0, 1], trace().links[0, 1])


@pytest.mark.parametrize(
    ("chosen", "step", "message"),
    [
        ("2:1", 0, "is empty.*Usable links: 0:1, 3:1"),
        ("7:1", 0, "has no link 7:1.*0:1, 3:1"),
        (None, 0, "needs --link.*0:1, 3:1"),
        ("0-1", 0, "not of the form"),
        ("0:1", 2, "steps 0 to 1"),
    ],
)
def test_an_unusable_link_lists_the_usable_ones(chosen, step, message):
    with pytest.raises(InputError, match=message):
        traced(trace(), chosen, step)


@given(st.integers(0, len(TRACE)), st.sampled_from(["", "]", "null", "NaN", '"x"', "{}", "1e999,"]))
def test_a_damaged_trace_is_read_or_refused(at, junk):
    with contextlib.suppress(InputError):
        paths = traced(trace(TRACE[:at] + junk + TRACE[at + 3 :]), "0:1", 0)
        assert np.isfinite(paths.gain).all()


def test_the_truth_is_the_cell_of_the_strongest_path():
    bench = load_bench(channel="los", departure_deg=30, arrival_deg=-14.5)
    assert draw_scene(resolve(bench)).truth(resolve(bench).frame).cell == (24, 12)


@pytest.mark.slow
def test_the_papers_channel_has_its_powers_and_delays():
    links = [
        draw_scene(resolve(load_bench(no_jammer=True, trial=n))).links["bs"] for n in range(600)
    ]
    assert np.mean([abs(each.gain) ** 2 for each in links], axis=0) == pytest.approx(
        [1, 0.5], rel=0.12
    )
    delays = np.array([each.delay for each in links])
    assert delays.min() > 0 and delays.max() < 3
    assert delays.mean() == pytest.approx(2 - 3 / np.expm1(1.5), rel=0.06)


@pytest.mark.parametrize("letter", "abcde")
def test_a_cdl_has_the_delay_spread_that_was_asked_for(letter):
    paths = draw_cdl(f"cdl-{letter}", 30, Draws(1))
    power = abs(paths.gain) ** 2
    spread = np.sqrt(np.cov(paths.delay, aweights=power, ddof=0))
    assert spread == pytest.approx(30, rel=0.01)
    assert (power.max() == pytest.approx(1)) == (letter in "de")


@pytest.mark.parametrize("letter", "AD")
def test_the_cdl_tables_match_the_published_ones(letter):
    published = json.loads(outside_data(f"cdl/CDL-{letter}.json").read_text())
    columns = [published[key] for key in ("delays", "powers", "aod", "aoa", "zod", "zoa")]
    assert np.array_equal(np.transpose(columns), tables()[f"cdl-{letter.lower()}"]["clusters"])


def test_real_traces_sweep_and_replay():
    hotspot = outside_data("nist-qd/OpenAreaHotspot")
    assert (len(read_trace(hotspot).links), len(read_trace(hotspot).usable())) == (240, 208)
    assert read_trace(outside_data("nist-qd/L-Room")).usable(100) == [(0, 1), (1, 0)]
    result = hil.sweep(channel=hotspot, link="0:1", jammer_link="2:1", slots=5)
    assert hil.align(result.recording) == result
