from pathlib import Path

import pytest
from support import emulated, json_lines, run, saved, small

import hil
from hil import InputError, load_bench
from hil.experiment.series import perform_runs, plan_runs
from hil.experiment.sweep import Options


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
    [(small(), None), (small(), bytes(32)), (load_bench("stingray-phaser", slots=20), None)],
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
    runs = plan_runs(small(), grid, 2, Path("series"), options)
    with pytest.raises(KeyboardInterrupt):
        list(perform_runs(runs, Interrupt(25)))
    assert len(list(Path("series").glob("*.h5"))) == 2
    flags = ("--bench", saved(small()), "--sjr", "-10,0", "--trials", 2, "--receiver", "paper")
    assert "--resume" in run("sweep", *flags, "--out", "series", status=2).stderr
    resumed, whole = json_lines("sweep", "--resume", "series"), json_lines("sweep", *flags)
    assert [line["iq_sha256"] for line in resumed] == [line["iq_sha256"] for line in whole]
    assert len({line["iq_sha256"] for line in whole}) == 4
    assert "Leave out --sjr" in run("sweep", "--resume", "series", "--sjr", 0, status=2).stderr


def test_on_hardware_the_break_is_marked(libiio):
    with emulated(slots=12) as (_, bench):
        broken(bench, receivers=["paper"])
        (result,) = hil.resume("run.h5")
    assert any("resumed before slot 7" in warning for warning in result.warnings)
    with hil.open_recording("run.h5") as recording:
        assert [segment.first_slot for segment in recording.segments] == [0, 7]
    assert hil.align("run.h5") == result
