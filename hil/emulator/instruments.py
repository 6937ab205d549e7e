"""An emulated power sensor, spectrum analyser and step attenuator, on the radios' own air."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hil.config.roles import Role
from hil.emulator.scpi import NO_VALUE, Handler, number
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.draws import Draws
from hil.sim.air import Air, Port

SENSOR_FLOOR_DBM = -70.0
SENSOR_NOISE_DB = 0.02
ANALYSER_FLOOR_DBM = -120.0
MAX_ATTENUATION_DB = 90.0
ATTENUATION_STEP_DB = 0.25


class EmulatedInstruments:
    """The analyser sees each array's first antenna. The sensor collects all radiated power, as if
    through couplers, unless `sensor_deg` puts it in the far field of the arrays."""

    def __init__(
        self,
        radiated_mw: Callable[[], dict[Role, float]],
        senders: Callable[[], dict[Role, Port]],
        air: Callable[[], Air],
    ) -> None:
        self._radiated_mw, self._senders, self._air = radiated_mw, senders, air
        self.attenuation_db = 0.0
        #: Where the sensor stands, from each transmitter's broadside.
        self.sensor_deg: dict[Role, float] = {}
        self._draws = Draws("sensor")
        self._settings = {"centre": 1e9, "span": 1e6, "frequency": 1e9}
        self._zero_mw = 0.0
        self._trace: tuple[float, float] | None = None
        self._marker = (NO_VALUE, NO_VALUE)

    def commands(self) -> dict[str, dict[str, Handler]]:
        return {
            "power_sensor": {
                "SENS:FREQ": partial(self._set_hertz, "frequency"),
                "UNIT:POW": lambda _: None,
                "INIT:CONT": lambda _: None,
                "CAL:ZERO:AUTO": self._zero,
                "READ?": self._read_sensor,
                "FETC?": self._read_sensor,
            },
            "spectrum_analyser": {
                "FREQ:CENT": partial(self._set_hertz, "centre"),
                "FREQ:SPAN": partial(self._set_hertz, "span"),
                "INIT:CONT": lambda _: None,
                "INIT:IMM": self._sweep,
                "CALC:MARK1:MAX": self._mark,
                "CALC:MARK1:X?": lambda _: self._marker[0],
                "CALC:MARK1:Y?": lambda _: self._marker[1],
            },
            "attenuator": {"SETATT": self._attenuate, "ATT?": lambda _: f"{self.attenuation_db}"},
        }

    def _set_hertz(self, name: str, text: str) -> None:
        self._settings[name] = number(text, 1, 26.5e9)

    def _sensed_mw(self) -> float:
        sensor = self._air().bench.instruments.power_sensor
        losses = {"bs": sensor.bs_loss_db, "jammer": sensor.jammer_loss_db} if sensor else {}
        sensed = self._radiated_mw()
        for role, port in self._senders().items() if self.sensor_deg else ():
            sensed[role] *= self._directivity(role, port)
        return sum(mw * 10 ** (-losses.get(role, 0) / 10) for role, mw in sensed.items())

    def _directivity(self, role: Role, port: Port) -> float:
        """The power towards the sensor, over what one antenna would send with the same total."""
        air = self._air()
        it, (samples, transfer) = air.stations[role], air.emission(role, port)
        at_antennas = transfer.T @ exact.as_complex(samples)
        towards = Geometry.of(it).towards(exact.sin_deg(self.sensor_deg[role]))
        far = exact.power(towards.conj() @ at_antennas).sum() * it.antennas
        return float(far / (exact.power(at_antennas).sum() or 1.0))

    def _zero(self, _: str) -> None:
        """Whatever is on the air now is taken for zero, as on a real sensor."""
        self._zero_mw = self._sensed_mw()

    def _read_sensor(self, _: str) -> str:
        level = max(self._sensed_mw() - self._zero_mw, 0) + 10 ** (SENSOR_FLOOR_DBM / 10)
        noise = SENSOR_NOISE_DB * math.sqrt(2) * float(self._draws.gaussian(1)[0].real)
        return f"{10 * math.log10(level) + noise:+.6E}"

    def _sweep(self, _: str) -> None:
        air, centre = self._air(), self._settings["centre"]
        self._trace = (ANALYSER_FLOOR_DBM, centre)
        for role, port in self._senders().items():
            if role not in air.offsets:
                continue
            samples, transfer = air.emission(role, port)
            signal = transfer[:, 0] @ exact.as_complex(samples)
            power = exact.power(np.fft.fft(signal)) / len(signal) ** 2
            hertz = np.fft.fftfreq(len(signal), 1 / air.frame.sample_rate) + air.frame.carrier_hz
            power[np.abs(hertz - centre) > self._settings["span"] / 2] = 0
            peak = int(power.argmax())
            self._trace = max(self._trace, (10 * math.log10(power[peak] + 1e-30), hertz[peak]))

    def _mark(self, _: str) -> None:
        if self._trace:
            self._marker = (f"{self._trace[1]:+.11E}", f"{self._trace[0]:+.6E}")

    def _attenuate(self, text: str) -> str:
        wanted = float(text)
        if not 0 <= wanted <= MAX_ATTENUATION_DB:
            return "0"
        self.attenuation_db = ATTENUATION_STEP_DB * round(wanted / ATTENUATION_STEP_DB)
        return "1"
