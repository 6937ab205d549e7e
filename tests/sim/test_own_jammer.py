"""A user's jammer, in Monte Carlo, on the simulated air and injected."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support import SHORT, SMALL, json_lines, run, saved, small

import hil
from hil.config.simulated import refuse_simulated
from hil.experiment.own_code import with_code
from hil.experiment.replay import jammers_asked_for, replays

POWERS = [0, 1, 100, 0.25]
QUICK = {**SMALL, "slots": 4, "trials": 1}
IN_SIGHT = {"channel": "los", "sjr_db": 0, "snr_db": 60, "slots": 24}


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def pulsed(slot, scale=1.0):
    """One beam on the UE of `los`, and the known symbols in the second subslot only."""
    symbols = slot.known_symbols * (np.arange(slot.known_symbols.shape[2]) >= slot.s0)
    power = scale * POWERS[slot.index % 4]
    return hil.JammerSignal(beams=7 * np.ones(slot.beam_shape[1]), symbols=symbols, power=power)


def random(slot):
    return hil.JammerSignal(beams=slot.rng.normal(size=slot.beam_shape), power=slot.rng.uniform())


def untouched(slot):
    return hil.JammerSignal()


def heard(recording, **jammer):
    changes, _, code = with_code(jammer)
    (one,) = replays(recording, "paper", None, None, jammers_asked_for(changes, {}, 1, code))
    assert not one.result.clipped_slots
    return one.receiver.observation().values


@pytest.mark.parametrize("case", [1, 2, 3])
def test_a_jammer_that_changes_nothing_is_the_papers(case):
    settings = {**QUICK, "case": case, "gamma_j": 0.5, "sjr_reference": "ue"}
    papers, own = hil.trials(grid={"jammer": ["paper", untouched]}, **settings)
    assert np.array_equal(papers.observation.values, own.observation.values)


def test_its_power_is_relative_to_that_of_the_papers_jammer():
    papers, own = hil.trials(grid={"jammer": ["paper", pulsed]}, **QUICK)
    assert np.allclose(own.channel("jammer"), papers.channel("jammer"))
    assert np.allclose((np.abs(own.symbols("jammer")) ** 2).mean(axis=(1, 2, 3)), POWERS)
    assert np.allclose(np.linalg.norm(own.beams("jammer"), axis=2), 1, atol=1e-3)


@pytest.mark.parametrize("injected", [pytest.param(False, marks=pytest.mark.slow), True])
def test_samples_carry_what_monte_carlo_models(injected):
    """The pulse is 23 dB above the nominal level, more than a converter has room for."""
    result = hil.sweep(small(**IN_SIGHT), jammer=pulsed, inject_jammer=injected, receivers="paper")
    values = heard(result.recording, jammer=pulsed if injected else None)
    (trial,) = hil.trials(small(**IN_SIGHT), jammer=pulsed, trials=1)
    got, wanted = (np.abs(it) ** 2 for it in (values, trial.observation.values))
    got, wanted = (it.reshape(6, 4, -1, 2, 14).mean(axis=(0, 2, 4)) for it in (got, wanted))
    # Against the base station, which is alone in the first subslot.
    assert np.allclose(got[1:, 1] / got[:, 0].sum(), wanted[1:, 1] / wanted[:, 0].sum(), rtol=0.05)
    assert got[0, 1] < 1e-3 * got[2, 1]


@pytest.mark.slow
@pytest.mark.parametrize("bench", ["adrv9009", "stingray-phaser"])
def test_emulated_nodes_need_not_send_it(libiio, bench):
    settings = {**SHORT, "slots": 4, "jammer": pulsed, "receivers": "paper"}
    simulated, emulated = (hil.sweep(bench, backend=it, **settings) for it in ("sim", "emulated"))
    weaker = hil.sweep(bench, **settings, **{"pulsed.scale": 0.5})
    assert simulated.iq_sha256 == emulated.iq_sha256 != weaker.iq_sha256


def test_no_radio_sends_it():
    with pytest.raises(hil.InputError, match="jammer_model: this exists only in simulation"):
        hil.sweep("adrv9009", backend="hardware", jammer=pulsed)
    with pytest.raises(hil.InputError, match="only in simulation"):
        refuse_simulated(small(jammer_model="pulsed"), "a node with a radio")
    assert "only sweep" in run("waveform", "--set", "jammer_model=a.py:b", status=2).stderr


def test_a_short_sweep_begins_a_long_one_and_each_trial_differs():
    short, _, long, other = hil.trials(jammer=random, grid={"slots": [2, 5]}, trials=2, **SHORT)
    assert np.array_equal(short.observation.values, long.observation.values[:2])
    assert not np.allclose(long.beams("jammer"), other.beams("jammer"))


def test_a_class_keeps_state_for_one_sweep_and_may_begin_late():
    class Late:
        def __init__(self, after):
            self.wait = after

        def __call__(self, slot):
            self.wait -= 1
            return hil.JammerSignal(power=self.wait < 0)

    trials = hil.trials(jammer=Late, grid={"Late.after": [3, 50]}, **{**QUICK, "trials": 2})
    on = [it.symbols("jammer").any(axis=(1, 2, 3)).sum() for it in trials]
    assert on == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "returned NoneType for slot 0"),
        ({"beams": np.ones((8, 3))}, r"beams of shape \(8, 3\)"),
        ({"beams": [[1], [1, 2]]}, "no array as beams"),
        ({"beams": np.full(8, np.nan)}, "beams for slot 0 that hold NaN"),
        ({"beams": np.eye(3, 8) * [[1], [0], [1]]}, "beams .* only zeros"),
        ({"symbols": np.ones(28)}, "symbols of shape"),
        ({"symbols": np.zeros((3, 3, 28))}, "symbols .* all zeros"),
        ({"symbols": np.full((3, 3, 28), "a")}, "symbols .* not numbers"),
        *(({"power": it}, "the power") for it in (-3, np.nan, 1e9, 1j, [1, 2], None)),
        ({"power": 0}, "power of 0 in every slot"),
        ({"pwr": 1}, "failed:(?s:.*)pwr"),
    ],
)
def test_a_bad_answer_names_its_field(answer, words):
    def mine(slot):
        return answer and hil.JammerSignal(**answer)

    with pytest.raises(hil.UserCodeError, match=f"The jammer mine .*{words}"):
        hil.simulate(jammer=mine, **QUICK)


@pytest.mark.parametrize(
    "setting", [{"case": 3}, {"gamma_j": 0.5}, {"slot_aware": True}, {"jammer_symbols": "gaussian"}]
)
def test_an_option_that_it_replaces_is_refused(setting):
    with pytest.raises(hil.InputError, match=f"{next(iter(setting))}: the jammer pulsed gives"):
        hil.sweep(small(**setting), jammer=pulsed, inject_jammer=True)
    assert not Path("recordings").exists()


def test_a_table_for_jammer_still_describes_its_node():
    (rate,) = hil.simulate(jammer={"antennas": 4}, slots=1, trials=1, receivers="paper")
    assert rate.bench.jammer.antennas == 4


CODE = """
import hil
open("ran", "w").close()
def mine(slot, power=1):
    return hil.JammerSignal(power=power * (slot.index + 1))
