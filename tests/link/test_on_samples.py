"""The data phase of a sweep: its figures, its recording, and what the radios do in it."""

import time

import h5py
import numpy as np
import pytest
from support import SHORT, SMALL, emulated, json_lines, run, saved, silent

import hil
from hil.testbed.sequencer import Sequencer

JAMMED = {"case": 2, "jammer_symbols": "gaussian", "sjr_db": -20, "data_slots": 3}
SMALL_LINK = {**SMALL, **JAMMED, "seed": 1}
CLOSED_LOOP = {"probing": "adaptive", "until_confident": 0.5, "verify": True}
KIT_LINK = {**JAMMED, "slots": 20, "seed": 7, "trial": 4}


def rates(result, receiver="robust"):
    return [each.rate for each in result.results[receiver].link.values()]


def stored(path):
    with h5py.File(path) as file:
        return {name: each[()] for name, each in file["data"].items()}


def assert_same_data(path, other):
    for (name, values), others in zip(stored(path).items(), stored(other).values(), strict=True):
        assert np.array_equal(values, others), name


class Interrupting(hil.Watcher):
    def __init__(self, at):
        self.at = at

    def stage(self, name, done=0, total=0):
        if name == "Data slots" and done >= self.at:
            raise KeyboardInterrupt


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    out = tmp_path_factory.mktemp("link") / "link.h5"
    return hil.sweep(out=out, receivers="paper,robust", **SMALL_LINK)


def test_a_replay_gives_the_same_figures(sent):
    (line,) = json_lines("replay", sent.recording)
    assert line["results"] == sent.to_json()["results"]
    plain, nulling = line["results"]["robust"]["link"].values()
    assert nulling["rate"] > plain["rate"] + 2
    assert nulling["ber"] < 0.01 < plain["ber"]


def test_the_sweep_is_the_same_without_data_slots(sent):
    plain = hil.sweep(out="plain.h5", receivers="robust", **{**SMALL_LINK, "data_slots": 0})
    assert plain.iq_sha256 == sent.iq_sha256
    assert plain.results["robust"].link is None
    with h5py.File("plain.h5") as file:
        assert file.attrs["format_version"] == 1
        assert "data" not in file
        assert "qam" not in file.attrs["config"]


