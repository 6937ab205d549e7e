"""A converter's oscillator: tuned, watched for lock, and off whenever the node is muted."""

import math
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from radio_cases import opened, samples
from support import emulated, run, saved

import hil
from hil import HilError, InputError, load_bench
from hil.config.station import station
from hil.phy.draws import Draws
from hil.phy.setup import resolve
from hil.radio import oscillator
from hil.sim.oscillators import Offsets
from hil.testbed.live_bench import check_runnable

KINDS = [{}, {"bs.converter.adf4371": {}}, {"bs.converter.adf4371.uri": "ip:127.0.0.1:1"}]


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    monkeypatch.setattr(oscillator, "RECHECK_S", 0.0)


@pytest.mark.parametrize("kind", KINDS, ids=["generator", "adf4371", "adf4371 apart"])
def test_it_runs_only_while_the_node_sends_and_a_lost_lock_is_an_error(libiio, kind, monkeypatch):
    with emulated("mmwave", **kind) as (emulator, bench):
        kit = emulator.kits["bs"]
        assert kit.oscillator.is_on()
        with opened(bench, "bs") as (radio, info):
            assert info.oscillator and not kit.oscillator.is_on()
            radio.transmit(samples(4), -30.0)
            assert kit.oscillator.hertz == (28e9 - 3.5e9) / 4 and kit.sending()
            radio.transceiver.mute()
            assert kit.radiated_mw()  # The oscillator still leaks.
            radio.mute()
            assert not kit.radiated_mw() and not kit.oscillator.is_on()
            radio.transmit(samples(4), -30.0)
            oscillator.switch_off(station(bench, "bs"))
            with pytest.raises(HilError, match="is off"):
                radio.transmit(samples(4), -30.0)
            kit.oscillator.has_reference = False
            with pytest.raises(HilError, match=r"not locked\. Check its reference"):
                radio.transmit(samples(4), -30.0)
        monkeypatch.setattr(oscillator, "LOCK_S", 0.05)
        with pytest.raises(HilError, match="not locked"), opened(bench, "bs"):
            pass


def test_a_generator_that_stays_on_or_cannot_be_reached_is_reported(libiio):
    with emulated("mmwave") as (emulator, bench):
        emulator.scpi["bs.converter.generator"].commands["OUTP"] = lambda _: None
        emulator.servers["jammer.converter.generator"].close()
        said = run("stop", "--bench", saved(bench), status=1).stdout
    assert "bs: NOT MUTED: the signal generator" in said and "is still on" in said
    assert "jammer.converter.generator.resource" in said and "ue: muted" in said


@pytest.mark.slow
def test_the_stingray_bench_can_have_its_up_converter_driven(libiio, threaded_nodes):
    Path("b.toml").write_text(
        'base = "stingray-phaser"\n[bs.converter]\nsideband = "lower"\n'
        '[bs.converter.generator]\nresource = "TCPIP0::127.0.0.1::1::SOCKET"\npower_dbm = "3 dBm"\n'
    )
    assert station(load_bench("stingray-phaser"), "bs").converter is None
    with emulated("b.toml", slots=4) as (emulator, bench):
        result = hil.sweep(bench, receivers=["paper"])
        generator = emulator.kits["bs"].oscillator
        assert (generator.hertz, generator.power_dbm, generator.on) == (14.75e9, 3, False)
    assert result.iq_sha256 == hil.sweep("b.toml", slots=4, receivers=["paper"]).iq_sha256


def test_image_leakage_and_oscillators_must_be_declared(libiio):
    with emulated("mmwave") as (_, bench):
        check_runnable(resolve(bench))
    for band, product in [([27e9, 29e9], "oscillator comes out at 24.5"), ([24e9, 29e9], "image")]:
        narrow = load_bench(bench, **{"safety.band_hz": band})
        with pytest.raises(InputError, match=f"bs.converter.filtered: its {product}"):
            check_runnable(resolve(narrow))
    filtered = {f"{role}.converter.filtered": True for role in ("bs", "jammer")}
    check_runnable(resolve(load_bench(narrow, **filtered)))
    manual = replace(
        bench, bs=replace(bench.bs, converter=replace(bench.bs.converter, generator=None))
    )
    key = "jammer.converter.generator.resource"
    for broken, message in [
        (manual, "must be able to switch it off"),
        (load_bench(bench, **{key: bench.bs.converter.generator.resource}), "same oscillator"),
        (load_bench(bench, **{key: "USB0::1::2::3::INSTR"}), "network address"),
        (load_bench(bench, **{key: "TCPIP0::"}), "network address"),
    ]:
        with pytest.raises(InputError, match=message):
            check_runnable(resolve(broken))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"waveform.carrier_hz": 20e9}, "carrier would be at 20 GHz"),
        ({"waveform.carrier_hz": 24.5e9}, "oscillator would be at 5.25 GHz"),
        ({"ue.converter.chip": "admv1013"}, "admv1014"),
        ({"bs.if_hz": 3e9}, "differs from bs.converter.if_hz"),
        ({"bs.kit": "phaser"}, "its own mixers"),
        ({"bs.converter.generator.resource": "TCPIP0::127.0.0.1::INSTR"}, "power_dbm"),
    ],
)
def test_a_converter_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_bench("mmwave", **changes)


def test_a_multiplier_of_four_raises_the_phase_noise_by_12_db():
    def wander(name):
        still = {f"oscillators.{key}_ppm": 0 for key in ("tolerance", "drift")}
        setup = resolve(load_bench(name, **still))
        carrier = Offsets(setup, "bs").sample(np.ones((1, 64), complex), 2**16, 0, Draws(0))
        return np.var(np.diff(np.unwrap(np.angle(carrier[0, ::32])))) * setup.frame.sample_rate

    assert 10 * math.log10(wander("mmwave") / wander("adrv9009")) == pytest.approx(12.04, abs=0.1)
