"""Set the transmitters to the requested SJR, and measure it where the bench can."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.config.instruments import PowerSensor
from hil.config.roles import TITLES, Role
from hil.errors import HilError, WeakLink
from hil.phy import exact
from hil.phy.levels import Drive, base_gain_db, drive_at, gain_cap_db, nominal_dbm
from hil.phy.setup import Setup
from hil.testbed.beam_survey import every_direction, survey
from hil.testbed.rx_gain import choose_rx_gain
from hil.testbed.sequencer import Sequencer
from hil.testbed.sounding import NotHeard

#: A reading must be this far above the background to count.
CLEAR_DB = 6.0
#: How far a transmitter that reads too low is turned up to measure it, if its cap allows.
_BOOST_DB = 20.0
#: A sensor that reads the corrected SJR further off than this also reads something else.
_MISSED_DB = 0.5

#: The level of one transmitter in dB, or None if it is lost in the background.
Meter = Callable[[Sequencer, Role], float | None]


@dataclass(frozen=True)
class Setting:
    drive: Drive
    #: Of the step attenuator on the jammer's path.
    attenuation_db: float = 0.0


def nominal_gains_db(setup: Setup) -> dict[Role, float]:
    """The gains that give the requested SJR by the kits' profiles, checked to be in reach."""
    formers, frame = setup.formers, setup.frame
    gains: dict[Role, float] = {"bs": base_gain_db(formers["bs"].station)}
    if "jammer" in formers:
        wanted_dbm = nominal_dbm(formers["bs"], frame, gains["bs"]) - setup.experiment.sjr_db
        gains["jammer"] = wanted_dbm - nominal_dbm(formers["jammer"], frame, 0.0)
    for role, gain_db in gains.items():
        setting_for(setup, role, gain_db)
    return gains


def setting_for(setup: Setup, role: Role, gain_db: float) -> Setting:
    """A weak jammer uses the step attenuator, which also lowers its carrier leakage."""
    it, attenuator = setup.stations[role], setup.bench.instruments.attenuator
    attenuation_db = 0.0
    if role == "jammer" and attenuator and setup.bench.backend != "sim":
        spare = min(min(base_gain_db(it), gain_cap_db(it)) - gain_db, attenuator.max_db)
        attenuation_db = attenuator.step_db * max(0, math.floor(spare / attenuator.step_db))
    cause = f"An SJR of {setup.experiment.sjr_db:g} dB" if role == "jammer" else "bs.gain_db"
    return Setting(drive_at(it, setup.frame, gain_db + attenuation_db, cause), attenuation_db)


def set_gain(sequencer: Sequencer, role: Role, gain_db: float) -> Setting:
    setting = setting_for(sequencer.setup, role, gain_db)
    if role == "jammer":
        sequencer.mute()  # Otherwise the old gain would briefly pass the new attenuation.
        sequencer.live.rack.attenuate(setting.attenuation_db)
    sequencer.drives[role] = setting.drive
    return setting


def level(sequencer: Sequencer) -> dict[str, Any]:
    """Set `sequencer.drives`, and say for the recording how the SJR was arrived at."""
    experiment, gains = sequencer.setup.experiment, nominal_gains_db(sequencer.setup)
    settings = {role: set_gain(sequencer, role, gain_db) for role, gain_db in gains.items()}
    notes: dict[str, Any] = {}
    if "jammer" in gains:
        meter: Meter | None = None
        method, measured_db = "nominal", None
        readings: list[dict[str, Any]] = []
        if experiment.sjr_reference == "ue":
            meter, method = _at_the_ue, "UE"
        elif sensor := sequencer.live.rack.config.power_sensor:
            meter, method = _Sensor(sequencer, sensor), "power sensor"
        if meter and not experiment.silent_bs:
            bs_db, readings = _measure(sequencer, meter, "bs", gains["bs"])
            jammer_db, more = _measure(sequencer, meter, "jammer", gains["jammer"])
            gain_db = gains["jammer"] + bs_db - jammer_db - experiment.sjr_db
            jammer_db, last = _measure(sequencer, meter, "jammer", gain_db)
            readings += more + last
            measured_db = round(bs_db - jammer_db, 3)
            if meter is not _at_the_ue and abs(measured_db - experiment.sjr_db) > _MISSED_DB:
                sequencer.watcher.warn(
                    f"The SJR is unknown: set to {experiment.sjr_db:g} dB, it reads "
                    f"{measured_db:.1f} dB, so the power sensor does not follow the gains. Filter "
                    "a mixer's leakage out ahead of the sensor, or use --sjr-reference ue."
                )
            method += " and gain steps" if len(last) > 1 else ""
            settings = {"bs": set_gain(sequencer, "bs", gains["bs"])}
            settings["jammer"] = set_gain(sequencer, "jammer", gain_db)
        notes["sjr"] = {
            "requested_db": experiment.sjr_db,
            "measured_db": measured_db,
            "reference": experiment.sjr_reference,
            "method": method if readings else "nominal",
            "readings": readings,
        }
    notes["transmitters"] = {
        role: {**vars(setting.drive), "attenuation_db": setting.attenuation_db}
        for role, setting in settings.items()
    }
    return notes


