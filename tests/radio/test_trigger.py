"""Triggered timing: what a board needs for it, and how it is left."""

import contextlib
import gc

import pytest
from radio_cases import opened, samples, slow, stock_images, three
from support import json_lines, run, saved, silent

import hil
from hil import HilError, load_bench
from hil.config.kits import kits
from hil.config.station import station
from hil.emulator.tdd import IDLE
from hil.radio.mute import silence
from hil.radio.protocol import RadioError

pytestmark = pytest.mark.usefixtures("libiio", "threaded_nodes")

FAMILIES = ["pluto", "fmcomms5", "adrv9009", "adrv9002"]
FIRMWARES = ["v0.38", "v0.39"]


def as_booted(emulator, role):
    engine = emulator.kits[role].transceiver.tdd
    switches = [engine.device[key] for key in ("enable", "sync_external", "sync_reset")]
    switches += [output["enable"] for output in engine.device.channels]
    switches += [gpio.channels[0]["raw"] for gpio in engine.devices[1:]]
    idle = engine.state.value == IDLE and not any(each.number for each in switches)
    return idle and engine.levels == engine.wiring.boot_levels


def leave_gated(uri, enabled):
    """As ADI's example does, and as hil once did: the receive DMA's sync rests low."""
    import adi

    engine = adi.Pluto(uri).ctx.find_device("iio-axi-tdd-0")
    for output in engine.channels[1:]:
        output.attrs["enable"].value, output.attrs["polarity"].value = "1", "0"
    engine.attrs["enable"].value = "1"
    engine.attrs["enable"].value = str(int(enabled))


def other_software_captures(uri):
    import adi

    pluto = adi.Pluto(uri)
    try:
        return len(pluto.rx()) > 0
    except TimeoutError:
        return False
    finally:
        pluto.rx_destroy_buffer()
        del pluto
        gc.collect()


@pytest.mark.parametrize("firmware", [*slow("v0.38"), "v0.39"])
def test_a_triggered_run_with_retries_equals_the_simulated_one_and_leaves_the_boards_as_booted(
    firmware,
):
    changes = {"timing": "triggered", "slots": 8, "receivers": ["paper"]}
    with three("pluto", timing="triggered", design=firmware) as (emulator, bench):
        emulator.faults["ue"].inject("timeout", after=5)
        emulator.faults["bs"].inject("dropped_link", after=8)
        result = hil.sweep(bench, **changes)
        assert all(as_booted(emulator, role) for role in emulator.kits)
        assert other_software_captures(bench.ue.uri)
    assert result.retried_slots == 2
    assert result.iq_sha256 == hil.sweep("b.toml", **changes).iq_sha256


def test_a_run_that_uses_up_its_retries_leaves_the_boards_as_booted():
    with three("pluto", timing="triggered") as (emulator, bench):
        emulator.faults["ue"].inject("timeout", count=99, after=2)
        with pytest.raises(HilError, match="failed 4 times"):
            hil.sweep(bench)
        assert all(as_booted(emulator, role) for role in emulator.kits)


@pytest.mark.parametrize("enabled", [False, True])
@pytest.mark.parametrize("mend", ["open", "silence"])
def test_an_engine_that_was_left_wrong_is_repaired(enabled, mend):
    with three("pluto") as (emulator, bench):
        leave_gated(bench.ue.uri, enabled)
        assert not other_software_captures(bench.ue.uri)
        if mend == "open":
            with opened(bench, "ue") as (radio, _):
                assert radio.capture(100, 10.0).shape == (1, 100, 2)
        else:
            silence(station(bench, "ue"))
        assert as_booted(emulator, "ue") and other_software_captures(bench.ue.uri)


@pytest.mark.parametrize("firmware", FIRMWARES)
def test_outputs_that_rest_wrong_behind_clean_registers_are_repaired(firmware):
    with three("pluto", design=firmware) as (emulator, bench):
        radio = emulator.kits["bs"].transceiver
        radio.tdd.levels = tuple(1 - level for level in radio.tdd.levels)
        for _ in range(2):
            with opened(bench, "bs") as (bs, _):
                bs.transmit(samples(1), -20.0)
                assert (radio.dac(0) == samples(1)).all() and radio.can_capture()
            silence(station(bench, "bs"))
            assert as_booted(emulator, "bs")


def test_silencing_stops_a_running_engine():
    with three("pluto", timing="triggered") as (emulator, bench), opened(bench, "bs") as (bs, _):
        emulator.pulse()
        bs.transmit(samples(1), -20.0)
        silence(station(bench, "bs"))
        assert as_booted(emulator, "bs") and not emulator.radiated_mw()["bs"]
        bs.mute()
        with pytest.raises(HilError, match="was stopped"):
            bs.transmit(samples(1), -20.0)
        assert not emulator.radiated_mw()["bs"]


