import re
from pathlib import Path

import pytest
from msgspec.structs import replace
from support import emulated, json_lines, run, saved, small

import hil
from hil import InputError, load_bench
from hil.experiment.run import Options
from hil.experiment.series import perform_runs, plan_runs
from hil.phy.setup import resolve


class Interrupt(hil.Watcher):
    def __init__(self, after):
        self.left = after

    def slot(self, receiver):
        self.left -= 1
        if not self.left:
            raise KeyboardInterrupt


def broken(bench, after=7, **options):
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(bench, out="run.h5", watcher=Interrupt(after), **options)


@pytest.mark.parametrize(
    ("bench", "key"),
    [(small(), None), (small(), bytes(32)), (load_bench("stingray-phaser", slots=10), None)],
    ids=["triggered", "keyed", "free"],
)
def test_a_resumed_simulation_equals_an_unbroken_one(bench, key):
    whole = hil.sweep(bench, key=key)
    broken(bench, key=key)
    partial = hil.align("run.h5", key=key)
    assert (partial.partial, partial.slots) == (True, 7) and "partial" in partial.warnings[0]
    if key:
        with pytest.raises(InputError, match="key"):
            hil.resume("run.h5")
    (resumed,) = hil.resume("run.h5", key=key)
    assert (resumed.iq_sha256, resumed.partial) == (whole.iq_sha256, False)
    assert resumed.results == whole.results
    assert hil.resume("run.h5", key=key) == [resumed] == [hil.align("run.h5", key=key)]


def test_a_series_is_finished_from_its_folder():
    grid, options = {"sjr_db": [-10, 0]}, Options(receivers=("paper",))
    runs = plan_runs(resolve(small()), grid, 2, Path("series"), options)
    with pytest.raises(KeyboardInterrupt):
        list(perform_runs(runs, Interrupt(25)))
    assert len(list(Path("series").glob("*.h5"))) == 2
    flags = ("--bench", saved(small()), "--sjr", "-10,0", "--trials", 2, "--receiver", "paper")
    assert "--resume" in run("sweep", *flags, "--out", "series", status=2).stderr
    resumed, whole = json_lines("sweep", "--resume", "series"), json_lines("sweep", *flags)
    assert [line["iq_sha256"] for line in resumed] == [line["iq_sha256"] for line in whole]
    assert len({line["iq_sha256"] for line in whole}) == 4
    assert "Leave out --sjr" in run("sweep", "--resume", "series", "--sjr", 0, status=2).stderr


@pytest.mark.slow
def test_a_folder_of_one_run_is_finished():
    class Early(hil.Watcher):
        def begin(self, bench, path):
            raise KeyboardInterrupt

    bench = small(slots=4)
    whole = hil.sweep(bench, receivers=["paper"])
    Path("single").mkdir()
    for call, folder, watcher in [
        (hil.series, "begun", Interrupt(2)),
        (hil.series, "not-begun", Early()),
        (hil.sweep, "single", Interrupt(2)),
    ]:
        with pytest.raises(KeyboardInterrupt):
            call(bench, out=folder, receivers=["paper"], watcher=watcher)
        run("sweep", "--resume", folder)
        assert [each.iq_sha256 for each in hil.replay(folder)] == [whole.iq_sha256]
    assert hil.resume("begun") == hil.replay("begun")
    hil.sweep(bench, out="single", receivers=["paper"])
    assert "2 recordings. Name the" in run("sweep", "--resume", "single", status=2).stderr


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_on_hardware_the_break_is_marked(libiio):
    with emulated(slots=12) as (_, bench):
        broken(bench, receivers=["paper"])
        (result,) = hil.resume("run.h5")
    assert any("resumed before slot 7" in warning for warning in result.warnings)
    with hil.open_recording("run.h5") as recording:
        assert [segment.first_slot for segment in recording.segments] == [0, 7]
    assert hil.align("run.h5") == result


@pytest.fixture
def broken_on_hardware(libiio, threaded_nodes):
    with emulated(slots=12) as (emulator, bench):
        broken(bench, receivers=["paper"])
        for board in emulator.boards.values():
            board.writes.clear()
        yield emulator, bench


def untouched(emulator):
    return not any(board.writes for board in emulator.boards.values())


def test_a_resume_keeps_to_the_present_declaration(broken_on_hardware, monkeypatch):
    emulator, bench = broken_on_hardware
    withdrawn = replace(bench, safety=replace(bench.safety, setup=None))
    for present, message in [
        (load_bench(bench, **{"jammer.max_gain_db": -40}), "jammer.max_gain_db"),
        (load_bench(bench, **{"safety.band_hz": [2.4e9, 2.5e9]}), "safety.band_hz"),
        (withdrawn, "safety.setup"),
        (load_bench(bench, **{"ue.pitch_m": 0.1}), "spacing of [ue] has changed"),
        (load_bench("adrv9009"), "bs.uri"),
    ]:
        file = saved(present)
        assert message in run("sweep", "--resume", "run.h5", "--bench", file, status=2).stderr
        with monkeypatch.context() as patch:
            patch.setenv("HIL_BENCH", file)
            assert message in run("sweep", "--resume", "run.h5", status=2).stderr
        with pytest.raises(InputError, match=re.escape(message)):
            hil.resume("run.h5", bench=present)
    assert "has changed" in run("sweep", "--resume", "run.h5", "--bench", "paper", status=2).stderr
    assert untouched(emulator)


@pytest.mark.slow
def test_a_resume_goes_to_the_present_addresses(broken_on_hardware):
    recorded, _ = broken_on_hardware
    with emulated(slots=99, sjr_db=10) as (moved, present):
        (line,) = json_lines("sweep", "--resume", "run.h5", "--bench", saved(present))
        assert untouched(recorded) and not untouched(moved)
    assert (line["slots"], line["partial"], line["sjr"]["requested_db"]) == (12, False, -5)


@pytest.mark.slow
def test_without_a_bench_the_recorded_declaration_comes_first(broken_on_hardware):
    emulator, bench = broken_on_hardware

    class Reader(hil.Watcher):
        def warn(self, text):
            raise KeyboardInterrupt(text)

    with pytest.raises(KeyboardInterrupt, match=f"shielded, 3438.56 to 3561.44.*{bench.bs.uri}"):
        hil.resume("run.h5", watcher=Reader())
    assert untouched(emulator)


def test_a_series_is_held_to_the_present_bench_before_its_first_run(libiio):
    with emulated(slots=3) as (emulator, bench):
        plan_runs(resolve(bench), {"sjr_db": [0, -20]}, 1, Path("series"), Options())
        tight = saved(load_bench(bench, **{"jammer.max_gain_db": -25}))
        assert (
            "max_gain_db" in run("sweep", "--resume", "series", "--bench", tight, status=2).stderr
        )
        assert untouched(emulator)


def test_every_setting_of_a_series_is_checked_before_its_first_run(libiio):
    with emulated(slots=3) as (emulator, bench):
        with pytest.raises(InputError, match="only in simulation"):
            hil.series(bench, grid={"jammers": [1, 2]}, out="series")
        assert untouched(emulator) and not Path("series").exists()


def test_a_bench_is_not_ignored_in_silence_on_a_simulated_resume():
    broken(small(), receivers=["paper"])
    assert "phaser is unused" in run("sweep", "--resume", "run.h5", "--bench", "phaser").stderr