def _measure(
    sequencer: Sequencer, meter: Meter, role: Role, gain_db: float
) -> tuple[float, list[dict[str, Any]]]:
    """The level at `gain_db`. If too weak, it is read at a higher gain, less the difference."""
    cap, readings = gain_cap_db(sequencer.formers[role].station), []
    trial_db = gain_db
    while True:
        set_gain(sequencer, role, trial_db)
        level_db = meter(sequencer, role)
        readings.append({"role": role, "gain_db": round(trial_db, 3), "level_db": level_db})
        if level_db is not None:
            return level_db - (trial_db - gain_db), readings
        if trial_db >= cap or len(readings) > 4:
            raise (WeakLink if meter is _at_the_ue else HilError)(
                f"The {TITLES[role]} cannot be measured, even at {trial_db:g} dB of gain. Check "
                "the path to the power sensor, or to the UE if the SJR refers to it."
            )
        trial_db = min(cap, trial_db + _BOOST_DB)


class _Sensor:
    """Transmit power. The mean over all grid beams is the total, wherever the sensor stands."""

    def __init__(self, sequencer: Sequencer, sensor: PowerSensor) -> None:
        self._sensor = sensor
        sequencer.mute()
        sequencer.live.rack.zero_sensor(sequencer.frame.carrier_hz)
        self._background_mw = 10 ** (sequencer.live.rack.sensor_dbm() / 10)

    def __call__(self, sequencer: Sequencer, role: Role) -> float | None:
        directions = every_direction(sequencer, role)
        beams = sequencer.formers[role].steer(
            directions[:, None].repeat(sequencer.frame.streams, axis=1)
        )
        schedule = sequencer.schedule({role: beams}, len(directions))
        # Unit-modulus symbols have the mean power that Gaussian ones only scatter about.
        steady = replace(
            schedule, symbols=dict.fromkeys(sequencer.drives, schedule.plan.known_symbols)
        )
        rack, readings_mw = sequencer.live.rack, []
        for slot in range(len(directions)):
            sequencer.watcher.stage(f"Levelling the {TITLES[role]}", slot, len(directions))
            dbm = sequencer.metered(steady, slot, [role], self._sensor, rack.sensor_dbm)
            readings_mw.append(10 ** (dbm / 10))
        net_mw = float(np.mean(readings_mw)) - self._background_mw
        if net_mw < self._background_mw * 10 ** (CLEAR_DB / 10):
            return None
        size = float(exact.power(beams.weights).sum(axis=2).mean())
        return round(10 * math.log10(net_mw / size) + getattr(self._sensor, f"{role}_loss_db"), 3)


def _at_the_ue(sequencer: Sequencer, role: Role) -> float | None:
    """The mean received power over every pair of beams, less the receive gain."""
    choose_rx_gain(sequencer, [role])
    try:
        power, noise = survey(sequencer, role)
    except NotHeard:
        return None
    if power.mean() < noise / 10 ** (CLEAR_DB / 10):
        return None
    return round(10 * math.log10(power.mean()) - sequencer.rx_gain_db, 3)