"""


@pytest.mark.slow
def test_files_run_no_code_and_an_edit_is_noticed():
    Path("jam.py").write_text(CODE)
    flags = ["--bench", saved(small(slots=3)), "--receiver", "paper", "--inject-jammer"]
    flags += ["--probing", "adaptive"]
    again = ["--jammer", "jam.py:mine"]
    (swept,) = json_lines("sweep", *flags, *again, "--set", "mine.power=2", "--out", "a.h5")
    assert (swept["settings"]["jammer_model"], swept["settings"]["mine.power"]) == ("mine", 2)
    Path("ran").unlink()
    assert "--jammer FILE.py:NAME" in run("replay", "a.h5", status=2).stderr
    run("replay", "a.h5", "--jammer", "paper")
    Path("b.toml").write_text('[experiment]\njammer_model = "jam.py:mine"')
    assert "never has code loaded" in run("sweep", "--bench", "b.toml", status=2).stderr
    assert not Path("ran").exists()
    assert json_lines("replay", "a.h5", *again) == [swept]
    assert "another jammer" in run("replay", "a.h5", *again, "--set", "mine.power=3").stderr
    Path("jam.py").write_text(CODE.replace("+ 1", "+ 2"))
    assert "no longer sends" in run("replay", "a.h5", *again).stderr


class Interrupt(hil.Watcher):
    def slot(self, receiver):
        raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize("trials", [1, 2])
def test_a_resume_needs_the_same_jammer_and_channel_again(trials):
    def channel(role, rng):
        return hil.Paths([1], [0], [rng.uniform(-60, 60)], [0])

    own = {"jammer": random, "channel": channel}
    whole = hil.series(small(slots=4), trials=trials, **own)
    with pytest.raises(KeyboardInterrupt):
        hil.series(small(slots=4), trials=trials, out="runs", watcher=Interrupt(), **own)
    for jammer, words in [
        (None, "Give it again"),
        (pulsed, "begun with random|Give it again"),
        ({"random": pulsed}, "has changed|no longer sends"),
    ]:
        with pytest.raises(hil.InputError, match=words):
            hil.resume("runs", jammer=jammer, channel=channel)
    assert [it.iq_sha256 for it in hil.resume("runs", **own)] == [it.iq_sha256 for it in whole]
