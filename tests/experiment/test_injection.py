"""A jammer that is added to the samples, in a sweep and on replay."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SHORT, emulated, json_lines, run, saved, silent, small

import hil
from hil import InputError
from hil.experiment.injection import Asked
from hil.experiment.replay import replays
from hil.phy import exact

BEHAVIOURS = [
    {},
    {"case": 2, "sjr_reference": "ue"},
    pytest.param({"case": 3, "gamma_j": 0.5, "jammer_symbols": "gaussian"}, marks=pytest.mark.slow),
    pytest.param({"case": 3, "slot_aware": True}, marks=pytest.mark.slow),
    pytest.param({"jammers": 3, "sjr_reference": "ue"}, marks=pytest.mark.slow),
    pytest.param({"jammer_step_db": 100}, marks=pytest.mark.slow),
    pytest.param({"case": 3, "relay_latency_s": 100e-9}, marks=pytest.mark.slow),
]


def heard(result, **jammer):
    """The demodulated values, in the counts of the recording."""
    (each,) = replays(result, ["paper"], None, None, [Asked(jammer)])
    return each.receiver.observation().values / each.scale


def power(values):
    return exact.power(values).mean()


@pytest.fixture(scope="module")
def clean_sweep(tmp_path_factory):
    bench, out = small(snr_db=60, slots=40, seed=2), tmp_path_factory.mktemp("clean") / "run.h5"
    return bench, hil.sweep(bench, no_jammer=True, receivers=["paper"], out=out)


@pytest.mark.parametrize("jammer", BEHAVIOURS, ids=lambda each: ",".join(each))
def test_it_is_the_radiated_jammer_value_for_value(clean_sweep, jammer):
    bench, clean = clean_sweep
    injected = heard(clean, inject_jammer=True, sjr_db=-10, **jammer)
    radiated = heard(hil.sweep(bench, sjr_db=-10, receivers=["paper"], **jammer))
    radiated = radiated * np.vdot(radiated, injected) / np.vdot(radiated, radiated)  # Another gain.
    assert power(injected - radiated) < 0.01 * power(injected)
    assert power(injected - heard(clean)) > 0.5 * power(injected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["phaser", "fmcomms5"])
def test_the_sjr_at_the_ue_holds_in_free_timing(name):
    settings = {"channel": "los", "slots": 40, "snr_db": 40}
    clean = hil.sweep(name, no_jammer=True, receivers=["paper"], **settings)
    jammer = {"sjr_db": -20, "case": 3, "sjr_reference": "ue"}
    # One that is out of step loses some of its power to other subcarriers, as its radio would.
    in_step = heard(clean, inject_jammer=True, slot_aware=True, **jammer)
    assert 10 * np.log10(power(in_step) / power(heard(clean))) == pytest.approx(20, abs=0.5)
    injected = hil.align(clean, inject_jammer=True, **jammer)
    radiated = hil.sweep(name, receivers=["paper"], **settings, **jammer)
    assert injected.jammer.jnr_db == pytest.approx(radiated.jammer.jnr_db, abs=1.5)


def test_a_sweep_records_clean_samples_and_replays_to_the_same_result():
    words = ("sweep", "--bench", "stingray-phaser", "--slots", 24)
    (clean,) = json_lines(*words, "--no-jammer", "--out", "clean.h5")
    (swept,) = json_lines(*words, "--inject-jammer", "--sjr", -20, "--out", "jammed.h5")
    assert swept["iq_sha256"] == clean["iq_sha256"] and swept["jammer"]["detected"]
    assert (clean["jammer"]["source"], swept["jammer"]["source"]) == (None, "injected")
    assert json_lines("replay", "jammed.h5") == [swept]
    (later,) = json_lines("replay", "clean.h5", "--inject-jammer", "--sjr", -20)
    assert {**later, "recording": "jammed.h5"} == swept
    (undone,) = json_lines("replay", "jammed.h5", "--no-jammer")
    assert undone["results"] == clean["results"] and undone["jammer"] == clean["jammer"]


@pytest.mark.slow
def test_one_capture_gives_a_curve_and_every_output_names_the_injection():
    hil.sweep(small(), no_jammer=True, out="clean.h5")
    flags = ("--inject-jammer", "--sjr", "-30:10:40", "--trials", 3)
    lines = json_lines("replay", "clean.h5", *flags)
    assert [line["sjr"]["requested_db"] for line in lines] == [-30] * 3 + [10] * 3
    assert len({line["jammer"]["jnr_db"] for line in lines[:3]}) == 3
    curve = hil.replay("clean.h5", inject_jammer=True, grid={"sjr_db": [-30, 10]}, trials=3)
    assert [each.to_json() for each in curve] == lines
    printed = run("replay", "clean.h5", *flags).stdout
    assert "Summary, backend sim, jammer injected" in printed
    assert "6 runs on clean.h5" in printed and "6 runs on clean.h5" in curve._repr_html_()
    for more in (flags, flags[:1]):
        out = f"{len(more)}"
        run(
            "report", "clean.h5", *more, "--out", f"{out}.html", "--figures", out, "--format", "svg"
        )
        for path in (Path(f"{out}.html"), *Path(out).iterdir()):
            assert "jammer injected" in path.read_text("utf-8"), path
    assert "<h1>Beam alignment: 6 runs on clean.h5</h1>" in Path("5.html").read_text("utf-8")
    hil.sweep(small(), inject_jammer=True, out="jammed.h5")
    assert "injected on replay" in run("inspect", "jammed.h5").stdout
    assert "injected jammer is not in them" in run("export", "jammed.h5").stderr
    run("import", "jammed.sigmf-meta", "--out", "back.h5")
    assert hil.align("back.h5").results == hil.align("jammed.h5").results


@pytest.mark.parametrize("timing", ["triggered", pytest.param("free", marks=pytest.mark.slow)])
def test_a_closed_loop_hears_the_jammer_and_resumes_bit_for_bit(timing):
    class Interrupter(hil.Watcher):
        def slot(self, receiver):
            if receiver.slots == 4:
                raise KeyboardInterrupt

    settings = {"slots": 8, "probing": "adaptive", "sjr_db": -15, "inject_jammer": True}
    bench = hil.load_bench("phaser", timing=timing, **settings)
    whole = hil.sweep(bench)
    assert whole.iq_sha256 != hil.sweep(bench, no_jammer=True).iq_sha256
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(bench, out="broken.h5", watcher=Interrupter())
    (resumed,) = hil.resume("broken.h5")
    assert (resumed.iq_sha256, resumed.results) == (whole.iq_sha256, whole.results)
    assert any("under another jammer" in text for text in hil.align(whole, sjr_db=0).warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "how", [{}, {"probing": "adaptive"}, {"until_confident": 0.999999}], ids=",".join
)
def test_verifying_leaves_the_jammer_as_it_was(how):
    class Listener(hil.Watcher):
        def slot(self, receiver):
            live[:] = [receiver.observation().values.copy()]
            if receiver.slots == 3:
                raise KeyboardInterrupt

    live, settings = [], {"inject_jammer": True, "sjr_db": -20, "receivers": ["robust"], **how}
    bench = small(slots=6, **SHORT, **{"bs.antennas": 4, "jammer.antennas": 4})
    plain = hil.sweep(bench, **settings)
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(bench, verify=True, out="run.h5", watcher=Listener(), **settings)
    (verified,) = hil.resume("run.h5", watcher=Listener())
    assert verified.truth_source == "measured"
    assert (verified.jammer, verified.sjr) == (plain.jammer, plain.sjr)
    if how:  # Otherwise the jammer is added only once all slots are in.
        (replayed,) = replays(verified, None, None, None, [Asked()])
        assert np.array_equal(replayed.receiver.observation().values, live[0])


@pytest.mark.slow
def test_stopping_early_judges_the_jammed_slots():
    bench = small(slots=60, snr_db=40, inject_jammer=True, case=3, jammer_symbols="gaussian")
    weak, strong = (hil.sweep(bench, until_confident=0.9, sjr_db=sjr) for sjr in (20, -70))
    assert weak.slots < strong.slots


@pytest.mark.usefixtures("threaded_nodes")
def test_on_hardware_no_jammer_radiates_and_the_sjr_holds_at_the_ue(libiio):
    class Watching(hil.Watcher):
        def slot(self, receiver):
            radiated.append(emulator.radiated_mw())

    radiated = []
    with emulated(slots=6) as (emulator, bench):
        jammer = {"inject_jammer": True, "jammer_step_db": 10, "sjr_reference": "transmit"}
        result = hil.sweep(bench, watcher=Watching(), channel="cdl-d", **jammer)
        assert silent(emulator) and len(radiated) == 6
    assert all(each["bs"] and not each["jammer"] for each in radiated)
    assert result.sjr["reference"] == "ue" and result.jammer.detected
    assert result.config["channel"]["model"] == "cdl-d"
    assert any("sjr_reference has no effect" in text for text in result.warnings)
    assert hil.align(result).results == result.results


def test_a_capture_from_other_tools_takes_a_jammer_at_the_ue():
    bench = small(slots=10, channel="los", no_jammer=True, **SHORT)
    run("export", hil.sweep(bench, out="clean.h5", receivers=["paper"]).recording)
    run("import", "clean.sigmf-meta", "--bench", saved(bench), "--unchecked", "--out", "capture.h5")
    result = hil.align("capture.h5", inject_jammer=True, sjr_db=-20, sjr_reference="transmit")
    assert (result.backend, result.sjr["reference"]) == ("imported", "ue")
    assert result.jammer.detected and "sjr_reference has no effect" in str(result.warnings)


def test_what_cannot_be_injected_is_refused():
    shutil.copy(ROOT / "recordings" / "example.h5", "radiated.h5")
    assert hil.align("radiated.h5").jammer_source == "radio"
    assert "not clean" in run("replay", "radiated.h5", "--inject-jammer", status=2).stderr
    clean = hil.sweep(small(), no_jammer=True, key=bytes(range(32)), out="clean.h5")
    for flags in (("--sjr", -5), ("--trials", 2)):
        assert "Add --inject-jammer" in run("replay", "clean.h5", *flags, status=2).stderr
    for changes, message in [
        ({"snr_db": 0}, "only the injected jammer"),
        ({"case": 3, "relay_latency_s": 1e-7}, "key"),
    ]:
        with pytest.raises(InputError, match=message):
            hil.align(clean, inject_jammer=True, **changes)
    with pytest.raises(InputError, match="measured against the base station"):
        hil.sweep(small(), inject_jammer=True, silent_bs=True)


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [({}, None), ({"snr_db": -45}, "is unknown"), ({"slots": 2, "channel": "cdl-a"}, "several dB")],
)
def test_a_level_that_cannot_be_measured_is_warned_of(changes, doubt):
    said = [t for t in hil.sweep(small(**changes), inject_jammer=True).warnings if "SJR" in t]
    assert len(said) == bool(doubt) and all(doubt in text for text in said)


def test_monte_carlo_models_it_like_any_jammer():
    settings = {"trials": 5, "workers": 1, "receivers": ["paper"], "sjr_db": -20}
    injected = hil.simulate(small(), inject_jammer=True, **settings)
    assert injected[0].mean_loss_db == hil.simulate(small(), **settings)[0].mean_loss_db
    assert "Monte Carlo models every jammer" in injected.warnings[0]


def test_a_relay_in_free_timing_is_never_trusted():
    bench = hil.load_bench("phaser", slots=10, case=3, relay_latency_s=3e-6, inject_jammer=True)
    assert any("can lock on to the simulated relay" in text for text in hil.sweep(bench).warnings)
