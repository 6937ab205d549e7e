"""The SJR that is recorded against the one that is on the air."""

import math
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from support import SHORT, emulated

import hil
from hil import InputError, load_bench
from hil.config.station import station
from hil.experiment.run import Options
from hil.experiment.series import perform_runs, plan_runs
from hil.phy.setup import resolve
from hil.sim.boards import output_error_db
from hil.sim.scene import draw_scene

BOARDS = 4


class OnAir(hil.Watcher):
    """Reads the emulator's true powers in every slot."""

    def __init__(self, emulator):
        self.emulator, self.powers = emulator, []

    def slot(self, receiver):
        radiated = self.emulator.radiated_mw()
        self.powers.append((radiated["bs"], radiated["jammer"]))

    def sjr_db(self):
        bs, jammer = np.mean(self.powers, axis=0)
        self.powers.clear()
        return 10 * math.log10(bs / jammer)


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
@pytest.mark.parametrize(("name", "attenuator"), [("phaser", True), ("fmcomms5", False)])
def test_a_power_sensor_levels_transmitters_that_differ(libiio, name, attenuator):
    with emulated(name, instruments=True, board_seed=BOARDS, slots=4) as (emulator, bench):
        assert (
            abs(
                output_error_db(station(bench, "bs"), bench.board_seed)
                - output_error_db(station(bench, "jammer"), bench.board_seed)
            )
            > 2
        )
        if not attenuator:
            bench = replace(bench, instruments=replace(bench.instruments, attenuator=None))
        watcher, options = OnAir(emulator), Options(receivers=("paper",))
        runs = plan_runs(resolve(bench), {"sjr_db": [-30, 20]}, 1, Path("series"), options)
        for result in perform_runs(runs, watcher):
            wanted = result.sjr["requested_db"]
            assert watcher.sjr_db() == pytest.approx(wanted, abs=0.3)
            assert result.sjr["measured_db"] == pytest.approx(wanted, abs=0.3)
            assert result.sjr["method"].startswith("power sensor")
    with hil.open_recording(result.recording) as recording:
        notes = recording.segments[0].notes
    assert notes["instruments"]["power_sensor"].startswith("hil emulator")
    assert {reading["role"] for reading in notes["sjr"]["readings"]} == {"bs", "jammer"}
    assert abs(notes["spectrum_peak"]["frequency_hz"] - bench.waveform.carrier_hz) < 10e6
    assert (notes["transmitters"]["jammer"]["attenuation_db"] > 10) == attenuator


@pytest.mark.usefixtures("threaded_nodes")
def test_without_a_sensor_the_sjr_is_called_nominal(libiio):
    with emulated(slots=4, sjr_db=-7.1) as (emulator, bench):
        watcher = OnAir(emulator)
        result = hil.sweep(bench, watcher=watcher, receivers=["paper"])
    assert (result.sjr["method"], result.sjr["measured_db"]) == ("nominal", None)
    assert watcher.sjr_db() == pytest.approx(-7.1, abs=0.05)


@pytest.mark.usefixtures("threaded_nodes")
def test_levelling_does_not_pass_the_cap(libiio):
    changes = {"board_seed": BOARDS, "slots": 2, "sjr_db": -5, "jammer.max_gain_db": -30}
    with emulated(instruments=True, **changes) as (_, bench):  # noqa: SIM117
        with pytest.raises(InputError, match=r"above jammer\.max_gain_db"):
            hil.sweep(bench, **{"instruments.power_sensor.jammer_loss_db": -20})


@pytest.mark.parametrize(
    ("name", "sjr_db"), [("phaser", -30), pytest.param("fmcomms5", 20, marks=pytest.mark.slow)]
)
def test_the_sjr_can_refer_to_the_ue(name, sjr_db):
    bench = load_bench(name, sjr_reference="ue", sjr_db=sjr_db, slots=2, seed=1)
    result = hil.sweep(bench, receivers=["paper"])
    with hil.open_recording(result.recording) as recording:
        drives = recording.segments[0].notes["transmitters"]
    received = {
        role: drives[role]["gain_db"]
        + 20
        * np.log10(drives[role]["amplitude"] * np.linalg.norm(link.matrix(resolve(bench).frame)))
        for role, link in draw_scene(resolve(bench)).links.items()
    }
    assert abs(drives["bs"]["gain_db"] - drives["jammer"]["gain_db"] - sjr_db) > 1
    assert received["bs"] - received["jammer"] == pytest.approx(sjr_db, abs=0.3)
    assert result.sjr["measured_db"] == pytest.approx(sjr_db, abs=0.3)


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
@pytest.mark.parametrize(("name", "case"), [("stingray-phaser", 1), ("fmcomms5", 2)])
def test_a_sensor_in_the_far_field_levels_from_wherever_it_stands(libiio, name, case):
    settings = {"board_seed": BOARDS, "slots": 12, "case": case}
    with emulated(name, instruments=True, **settings) as (emulator, bench):
        watcher, sensor = OnAir(emulator), emulator.instruments
        runs = plan_runs(resolve(bench), {}, 2, Path("series"), Options(receivers=("paper",)))
        results = perform_runs(runs, watcher)
        for place in ({"bs": 3.0, "jammer": -52.0}, {"bs": 37.0, "jammer": 14.0}):
            sensor.sensor_deg = place
            next(results)
            assert watcher.sjr_db() == pytest.approx(-5, abs=0.5)
        results.close()


@pytest.mark.slow
@pytest.mark.usefixtures("threaded_nodes")
def test_a_planar_array_is_levelled_unless_the_sensor_reads_its_converters_leakage(libiio):
    shapes = {"bs.antennas": [4, 8], "jammer.antennas": [4, 8]}
    for name, more in (("stingray-phaser", shapes), ("x-band", {})):
        settings = {"board_seed": BOARDS, "slots": 3, **SHORT, **more}
        with emulated(name, instruments=True, **settings) as (emulator, bench):
            emulator.instruments.sensor_deg = {"bs": 3.0, "jammer": -52.0}
            result = hil.sweep(bench, receivers=["paper"])
        assert (abs(result.sjr["measured_db"] + 5) < 0.3) == bool(more)
        assert any("SJR is unknown" in it for it in result.warnings) != bool(more)
