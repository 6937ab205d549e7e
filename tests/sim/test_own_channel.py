"""A user's function that returns `hil.Paths`, on every backend and in recordings."""

from pathlib import Path

import numpy as np
import pytest
from support import SHORT, json_lines, run, saved, small

import hil
from hil import InputError, UserCodeError

BENCH = small(slots=6, **SHORT)
GOOD = {"gain": [1, 0.5j], "delay_s": [0, 2e-9], "departure_deg": [30, 0], "arrival_deg": [5, 9]}
SOURCE = """
import hil

def room(role, rng):
    return hil.Paths([2e-6, 1e-6j], [50e-9, 52e-9], *rng.uniform(-60, 60, (2, 2)))
"""


def room(role, rng):
    return hil.Paths([2e-6, 1e-6j], [50e-9, 52e-9], *rng.uniform(-60, 60, (2, 2)))


def in_a_file():
    Path("mine.py").write_text(SOURCE)
    return "mine.py:room"


def trial_on(paths):
    return next(hil.trials(BENCH, channel=lambda role, rng: paths, trials=1))


def test_one_path_is_the_line_of_sight():
    sight = next(hil.trials(BENCH, channel="los", departure_deg=30, arrival_deg=-14.5, trials=1))
    ours = trial_on(hil.Paths(1e-170, 3e-7, 30, -14.5))
    assert ours.true_cell == (6, 3) and ours.truth_map == pytest.approx(sight.truth_map)
    # From behind and from above, the sine is the same.
    raised = trial_on(hil.Paths(1, 0, 90, -165.5, departure_elevation_deg=60))
    assert raised.truth_map == pytest.approx(sight.truth_map)
    faded = trial_on(hil.Paths(0.1, 0, 30, -14.5, normalise=False))
    assert faded.truth_map == pytest.approx(sight.truth_map / 100)


def test_each_seed_trial_role_and_jammer_has_its_own_draws():
    def draws(**changes):
        calls = {}

        def noting(role, rng, trial):
            calls[rng.random()] = role, trial
            return hil.Paths(**GOOD)

        list(hil.trials(BENCH, channel=noting, trials=2, jammers=2, **changes))
        return calls

    first, later = draws(), draws(trial=1)
    assert sorted(first.values()) == sorted(
        (r, n) for r in ("bs", "jammer", "jammer") for n in (0, 1)
    )
    assert [first[each][1] for each in first.keys() & later.keys()] == [1, 1, 1]
    assert not first.keys() & draws(seed=1).keys()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": [1, np.nan]}, "gain holds NaN"),
        ({"gain": [0, 0]}, "gain is 0"),
        ({"gain": ["1", "2"]}, "gain is .* Give numbers"),
        ({"gain": [[1, 2]]}, "gain has the shape"),
        ({"gain": [1, [2, 3]]}, "gain is .* Give numbers"),
        ({"gain": [1e-9, 0], "normalise": False}, "gain is at most 1e-09"),
        (dict.fromkeys(GOOD, ()), "gain is empty"),
        (dict.fromkeys(GOOD, np.ones(5000)), "gain has 5,000 paths"),
        ({"delay_s": [0, 20]}, "delay_s holds 20.*seconds"),
        ({"delay_s": [0, -1e-9]}, "delay_s holds -1e-09"),
        ({"delay_s": [0, 2e-4]}, "samples late.*delay_s"),
        ({"departure_deg": [1]}, "departure_deg has the length 1, and gain has 2"),
        ({"arrival_deg": [0, np.inf]}, "arrival_deg holds NaN"),
        ({"arrival_deg": [0, 1j]}, "arrival_deg is .* real numbers"),
        ({"arrival_elevation_deg": [90, 100]}, "arrival_elevation_deg holds 100.*zenith"),
    ],
)
def test_bad_paths_are_refused_by_their_field(changes, message):
    with pytest.raises(hil.HilError, match=message) as refused:
        hil.sweep(BENCH, channel=lambda role, rng: hil.Paths(**{**GOOD, **changes}))
    assert "Traceback" not in str(refused.value) and not list(Path().iterdir())


