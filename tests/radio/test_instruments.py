"""Real PyVISA against the emulator's SCPI sockets."""

from pathlib import Path

import numpy as np
import pytest
from support import emulated

from hil import HilError, InputError, load_bench
from hil.radio.instruments import Rack

QUICK = {"instruments.power_sensor.timeout_s": 0.3}


@pytest.fixture
def lab():
    with emulated(instruments=True) as (emulator, bench):
        yield emulator, bench


def test_readings_and_identities(lab):
    emulator, bench = lab
    with Rack(bench.instruments) as rack:
        assert rack.identities()["attenuator"] == "hil emulator,attenuator,0,1"
        before = emulator.radiated_mw()
        assert rack.sensor_dbm() == pytest.approx(10 * np.log10(sum(before.values())), abs=0.1)
        rack.attenuate(10.25)
        assert emulator.radiated_mw()["jammer"] == pytest.approx(before["jammer"] / 10**1.025)


def test_a_closed_port_that_opens_is_found_out(lab):
    emulator, bench = lab
    emulator.servers["power_sensor"].close()
    with pytest.raises(HilError, match=r"power sensor at TCPIP0.*does not answer '\*IDN\?'"):
        Rack(bench.instruments)


@pytest.mark.parametrize("fault", ["late", "silence", "dropped_link", "no_value"])
def test_one_bad_reading_is_taken_again_and_never_shifts_the_next(lab, fault):
    emulator, bench = lab
    with Rack(load_bench(bench, **QUICK).instruments) as rack:
        loud = rack.sensor_dbm()
        emulator.faults["power_sensor"].inject(fault)
        assert rack.sensor_dbm() == pytest.approx(loud, abs=0.2)
        assert not emulator.faults["power_sensor"].waiting(fault)
        emulator.kits.clear()
        assert rack.sensor_dbm() == pytest.approx(-70, abs=0.2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("no_value", "gives no value.*9.91E37"), ("late", "does not answer"), ("error", "-230")],
)
def test_a_fault_that_stays_is_an_error(lab, fault, message):
    emulator, bench = lab
    emulator.faults["power_sensor"].inject(fault, count=9)
    with (
        Rack(load_bench(bench, **QUICK).instruments) as rack,
        pytest.raises(HilError, match=message),
    ):
        rack.sensor_dbm()


def test_commands_can_be_overridden_and_a_wrong_one_shows_in_the_error_queue(lab):
    changes = {"read": "FETC?", "frequency": "FREQUENCY {value}"}
    commands = {f"instruments.power_sensor.commands.{key}": v for key, v in changes.items()}
    with Rack(load_bench(lab[1], **commands).instruments) as rack:
        assert rack.sensor_dbm() > -20
        with pytest.raises(HilError, match=r"-113.*after 'FREQUENCY 3500000000'"):
            rack.zero_sensor(3.5e9)


def test_an_attenuator_that_does_not_follow_is_an_error(lab):
    with (
        Rack(lab[1].instruments) as rack,
        pytest.raises(HilError, match="set to 95 dB and reads 0"),
    ):
        rack.attenuate(95)


@pytest.mark.parametrize(
    "greeting", [b"\n", b"\r\n\r\n", b"Welcome\r\nReady\r\n", b"\xff\xfb\x01> "]
)
def test_a_greeting_shifts_no_answer_even_after_reconnecting(lab, greeting):
    emulator, bench = lab
    emulator.scpi["attenuator"].greeting = greeting
    bench = load_bench(bench, **{"instruments.attenuator.timeout_s": 1})
    with Rack(bench.instruments, only=("attenuator",)) as rack:
        assert rack.identities()["attenuator"] == "hil emulator,attenuator,0,1"
        rack.attenuate(3)
        emulator.servers["attenuator"].hang_up()
        rack.attenuate(7)
        assert emulator.instruments.attenuation_db == 7


def test_terminators_are_settings(lab):
    emulator, bench = lab
    emulator.scpi["power_sensor"].terminator = b"\r\n"
    bench = load_bench(bench, **QUICK)
    with pytest.raises(HilError, match="terminator"):
        Rack(bench.instruments, only=("power_sensor",))
    crlf = {f"instruments.power_sensor.{way}_terminator": "CRLF" for way in ("read", "write")}
    with Rack(load_bench(bench, **crlf).instruments, only=("power_sensor",)) as rack:
        assert rack.sensor_dbm() > -20


@pytest.mark.parametrize("error", ["SYST:ERR?", ""])
@pytest.mark.slow
def test_zeroing_may_take_longer_than_a_reading(lab, error):
    emulator, bench = lab
    emulator.scpi["power_sensor"].durations["CAL:ZERO:AUTO"] = 2.0
    bench = load_bench(bench, **QUICK, **{"instruments.power_sensor.commands.error": error})
    with Rack(bench.instruments, only=("power_sensor",)) as rack:
        rack.zero_sensor(3.5e9)
        assert rack.sensor_dbm() == pytest.approx(-70, abs=0.2)


def test_an_empty_identity_is_an_error(lab):
    emulator, bench = lab
    emulator.scpi["power_sensor"].identity = ""
    with pytest.raises(HilError, match=r"power sensor.*'\*IDN\?'.*empty"):
        Rack(load_bench(bench, **QUICK).instruments)


def test_an_attenuator_of_another_make_is_asked_in_the_standard_way(lab):
    emulator, bench = lab
    del emulator.scpi["attenuator"].commands["MN?"]
    bench = load_bench(bench, **{"instruments.attenuator.timeout_s": 0.5})
    with Rack(bench.instruments, only=("attenuator",)) as rack:
        assert "attenuator" in rack.identities()["attenuator"]


def test_a_bench_file_alone_never_has_a_visa_library_loaded(monkeypatch):
    Path("pyvisa_own.py").write_text("open('loaded', 'w').close()")
    monkeypatch.syspath_prepend(".")
    monkeypatch.delenv("PYVISA_LIBRARY", raising=False)
    with emulated(instruments=True, **{"instruments.visa_library": "@own"}) as (_, bench):
        with pytest.raises(InputError, match="PYVISA_LIBRARY"):
            Rack(bench.instruments)
        assert not Path("loaded").exists()
        monkeypatch.setenv("PYVISA_LIBRARY", "@own")
        with pytest.raises(HilError, match="does not answer"):  # It is no real backend.
            Rack(bench.instruments)
    assert Path("loaded").exists()
