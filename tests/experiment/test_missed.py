"""A run of a series whose link is too weak to begin counts against every rate."""

import shutil
from pathlib import Path

import pytest
from support import SHORT, emulated, json_lines, run, saved, small

import hil
from hil.experiment.statistics import countable, summarise

#: The UE hears nothing at the first SNR, and aligns at the second.
WEAK_AND_STRONG = {"snr_db": [-50, 40]}


def bench(**changes):
    settings = {"timing": "free", "slots": 10, "channel": "los", "sjr_db": 10, **changes}
    arrays = {f"{role}.antennas": 4 for role in ("bs", "jammer", "ue")}
    return small(**settings, **arrays, **SHORT)


def rates(results):
    counted, left_out = countable(results)
    assert not left_out
    return [(each.trials, each.missed, each.p_ba) for each in summarise(counted)]


def test_a_miss_counts_wherever_the_rate_is_computed():
    flags = ("--bench", saved(bench()), "--snr", "-50,40", "--trials", 2, "--receiver", "robust")
    swept = run("sweep", *flags, "--out", "series", "--json")
    assert [bool(line["missed"]) for line in swept.lines] == [True, True, False, False]
    first = swept.lines[0]
    assert "does not hear the base station" in first["missed"] and not first["partial"]
    assert (first["slots"], first["results"]["robust"]["aligned"]) == (0, False)
    assert json_lines("sweep", "--resume", "series") == json_lines("replay", "series")
    assert json_lines("replay", "series") == swept.lines
    table = swept.stderr.partition("Summary")[2]
    assert table.splitlines()[2].split()[:5] == ["-50", "robust", "2", "2", "0.00"]
    assert run("replay", "series").stdout.endswith(table)

    results = hil.replay("series")
    assert rates(results) == rates(hil.replay("series", slots=8)) == [(2, 2, 0), (2, 0, 1)]
    frame = results.to_pandas()
    assert (frame["aligned"].mean(), frame["missed"].notna().sum()) == (0.5, 2)
    assert "<th>missed</th>" in results._repr_html_()
    run("report", "series", "--out", "series.html")
    assert "Runs counted: 4" in Path("series.html").read_text("utf-8")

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
    assert heard.iq_sha256 == hil.sweep(bench(snr_db=40), **settings).iq_sha256
    with pytest.raises(hil.HilError, match=reason):
        hil.sweep(bench(snr_db=-50), **settings)


def test_a_clean_miss_counts_under_every_injected_jammer():
    hil.series(bench(), grid=WEAK_AND_STRONG, no_jammer=True, receivers=["robust"], out="series")
    assert rates(hil.replay("series", inject_jammer=True, trials=2)) == [(2, 2, 0), (2, 0, 1)]


def test_a_single_sweep_still_fails():
    ran = run("sweep", "--bench", saved(bench(snr_db=-50)), "--out", "one.h5", status=1)
    assert "No beam found" in ran.stderr and not Path("one.h5").exists()


def test_on_hardware_three_misses_in_a_row_end_the_series(libiio):
    with emulated(slots=1, no_jammer=True, snr_db=-50, **SHORT) as (emulator, wired):
        with pytest.raises(hil.HilError, match=r"3 runs in a row.*does not hear"):
            hil.series(wired, trials=4, out="series", receivers=["paper"])
        assert not any(emulator.radiated_mw().values())
    # Without --verify the runs that are heard have no score, so the misses alone make no rate.
    assert rates(hil.replay("series")) == [(0, 3, None)]