@pytest.mark.parametrize(
    ("bench", "settings", "tolerance"),
    [
        ("paper", {**SMALL_LINK, "aimed_jammer": True}, 0.3),
        ("paper", {**SMALL_LINK, "case": 1}, 0.3),
        ("paper", {**SMALL_LINK, "case": 3, "inject_jammer": True}, 0.4),
        ("paper", {**SMALL_LINK, "aimed_jammer": True, "inject_jammer": True}, 0.4),
        pytest.param("fmcomms5", {**KIT_LINK, "timing": "triggered"}, 0.4, marks=pytest.mark.slow),
        # A free-running jammer spreads a third of its power, and the clocks have phase noise.
        ("stingray-phaser", KIT_LINK, 0.8),
        pytest.param("one-phaser", {**KIT_LINK, "aimed_jammer": True}, 0.9, marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore:Injection makes no difference")
def test_monte_carlo_gives_the_rates_of_the_samples(bench, settings, tolerance):
    result = hil.sweep(bench, out="link.h5", receivers="robust", **settings)
    (trial,) = hil.trials(bench, trials=1, **settings)
    # On the same answer: other noise can tip the choice between two cells.
    answer = result.estimates["robust"]
    model = trial.outcome(lambda *_: answer)
    assert rates(result) == pytest.approx([model.rate_plain, model.rate_nulling], abs=tolerance)
    assert model.rate_nulling > model.rate_plain + 1
    assert hil.align("link.h5").results == result.results


@pytest.mark.slow
@pytest.mark.parametrize("bench", ["stingray-phaser", "adrv9009", "one-phaser", "x-band"])
def test_emulated_boards_send_the_same_data_slots(libiio, bench):
    settings = {**KIT_LINK, **SHORT, "slots": 12, "sjr_db": -10, "receivers": "robust"}
    settings["aimed_jammer"] = bench == "stingray-phaser"
    for backend in ("sim", "emulated"):
        result = hil.sweep(bench, out=f"{backend}.h5", backend=backend, **settings)
    assert rates(result)[1] > 3
    assert_same_data("sim.h5", "emulated.h5")


def test_the_jammer_sends_nothing_that_the_sweep_did_not(monkeypatch):
    bursts, send = [], Sequencer.send

    def noting(self, schedule, slot, roles, *rest):
        if "jammer" in roles:
            codes, symbols = schedule.beams["jammer"].codes, schedule.symbols["jammer"]
            bursts.append((schedule.plan.slots, codes[slot].tobytes(), symbols[slot].tobytes()))
        send(self, schedule, slot, roles, *rest)

    monkeypatch.setattr(Sequencer, "send", noting)
    hil.sweep(out="link.h5", receivers="paper", **{**SMALL_LINK, "case": 3, "data_slots": 25})
    swept, data = ({it[1:] for it in bursts if it[0] == slots} for slots in (20, 25))
    assert len(swept) == 20
    assert len(data - swept) == 1  # The wide beam on which the UE's gain is set.
    assert swept <= data


def test_radios_refuse_an_aimed_jammer(libiio):
    with emulated() as (emulator, bench):
        words = ["--bench", saved(bench), "--data-slots", 2, "--aimed-jammer"]
        assert "only in simulation" in run("sweep", *words, status=2).stderr
        assert emulator.air.tick == 0


@pytest.mark.slow
def test_transmitters_are_muted_while_a_receiver_computes(libiio):
    with emulated(channel="los", **SHORT) as (emulator, bench):
        seen = []

        def looking(plan, observation):
            seen.append(silent(emulator))
            time.sleep(4 * (len(seen) == 1))  # So long that the nodes' lease lapses.
            return hil.Estimate(np.ones(plan.grid_shape), (1, 1))

        receivers = {"first": looking, "second": looking}
        result = hil.sweep(bench, out="link.h5", receivers=receivers, slots=4, data_slots=2)
        assert seen == [True, True]
        assert rates(result, "second")[0] > 0
        assert silent(emulator)


def test_a_failing_receiver_loses_no_slot(sent):
    def failing(plan, observation):
        raise ZeroDivisionError

    def mended(plan, observation):
        return hil.Estimate(np.ones(plan.grid_shape), sent.estimates["robust"].cell)

    with pytest.raises(hil.UserCodeError):
        hil.sweep(out="link.h5", receivers={"mine": failing, "robust": "robust"}, **SMALL_LINK)
    partial = hil.align("link.h5")
    assert partial.partial
    assert any("data slots of 1 of 2 receivers" in text for text in partial.warnings)
    assert (partial.iq_sha256, rates(partial)) == (sent.iq_sha256, rates(sent))
    (result,) = hil.resume("link.h5", receivers={"mine": mended})
    assert not result.partial
    assert rates(result, "mine")[0] == rates(result)[0] == rates(sent)[0]


@pytest.mark.parametrize(
    ("bench", "settings"),
    [
        ("paper", SMALL_LINK),
        pytest.param("paper", {**SMALL_LINK, **CLOSED_LOOP}, marks=pytest.mark.slow),
        pytest.param("stingray-phaser", {**KIT_LINK, **SHORT}, marks=pytest.mark.slow),
        pytest.param("one-phaser", {**KIT_LINK, **SHORT}, marks=pytest.mark.slow),
    ],
)
def test_a_resumed_data_phase_is_the_unbroken_one(bench, settings):
    settings = {**settings, "receivers": "paper,robust"}
    whole = hil.sweep(bench, out="whole.h5", **settings)
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(bench, out="broken.h5", watcher=Interrupting(1), **settings)
    with pytest.raises(KeyboardInterrupt):
        hil.resume("broken.h5", watcher=Interrupting(10))
    assert hil.align("broken.h5").results["robust"].link is None
    (resumed,) = hil.resume("broken.h5")
    assert resumed.results == whole.results
    assert_same_data("broken.h5", "whole.h5")


@pytest.mark.slow
def test_a_repacked_recording_keeps_its_links_through_a_resume(sent):
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(out="link.h5", receivers="paper,robust", watcher=Interrupting(7), **SMALL_LINK)
    with h5py.File("link.h5", "r+") as file:
        samples = file["data"].pop("iq")[()]
        file.create_dataset("data/iq", data=samples, compression="gzip")
    assert hil.resume("link.h5")[0].results == sent.results
    assert_same_data("link.h5", sent.recording)


@pytest.mark.parametrize("timing", ["triggered", pytest.param("free", marks=pytest.mark.slow)])
def test_sigmf_carries_the_links(timing):
    sent = hil.sweep(
        out="link.h5", receivers="robust", timing=timing, **{**SMALL_LINK, "slots": 12}
    )
    run("export", "link.h5", "--out", "shared")
    run("import", "shared.sigmf-meta", "--out", "back.h5")
    assert_same_data("link.h5", "back.h5")
    assert hil.align("back.h5").results == sent.results
    assert rates(sent)[1] > 0


@pytest.mark.parametrize("name", ["iq", "rx_weights"])
def test_a_damaged_link_is_left_out_and_named(sent, tmp_path, name):
    (tmp_path / "link.h5").write_bytes(sent.recording.read_bytes())
    with h5py.File("link.h5", "r+") as file:
        file[f"data/{name}"][3, 1, 1] += 1
    result = hil.align("link.h5")
    assert result.results["robust"].link is None
    assert result.results["paper"] == sent.results["paper"]
    assert any("robust has no link" in text for text in result.warnings)
    run("export", "link.h5", status=2)
    assert "robust nulling" in run("inspect", "link.h5", status=1).stderr


def test_no_link_is_given_for_an_answer_that_no_data_was_sent_on(sent):
    def paper_in_name_only(plan, observation):
        return hil.Estimate(np.ones(plan.grid_shape), (0, 0))

    result = hil.align(sent, receivers=["unaware", paper_in_name_only])
    assert [each.link for each in result.results.values()] == [None, None]
    assert any("no link for unaware, paper_in_name_only" in text for text in result.warnings)
    early = hil.align(sent, slots=15)
    assert [each.link for each in early.results.values()] == [None, None]
    assert any("fewer slots has no links" in text for text in early.warnings)


def test_a_receiver_that_has_changed_its_answer_has_no_link():
    def choosing(cell):
        return {"mine": lambda plan, _: hil.Estimate(np.ones(plan.grid_shape), cell)}

    sent = hil.sweep(out="link.h5", receivers=choosing((1, 1)), **{**SMALL_LINK, "slots": 3})
    assert hil.align(sent, choosing((1, 1))).results == sent.results
    changed = hil.align(sent, choosing((1, 2)))
    assert changed.results["mine"].link is None
    assert any("another cell" in text for text in changed.warnings)


def test_a_replay_under_another_jammer_says_that_the_beams_are_the_recorded_ones():
    weak = hil.sweep(out="link.h5", receivers="robust", inject_jammer=True, **SMALL_LINK)
    strong = hil.align(weak, aimed_jammer=True)
    sinr_db = [it.results["robust"].link["plain"].sinr_db for it in (weak, strong)]
    assert sinr_db[1] < sinr_db[0] - 2
    assert any("keep the beams" in text for text in strong.warnings)
    assert not any("keep the beams" in text for text in hil.align(weak).warnings)


def test_a_sweep_says_when_the_transmitters_cannot_be_separated(sent):
    settings = {**SMALL_LINK, "channel": "los", "sjr_db": -5}
    result = hil.sweep(out="link.h5", receivers="robust", **settings)
    assert any("cannot separate" in text for text in result.warnings)
    assert hil.align("link.h5").warnings == result.warnings
    assert not any("robust chose" in text for text in sent.warnings)