def changed_later(role, rng):
    paths = hil.Paths(**GOOD)
    paths.delay_s *= 1e9
    return paths


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda role, rng: None, "returned NoneType for the base station"),
        (lambda role, rng: hil.Paths(**GOOD) if role == "bs" else GOOD, "dict for the jammer"),
        (lambda role, rng: 1 / 0, "(?s)failed.*ZeroDivisionError"),
        (changed_later, "delay_s holds 2"),
        (lambda role, rng, trial: hil.Paths(2 - trial, 0, 0, 0), "Trial 2 .* gain is 0"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(UserCodeError, match=message):
        list(hil.trials(BENCH, channel=function, trials=3))


def test_links_and_bare_paths_are_refused():
    with pytest.raises(InputError, match="belong to a ray trace"):
        hil.simulate(BENCH, channel=room, link="0:*")
    with pytest.raises(InputError, match="give a function"):
        hil.simulate(BENCH, channel=hil.Paths(**GOOD))


def test_a_sweep_has_the_channel_of_monte_carlos_trial():
    swept = hil.sweep(BENCH, channel=in_a_file(), trial=3, receivers="paper")
    (trial,) = hil.trials(BENCH, channel=room, trial=3, trials=1)
    with hil.open_recording(swept.recording) as recording:
        truth = recording.header.truth.power
    assert truth / truth.sum() == pytest.approx(trial.truth_map / trial.truth_map.sum())


def test_a_recording_needs_no_code_until_it_needs_new_draws():
    asked = {"inject_jammer": True, "jammers": 2, "receivers": "paper"}
    swept = hil.sweep(BENCH, channel=in_a_file(), out="run.h5", **asked)
    Path("mine.py").unlink()
    run("export", "run.h5")
    run("import", "run.sigmf-meta", "--out", "back.h5")
    assert hil.align("run.h5") == swept and hil.align("back.h5").jammer == swept.jammer
    assert hil.align("run.h5", jammers=1, sjr_db=-20).jammer != swept.jammer
    for new in ({"trials": 2}, {"seed": 1}, {"jammers": 3}):
        with pytest.raises(InputError, match=r"new paths from your channel 'room'.*FILE\.py:NAME"):
            hil.replay("run.h5", **new)
    same, other = hil.replay("run.h5", channel=room, trials=2)
    assert same.jammer == swept.jammer != other.jammer


@pytest.mark.slow
def test_a_clean_recording_keeps_the_paths_for_a_later_jammer():
    clean, jammed = (
        hil.sweep(BENCH, channel=room, receivers="paper", **{key: True})
        for key in ("no_jammer", "inject_jammer")
    )
    assert hil.align(clean, inject_jammer=True).jammer == jammed.jammer


@pytest.mark.slow
def test_a_resume_needs_no_code():
    class Interrupt(hil.Watcher):
        def slot(self, receiver):
            if receiver.slots == 3:
                raise KeyboardInterrupt

    asked = {"channel": room, "jammers": 2, "receivers": "paper"}
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(BENCH, out="run.h5", watcher=Interrupt(), **asked)
    assert hil.resume("run.h5")[0].iq_sha256 == hil.sweep(BENCH, **asked).iq_sha256


@pytest.mark.slow
def test_a_series_needs_the_same_function_for_its_runs_to_come():
    whole = hil.series(BENCH, channel=room, trials=2, out="series", receivers="paper")
    assert hil.resume("series") == whole
    whole[1].recording.unlink()
    with pytest.raises(InputError, match=r"your own channel 'room'.*FILE\.py:NAME"):
        hil.resume("series")
    with pytest.raises(InputError, match="has changed"):
        hil.resume("series", channel={"room": lambda role, rng: hil.Paths(**GOOD)})
    assert hil.resume("series", channel=room)[1].iq_sha256 == whole[1].iq_sha256


@pytest.mark.slow
def test_workers_give_the_same_rate():
    words = "simulate", "--bench", saved(BENCH), "--channel", in_a_file(), "--receiver", "paper"
    one, two = (json_lines(*words, "--trials", 60, "--workers", count) for count in (1, 2))
    assert one == two


@pytest.mark.slow
def test_the_emulator_gives_the_simulators_samples(libiio):
    asked = {"channel": room, "slots": 3, "jammers": 2, "receivers": "paper"}
    sim, emulated = (hil.sweep("adrv9009", backend=it, **asked) for it in ("sim", "emulated"))
    assert sim.iq_sha256 == emulated.iq_sha256


def test_on_los_the_jammer_has_the_base_stations_angles_or_its_own():
    def cell(**changes):
        (trial,) = hil.trials(BENCH, channel="los", departure_deg=30, trials=1, **changes)
        power = abs(hil.steering(8).conj() @ trial.channel("jammer")[0, 0] @ hil.steering(8).T).T
        assert trial.true_cell == (6, 4)
        return hil.strongest(power)

    assert cell() == (6, 4) and cell(jammer_arrival_deg=-30) == (6, 2)
    assert cell(jammer_departure_deg=0) == (4, 4)
