"""Simulated radios."""

import numpy as np

from hil.config.roles import Role
from hil.config.station import Station
from hil.phy.elements import code_shape
from hil.phy.frame import Frame
from hil.phy.types import IQ, Whole
from hil.radio.protocol import DmaVerdict, RadioInfo
from hil.sim.air import Air, Port
from hil.sim.boards import serial


class Simulator:
    """What the simulated radios of one bench share: the air, and the active transmitters."""

    def __init__(self, air: Air) -> None:
        #: Replaced for each run.
        self.air = air
        self.senders: dict[Role, Port] = {}

    def radio(self, station: Station, _frame: Frame, _timeout_s: float) -> "SimulatedRadio":
        return SimulatedRadio(self, station)


class SimulatedRadio:
    """A Radio on the simulated air."""

    def __init__(self, simulator: Simulator, station: Station) -> None:
        self._simulator, self._role, self._station = simulator, station.role, station
        self._serial = serial(station, simulator.air.bench.board_seed)
        self._codes: Whole = np.zeros(code_shape(self._station), np.int32)

    def open(self) -> RadioInfo:
        self.mute()
        return RadioInfo(
            kit=self._station.kit,
            model="simulated",
            serial=self._serial,
            rx_gain_db=self._station.transceiver.rx_gain_db,
        )

    def steer(self, codes: Whole) -> None:
        self._codes = codes

    def transmit(self, samples: IQ, gain_db: float) -> None:
        self._simulator.senders[self._role] = Port(self._codes, (gain_db,) * len(samples), samples)

    def capture(self, count: int, gain_db: float) -> IQ:
        listener = Port(self._codes, (gain_db,) * self._station.chains)
        return self._simulator.air.capture(dict(self._simulator.senders), listener, count)

    def test_dma(self) -> DmaVerdict:
        self.mute()
        return "works"

    def stop_mark(self) -> str:
        return ""

    def mute(self) -> None:
        self._simulator.senders.pop(self._role, None)

    def close(self) -> None:
        self.mute()
