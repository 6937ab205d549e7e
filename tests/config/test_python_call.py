"""Errors and warnings of a call from Python name its arguments; those of a command, its flags."""

import pickle
import re

import numpy as np
import pytest
from support import run, small

import hil
from hil.cli import flags
from hil.config.python_call import argument_for, python_call

KEY = bytes(range(32))
ONE = {"trials": 1, "workers": 1}
BENCH = small(slots=3)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "clean.h5"
    return hil.sweep(BENCH, no_jammer=True, receivers="paper", out=out).recording


def message(call, *arguments, **keywords):
    with pytest.raises(hil.HilError) as caught:
        call(*arguments, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(
    ("call", "keywords", "words"),
    [
        ("simulate", {"trials": 0}, "^trials: 0"),
        ("simulate", {"workers": 0}, "^workers: 0"),
        ("simulate", {"scheduler": "tcp://127.0.0.1:1", "workers": 1}, "^scheduler .* `workers`"),
        ("simulate", {"receivers": "papr"}, "^receivers: there is no 'papr'"),
        ("simulate", {"receivers": []}, "^receivers"),
        ("simulate", {"receivers": "keyed"}, '^receivers="keyed": .* `key`'),
        ("simulate", {"receivers": "keyed", "key": KEY, "gamma_b": 0}, "Raise `gamma_b`"),
        ("simulate", {"probing": []}, "^probing"),
        ("simulate", {"probing": "adaptiv"}, "'adaptive'"),
        ("simulate", {"channel": "cdl-z", **ONE}, "^channel: there is no"),
        ("simulate", {"link": "0:1", **ONE}, "`channel"),
        ("simulate", {"relay_latency_s": 0}, "Add `case=3`"),
        ("simulate", {"jammers": 2, "no_jammer": True}, "Leave `no_jammer` out"),
        ("simulate", {"iq_gain_db": 1}, r"Use hil\.series\."),
        ("sweep", {"backend": "emulated"}, '`backend="sim"`.* `bench="stingray-phaser"`'),
        ("sweep", {"verify": True, "silent_bs": True}, "^verify measures"),
        ("sweep", {"until_confident": 0.9, "receivers": "paper"}, "^until_confident .*`receivers`"),
        ("series", {"trials": 0}, "^trials: 0"),
        ("series", {"trials": 2, "out": "a.h5"}, "^out: "),
        ("series", {"trials": 2, "out": "/"}, r"another `out`.* with hil\.resume\."),
        ("load_bench", {"timing": "free", "slot_aware": True}, '`timing="triggered"`, or `inject_'),
        ("calibrate", {}, '`bench="phaser"`'),
    ],
)
def test_a_bad_call_on_a_bench_is_told_of_its_arguments(call, keywords, words):
    text = message(getattr(hil, call), BENCH, **keywords)
    assert re.search(words, text) and "--" not in text, text


@pytest.mark.parametrize(
    ("call", "keywords", "words"),
    [
        ("align", {"slots": 0}, "^slots: 0"),
        ("align", {"inject_jammer": True, "jammer": "nope"}, "^jammer: there is no"),
        ("replay", {"trials": 0}, "^trials: "),
        ("replay", {"trials": 2}, "`trials` need .* Add `inject_jammer`"),
        ("align", {"sjr_db": 0}, r"`trials` of hil\.replay need"),
        ("align", {"receivers": "keyed"}, "without a key.* `key`"),
        ("resume", {"receivers": "robust"}, r"^hil\.resume takes .* `receivers`"),
    ],
)
def test_a_bad_call_on_a_recording_is_told_of_its_arguments(clean, call, keywords, words):
    text = message(getattr(hil, call), clean, **keywords)
    assert re.search(words, text) and "--" not in text, text


def test_so_are_calibrations_tables_and_plots(clean):
    for name, value in {"angles_deg": 80, "patterns_deg": [0], "roles": "bs"}.items():
        assert message(hil.calibrate, "phaser", **{name: value}).startswith(f"{name}: ")
    table = np.zeros((2, 2))
    assert message(hil.fit, table, table, table, train=table).startswith("train and train_truth")
    assert message(hil.replay(clean).plot, "sjr").startswith("against: ")


def test_warnings_name_arguments_too(clean):
    wanted = ["key has no effect", "slots=9 has no effect"]
    for result in (hil.align(clean, key=KEY, slots=9), hil.replay(clean, key=KEY, slots=9)[0]):
        assert [text.partition(":")[0] for text in result.warnings[:2]] == wanted


def test_a_watcher_and_a_generator_are_covered():
    class Listener(hil.Watcher):
        def warn(self, text):
            heard.append(text)

    @python_call
    def job(*, gain_law=False, watcher=Listener()):  # noqa: B008
        watcher.stage("first")
        watcher.warn("Here --gain-law has no effect.")
        yield
        raise hil.InputError("--gain-law: no.")

    heard = []
    assert message(list, job()) == message(list, job(watcher=Listener())) == "gain_law: no."
    assert heard == ["Here `gain_law` has no effect."] * 2


def test_commands_keep_their_flags():
    assert run("simulate", "--trials", 0, status=2).stderr.startswith("Error: --trials: 0")


@pytest.mark.parametrize(
    "text",
    [
        "Use `hil sweep --resume`, then `hil doctor --bench FILE`.",
        "There is no 'a --slots b', and no runs/--slots or --slots.h5.",
        "Choose another --port.",
        "It failed:\n  File --slots",
    ],
)
def test_whole_commands_and_quoted_text_stay(text):
    @python_call
    def fail(bench=None, **changes):
        raise hil.InputError(text)

    assert message(fail) == text


def test_the_text_of_users_stays(clean):
    def fails(plan, observation):
        raise ValueError("no --slots")

    def doubts(plan, observation):
        return hil.Estimate(np.ones(plan.grid_shape), None, warnings=("Raise --slots.",))

    assert "no --slots" in message(hil.align, clean, fails)
    assert any("Raise --slots." in text for text in hil.align(clean, doubts).warnings)
    assert "run --slots 3 b.h5" in message(hil.align, "./run --slots 3 b.h5")


def test_every_flag_of_a_bench_finds_its_key():
    # In Python, --jammer is `jammer`.
    known = [flag.key.replace("jammer_model", "jammer") for flag in flags.all_but("")]
    assert [argument_for(flag.name, known) for flag in flags.all_but("")] == known


def test_public_calls_can_still_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(hil.align)) is hil.align


@pytest.mark.slow
def test_the_warnings_of_a_calibration_name_arguments():
    with pytest.warns(UserWarning, match="^gain_law has no effect"):
        hil.calibrate("adrv9009", roles="ue", gain_law=True)
