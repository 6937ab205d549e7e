"""A run of a series whose link is too weak to begin counts against every rate."""

import shutil
from pathlib import Path
from unittest import mock

import pytest
from support import SHORT, emulated, json_lines, run, saved, small

import hil
from hil.experiment.statistics import countable, summarise
from hil.report.html import page

#: The UE hears nothing at the first SNR, and aligns at the second.
WEAK_AND_STRONG = {"snr_db": [-50, 40]}
BRIEF = {**SHORT, "waveform.symbols_per_slot": 8}


def bench(**changes):
    settings = {"timing": "free", "slots": 10, "channel": "los", "sjr_db": 10, **changes}
    arrays = {f"{role}.antennas": 4 for role in ("bs", "jammer", "ue")}
    return small(**settings, **arrays, **BRIEF, s0=4)


def rates(results):
    counted, left_out = countable(results)
    assert not left_out
    return [(each.trials, each.missed, each.p_ba) for each in summarise(counted)]


@pytest.mark.slow
def test_a_miss_counts_wherever_the_rate_is_computed():
    flags = ("--bench", saved(bench()), "--snr", "-50,40", "--receiver", "robust")
    swept = run("sweep", *flags, "--out", "series", "--json")
    assert [bool(line["missed"]) for line in swept.lines] == [True, False]
    first = swept.lines[0]
    assert "does not hear the base station" in first["missed"] and not first["partial"]
    assert (first["slots"], first["results"]["robust"]["aligned"]) == (0, False)
    assert json_lines("sweep", "--resume", "series") == swept.lines
    table = swept.stderr.partition("Summary")[2]
    assert table.splitlines()[2].split()[:5] == ["-50", "robust", "1", "1", "0.00"]
    assert run("replay", "series").stdout.endswith(table)

    results = hil.replay("series")
    assert rates(results) == rates(hil.replay("series", slots=8)) == [(1, 1, 0), (1, 0, 1)]
    frame = results.to_pandas()
    assert (frame["aligned"].mean(), frame["missed"].notna().sum()) == (0.5, 1)
    assert "<th>missed</th>" in results._repr_html_()
    with mock.patch.object(page, "render", return_value=b""):  # Drawing takes seconds.
        run("report", "series", "--out", "series.html")
    assert "<td>missed</td>" in Path("series.html").read_text("utf-8")

    Path("back").mkdir()
    for each in results:
        run("export", each.recording, "--out", each.recording.stem)
        run("import", f"{each.recording.stem}.sigmf-meta", "--out", f"back/{each.recording.name}")
    assert rates(hil.replay("back")) == rates(results)

    assert "Missed" in run("inspect", first["recording"]).stdout
    assert "does not hear" in run("replay", first["recording"]).stdout
    assert "no samples" in run("report", first["recording"], status=2).stderr
    shutil.copy(first["recording"], "series/copy.h5")
    assert "is a copy" in countable(hil.replay("series"))[1][0]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"sjr_reference": "ue"}, "cannot be measured"),
        ({"verify": True}, "does not hear"),
        ({"inject_jammer": True, "until_confident": 0.9, "timing": "triggered"}, "too weak"),
    ],
    ids=["levelling", "verify", "injection"],
)
def test_a_miss_shares_its_rate_with_the_runs_that_were_heard(changes, reason):
    settings = {"receivers": ["robust"], **changes, "bs.max_gain_db": 0}
    missed, heard = hil.series(bench(), grid=WEAK_AND_STRONG, **settings)
    assert reason in missed.missed and heard.missed is None
    assert [each.setting for each in summarise([missed, heard])] == [
        {"snr_db": -50},
        {"snr_db": 40},
    ]


@pytest.mark.slow
def test_a_clean_miss_counts_under_every_injected_jammer():
    clean = {"no_jammer": True, "receivers": ["robust"]}
    _, heard = hil.series(bench(), grid=WEAK_AND_STRONG, out="series", **clean)
    assert heard.iq_sha256 == hil.sweep(bench(snr_db=40), **clean).iq_sha256
    assert rates(hil.replay("series", inject_jammer=True, trials=2)) == [(2, 2, 0), (2, 0, 1)]


def test_a_single_sweep_still_fails():
    ran = run("sweep", "--bench", saved(bench(snr_db=-50)), "--out", "one.h5", status=1)
    assert "No beam found" in ran.stderr and not Path("one.h5").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_on_hardware_three_misses_in_a_row_end_the_series(libiio):
    with emulated(slots=1, no_jammer=True, snr_db=-50, s0=2, **BRIEF) as (emulator, wired):
        with pytest.raises(hil.HilError, match=r"3 runs in a row.*does not hear"):
            hil.series(wired, trials=4, out="series", receivers=["paper"])
        assert not any(emulator.radiated_mw().values())
    # Without --verify the runs that are heard have no score, so the misses alone make no rate.
    assert rates(hil.replay("series")) == [(0, 3, None)]