def test_an_error_that_ends_the_run_stops_the_engine():
    with three("pluto", timing="triggered") as (emulator, bench):
        with pytest.raises(HilError, match="changed it"), opened(bench, "ue") as (ue, _):
            emulator.pulse()
            ue.capture(100, 10.0)
            emulator.boards["ue.uri"].devices[0].channel("voltage0", False)["hardwaregain"].write(
                "3"
            )
            ue.capture(100, 10.0)
        assert as_booted(emulator, "ue")


def test_a_missing_pulse_is_named_and_the_board_still_serves_others():
    with three("pluto", timing="triggered", **{"control.timeout_s": 2}) as (_, bench):
        with pytest.raises(RadioError, match="no trigger pulse"), opened(bench, "ue") as (ue, _):
            ue.capture(100, 10.0)
        assert other_software_captures(bench.ue.uri)


def test_a_new_pulse_realigns_an_engine_that_was_left_running():
    with three("pluto", timing="triggered") as (emulator, bench):
        radio = emulator.kits["bs"].transceiver
        with pytest.raises(RadioError), opened(bench, "bs") as (bs, _):
            radio.tdd.device["sync_soft"].write("1")
            emulator.faults["bs"].inject("busy")
            bs.transmit(samples(1), -20.0)
        with opened(bench, "bs") as (bs, _):
            assert not radio.tdd.on_trigger(transmit=True)
            emulator.pulse()
            bs.transmit(samples(1), -20.0)
            assert radio.loop.armed


@pytest.mark.parametrize("kit", FAMILIES)
def test_muting_keeps_the_trigger_however_often(kit):
    with three(kit, timing="triggered") as (emulator, bench), contextlib.ExitStack() as stack:
        bs, _, ue = (stack.enter_context(opened(bench, role))[0] for role in emulator.kits)
        for mutes in (0, 1, 2, 3):
            for _ in range(mutes):
                bs.mute()
                ue.mute()
                assert silent(emulator)
            bs.transmit(samples(kits()[kit].transceiver.channels), -20.0)
            assert emulator.kits["bs"].sending().armed
            assert ue.capture(64, 10.0).any()


def test_muting_over_a_new_connection_keeps_the_trigger():
    with three("pluto", timing="triggered") as (emulator, bench), opened(bench, "bs") as (bs, _):
        emulator.pulse()
        bs.transmit(samples(1), -20.0)
        emulator.servers["bs.uri"].hang_up()
        bs.mute()
        assert emulator.kits["bs"].transceiver.tdd.on_trigger(transmit=True)
        assert not emulator.radiated_mw()["bs"]


def test_a_dma_that_was_left_armed_is_disarmed():
    with three("adrv9009", timing="triggered") as (emulator, bench):
        core = emulator.kits["ue"].transceiver.named["axi-adrv9009-rx-hpc"]
        emulator.faults["ue"].inject("busy")
        with pytest.raises(RadioError), opened(bench, "ue") as (ue, _):
            ue.capture(64, 10.0)
        assert core["sync_start_enable"].value == "disarm"


@pytest.mark.parametrize(
    ("kit", "lack"),
    [("ad9361", "no TDD engine"), ("adrv9009", "EXT_SYNC"), ("adrv9002", "EXT_SYNC")],
)
def test_an_image_that_cannot_trigger_is_refused_and_serves_free_timing(kit, lack):
    with stock_images(kit) as (_, bench):
        with pytest.raises(HilError, match=f"{lack}.*--timing free") as caught, opened(bench, "bs"):
            pass
        assert not isinstance(caught.value, RadioError)
        with opened(load_bench(bench, timing="free"), "ue") as (ue, _):
            assert ue.capture(64, 10.0).any()


def test_an_engine_without_a_sync_input_is_refused():
    with three("pluto", timing="triggered") as (emulator, bench):
        emulator.kits["ue"].transceiver.tdd.device["sync_external"].ignores_writes = lambda: True
        with pytest.raises(HilError, match="no sync input"), opened(bench, "ue"):
            pass
        assert as_booted(emulator, "ue")


def test_the_doctor_and_a_sweep_refuse_an_image_that_cannot_trigger():
    with stock_images("adrv9009") as (emulator, bench):
        lines = json_lines("doctor", "--bench", saved(bench), status=1)
        failed = {line["check"] for line in lines if "EXT_SYNC" in line["detail"]}
        assert failed == {"bs radio", "jammer radio", "ue radio"}
        assert "EXT_SYNC" in run("sweep", "--bench", "bench.toml", status=1).stderr
        assert emulator.air.tick == 0 and silent(emulator)
