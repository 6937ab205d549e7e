"""Whole sweeps through node processes, pyadi-iio, libiio and the emulator."""

from pathlib import Path

import numpy as np
import pytest
from support import KIT_BENCHES, LAB_BENCHES, emulated

import hil
from hil import HilError, load_bench
from hil.phy.setup import resolve
from hil.sim.scene import draw_scene

pytestmark = pytest.mark.usefixtures("libiio")

MIXED = """
[waveform]
streams = 1
[bs]
kit = "adar1000-eval"
transceiver = "adrv9002"
mirrored = true
[jammer]
kit = "phaser"
[ue]
kit = "phaser"
"""


def sweep(bench, **changes):
    return hil.sweep(bench, receivers=["paper"], **changes)


@pytest.mark.parametrize(
    ("name", "timing"),
    [
        case if case == ("phaser", "triggered") else pytest.param(*case, marks=pytest.mark.slow)
        for case in (
            *((name, "triggered") for name in (*KIT_BENCHES, "one-phaser")),
            *((name, "free") for name in ("adrv9009", "mixed.toml", "x-band-planar", *LAB_BENCHES)),
        )
    ],
)
def test_emulated_samples_equal_simulated_ones(name, timing):
    Path("mixed.toml").write_text(MIXED)
    slots = 5 if name in ("x-band-planar", *LAB_BENCHES) else 12
    bench = load_bench(name, timing=timing, slots=slots, board_seed=3)
    emulation, simulation = sweep(bench, backend="emulated"), sweep(bench)
    assert (emulation.backend, simulation.backend) == ("emulated", "sim")
    assert emulation.iq_sha256 == simulation.iq_sha256
    assert (emulation.results, emulation.retried_slots) == (simulation.results, 0)


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["triggered", "free"])
def test_bad_captures_are_taken_again_and_recorded(timing):
    faults = [("ue", kind) for kind in ("timeout", "short_read", "dropped_link", "busy", "silence")]
    faults += [("ue", "stale"), ("ue", "repeated"), ("bs", "timeout"), ("jammer", "dropped_link")]

    class Saboteur(hil.Watcher):
        def slot(self, receiver):
            # The next slot is captured already, so the fault strikes the one after it.
            if receiver.slots % 2 and receiver.slots < 2 * len(faults):
                role, kind = faults[receiver.slots // 2]
                emulator.faults[role].inject(kind)

    changes = {"slots": 20, "timing": timing, "channel": "los", "departure_deg": 30}
    with emulated(**changes, **{"control.timeout_s": 6}) as (emulator, bench):
        result = sweep(bench, watcher=Saboteur())
    with hil.open_recording(result.recording) as recording:
        assert [record.retries for record in recording.records] == [0, 0] + [1, 0] * 9
        assert all(record.heard for record in recording.records)
    # Free clocks drift on while a capture is repeated.
    assert timing == "free" or result.iq_sha256 == sweep("adrv9009", **changes).iq_sha256


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_retries_are_bounded_and_keep_the_slots_before():
    with emulated(channel="los", departure_deg=30) as (emulator, bench):
        emulator.faults["ue"].inject("stale", count=99, after=7)
        with pytest.raises(HilError, match=r"failed 4 times.*another slot's preamble"):
            sweep(bench, out="run.h5")
    assert hil.align("run.h5").slots == 5


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_a_radio_that_misses_the_trigger_is_found_out():
    with emulated("fmcomms5", timing="triggered", slots=40) as (emulator, bench):

        class Unplug(hil.Watcher):
            def slot(self, receiver):
                emulator.kits["bs"].transceiver.named["iio-axi-tdd-0"]["enable"].value = "0"

        with pytest.raises(HilError, match="off the trigger"):
            sweep(bench, watcher=Unplug())


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
@pytest.mark.parametrize("name", ["stingray-phaser", "fmcomms5"])
def test_verify_measures_the_truth_on_hardware(name):
    with emulated(name, slots=30, seed=1) as (_, bench):
        result = sweep(bench, verify=True)
    model = draw_scene(resolve(bench)).truth(resolve(bench).frame)
    assert (result.backend, result.truth_source) == ("hardware", "measured")
    assert (result.truth.aod_index, result.truth.aoa_index) == model.cell
    assert result.results["paper"].loss_db is not None
    with hil.open_recording(result.recording) as recording:
        measured = recording.header.truth.power
    assert np.abs(measured / measured.max() - model.power / model.power.max()).max() < 0.04
    assert hil.align(result.recording) == result


@pytest.mark.usefixtures("threaded_nodes")
def test_a_nonce_is_never_repeated_on_hardware():
    with emulated(slots=2, no_jammer=True) as (_, bench):
        paths = [sweep(bench, key=bytes(32)).recording for _ in range(2)]
    with hil.open_recording(paths[0]) as one, hil.open_recording(paths[1]) as other:
        assert one.header.plan.nonce != other.header.plan.nonce
