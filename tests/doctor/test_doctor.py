"""Each diagnosis, by injecting its fault."""

import os
import shutil
from pathlib import Path

import pytest
from support import SHORT, emulated, json_lines, run, saved, silent

from hil import load_bench
from hil.config.kits import kits
from hil.doctor import passive as doctor
from hil.doctor.on_air import examine_on_air
from hil.phy.setup import resolve
from hil.sim.oscillators import Offsets
from hil.testbed.live_bench import LiveBench

pytestmark = pytest.mark.usefixtures("libiio", "threaded_nodes")


def complaints(bench, transmit=False):
    with LiveBench() as live:
        findings = list(doctor.examine(live, resolve(bench), Path("recordings")))
        findings += examine_on_air(live, resolve(bench)) if transmit else []
    ignored = ("radios", "calibration") if bench.calibration is None else ("radios",)
    return {
        f.check: f"{f.status}: {f.detail}"
        for f in findings
        if f.status != "ok" and f.check not in ignored
    }


def test_a_sound_bench_passes_and_transmits_only_with_leave():
    with emulated(instruments=True, channel="los", **SHORT) as (emulator, bench):
        lines = json_lines("doctor", "--bench", saved(bench))
        assert emulator.air.tick == 0 and silent(emulator)
        assert {line["check"] for line in lines if line["status"] != "ok"} == {
            "radios",
            "calibration",
        }
        lines = json_lines("doctor", "--bench", "bench.toml", "--transmit")
        passed = {line["check"] for line in lines if line["status"] == "ok"}
        assert passed >= {"bs link", "jammer frequency", "bs muting", "ue elements", "clipping"}
        assert passed >= {"libiio", "disk", "ue firmware", "attenuator"} and silent(emulator)


def test_faults_of_radios_instruments_and_files():
    fitted = {"ue": kits()["pluto"].transceiver, "jammer": kits()["adrv9009"].transceiver}
    with emulated("phaser", instruments=True, fitted=fitted) as (emulator, bench):
        emulator.boards["bs.uri"].identity["fw_version"] = "v0.31"
        emulator.servers["attenuator"].close()
        emulator.faults["power_sensor"].inject("no_value", count=9)
        found = complaints(load_bench(bench, calibration="gone.json", sjr_db=-50))
    assert "has 1 of the 2 channels" in found["ue radio"] and "2r2t" in found["ue radio"]
    assert "not the declared phaser" in found["jammer radio"]
    assert "v0.31 is old" in found["bs firmware"]
    assert "does not answer" in found["attenuator"] and "no value" in found["power sensor"]
    assert "does not exist" in found["calibration"] and "Lower bs.gain_db" in found["levels"]
    assert len(found) == 7


def test_a_radio_or_node_that_is_not_there():
    with emulated(**{"control.timeout_s": 3}) as (emulator, bench):
        emulator.servers["ue.uri"].close()
        silent_port = emulator.servers["attenuator"].port
        saved(load_bench(bench, **{"jammer.node": f"127.0.0.1:{silent_port}"}))
        done = run("doctor", "--bench", "bench.toml", "--transmit", status=1)
    assert "no radio answers at ip:127.0.0.1" in done.stdout and "refused" in done.stdout
    assert "hil node jammer" in done.stdout and "Nothing was transmitted" in done.stderr


def test_a_missing_library_and_declarations(monkeypatch):
    def missing(_):
        raise AttributeError("undefined symbol: iio_get_backends_count")

    monkeypatch.setattr(doctor.libiio.importlib, "import_module", missing)
    found = complaints(load_bench("phaser", backend="hardware"))
    assert "apt-get install libiio0" in found["libiio"] and "safety.setup" in found["bs safety"]


def test_a_binding_of_the_wrong_generation(monkeypatch):
    monkeypatch.setattr(doctor.libiio.load(), "version", (1, 0, "v1.0"))
    assert "pylibiio>=0.25,<1" in complaints(load_bench("phaser", backend="emulated"))["libiio"]


def test_a_full_disk(monkeypatch):
    usage, real = shutil.disk_usage("."), os.statvfs(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**6))
    monkeypatch.setattr(os, "statvfs", lambda _: os.statvfs_result((*real[:3], 1, 1, *real[5:])))
    assert complaints(load_bench("phaser"))["disk"].startswith("failed")


@pytest.mark.slow
def test_dead_elements():
    with emulated("stingray-phaser", channel="los", no_jammer=True, board_seed=1, **SHORT) as (
        emulator,
        bench,
    ):
        emulator.kits["ue"].frontend.dead = {5}
        emulator.kits["bs"].frontend.dead = {2, 20}
        found = complaints(bench, transmit=True)
    assert "Dead elements: 6." in found.pop("ue elements")
    assert "Dead elements: 3, 21." in found.pop("bs elements") and not found


def test_a_transmitter_that_does_not_mute():
    with emulated(channel="los", **SHORT) as (emulator, bench):
        emulator.kits["jammer"].stuck = True
        assert "still hears the jammer" in complaints(bench, transmit=True)["jammer muting"]


@pytest.mark.slow
def test_a_weak_link_and_none_at_all():
    weak = complaints(load_bench("phaser", snr_db=0, no_jammer=True), transmit=True)
    assert "weak" in weak["bs link"]
    lost = complaints(load_bench("phaser", snr_db=-20, no_jammer=True), transmit=True)
    assert "does not hear the base station" in lost["bs link"]


@pytest.mark.slow
def test_clipping():
    assert (
        "slots clip"
        in complaints(load_bench("adrv9009", sjr_db=-60, **{"bs.gain_db": -60}, snr_db=-30), True)[
            "clipping"
        ]
    )


@pytest.mark.slow
def test_an_oscillator_out_of_tolerance():
    benches = (load_bench("phaser", seed=n, **{"oscillators.tolerance_ppm": 50}) for n in range(99))
    bench = next(
        each for each in benches if abs(Offsets(resolve(each), "bs").at(0)[0]) > 60e-6 * 10.25e9
    )
    assert "xo_correction" in complaints(bench, transmit=True)["bs frequency"]
