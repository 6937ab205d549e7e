"""One node's emulated boards, seen from the air."""

from collections.abc import Mapping

import numpy as np

from hil.config.kits import Transceiver
from hil.config.roles import Role
from hil.config.station import Station, station
from hil.emulator import tdd
from hil.emulator.ad936x import EmulatedAd936x
from hil.emulator.ad9081 import EmulatedAd9081
from hil.emulator.adrv9002 import EmulatedAdrv9002
from hil.emulator.adrv9009 import EmulatedAdrv9009
from hil.emulator.frontend import EmulatedFrontend
from hil.emulator.oscillator import EmulatedAdf4371, EmulatedGenerator, EmulatedOscillator
from hil.emulator.transceiver import EmulatedTransceiver, Image
from hil.emulator.x_band import EmulatedXBand
from hil.phy import exact
from hil.phy.elements import PHASE_CODES, Elements
from hil.phy.levels import DAC_FULL_SCALE
from hil.phy.setup import Setup
from hil.phy.types import IQ, Whole
from hil.sim.air import Port
from hil.sim.boards import board_response, output_error_db

#: The carrier that a powered transmitter leaks, against a full-scale tone.
LO_LEAKAGE_DB = -55.0
#: What a converter lets out of its oscillator, whatever its transceiver does.
CONVERTER_LEAKAGE_DBM = -30.0
#: A radio further than this from the bench's carrier is not heard. Within it, it is on tune.
_TUNING_HZ = 1e3
_FAMILIES = {
    "ad936x": EmulatedAd936x,
    "adrv9009": EmulatedAdrv9009,
    "adrv9002": EmulatedAdrv9002,
    "ad9081": EmulatedAd9081,
}
#: The FPGA designs that each kit can be given, the default first.
DESIGNS: dict[str, Mapping[str, tdd.Wiring | None]] = {
    "pluto": tdd.PLUTO,
    "phaser": tdd.PLUTO,
    "x-band": tdd.X_BAND,
}


class EmulatedKit:
    def __init__(
        self,
        setup: Setup,
        role: Role,
        fitted: Transceiver | None = None,
        can_trigger: bool | None = None,
        design: str | None = None,
        on: "EmulatedKit | None" = None,
    ) -> None:
        """`fitted` is the board that is really there, if it is not the declared one. `on` is the
        kit whose boards it shares.

        A Pluto can always trigger. Other boards can if the bench needs it, unless `can_trigger`
        says otherwise. `design` is one of DESIGNS, and applies if this kit has it.
        """
        bench = setup.bench
        # An unused jammer has boards too.
        it = self.station = setup.stations.get(role) or station(bench, role)
        self._carrier_hz = bench.waveform.carrier_hz
        self._elements = Elements(it, board_response(it, bench.board_seed))
        self._full_scale_dbm = it.full_scale_dbm + output_error_db(it, bench.board_seed)
        can_trigger = bench.timing == "triggered" if can_trigger is None else can_trigger
        model, designs = fitted or it.transceiver, DESIGNS.get(_board(it), {})
        #: None where there is no choice.
        self.design = design if design in designs else next(iter(designs), None)
        image = Image(can_trigger, tdd.AD936X if can_trigger and model.family == "ad936x" else None)
        if self.design and model.family == it.transceiver.family:
            image = Image(tdd=designs[self.design], pluto=not it.is_x_band, x_band=it.is_x_band)
        self.transceiver: EmulatedTransceiver = (
            on.transceiver if on else _FAMILIES[model.family](model, setup.frame, image)
        )
        self.frontend: EmulatedFrontend | None = on.frontend if on else None
        if it.frontend and it.is_x_band:
            self.frontend = EmulatedXBand(it, it.frontend, self.transceiver.tdd)
        elif it.frontend and not on:
            self.frontend = EmulatedFrontend(it, it.frontend)
        #: None where the lab sets its own, which is then taken to be right.
        self.oscillator: EmulatedOscillator | None = None
        if it.converter and it.converter.adf4371:
            self.oscillator = EmulatedAdf4371(it.converter.adf4371.device or "adf4371-0")
        elif it.converter and (it.converter.generator or not it.frontend):
            self.oscillator = EmulatedGenerator()
        if len(self.transceiver.model.phys) > 1:
            self.transceiver.leave_tuned(it.lo_hz)
        #: A broken board that keeps sending its last burst, whatever it is told.
        self.stuck = False
        self._last: Port | None = None

    def sending(self) -> Port | None:
        """What it puts into the bench's band, if anything."""
        it, radio = self.station, self.transceiver
        if not (self._reaches_the_air(True) and all(map(radio.powered, it.channels))):
            return self._last if self.stuck else None
        samples = np.stack([radio.dac(channel) for channel in it.channels])
        if it.is_x_band:  # Quadrants that differ would make no beam of one stream.
            gains = {radio.gain_db(channel, True) for channel in it.channels}
            if len(gains) > 1 or (samples != samples[0]).any():
                return None
            samples = samples[:1]
        if not np.isfinite([radio.gain_db(channel, True) for channel in it.channels]).all():
            return None
        self._last = self._port(True, bool(radio.loop and radio.loop.armed), samples)
        return self._last

    def hearing(self, armed: bool) -> tuple[Port, bool]:
        """Its receive settings, and whether the bench's band gets through them."""
        through = self._reaches_the_air(False)
        through = through and all(map(self.transceiver.listens, self.station.channels))
        return self._port(False, armed, None), through

    def radiated_mw(self) -> float:
        """All that leaves it, at any frequency: buffers, DDS tones and carrier leakage."""
        it, radio = self.station, self.transceiver
        if not it.owns_transmitter or (self.oscillator and not self.oscillator.is_on()):
            return 0.0
        paths = np.ones(radio.model.channels)
        if it.frontend and self.frontend:
            fed = np.arange(len(paths)) == it.frontend.tx_channel
            paths = paths / len(paths) if it.is_x_band else paths * fed
            paths = paths * float(self.frontend.passes(transmit=True))
        if it.transmits and max(it.channels) < len(paths):
            paths[list(it.channels)] *= exact.power(self._elements.transfer(self._codes())).sum(
                axis=1
            )
        total = paths.sum() * 10 ** (CONVERTER_LEAKAGE_DBM / 10) if it.converter else 0.0
        for channel in filter(radio.powered, range(len(paths))):
            level = exact.power(exact.as_complex(radio.dac(channel))).mean() / DAC_FULL_SCALE**2
            dbm = self._full_scale_dbm + radio.gain_db(channel, True)
            total += paths[channel] * 10 ** (dbm / 10) * (level + 10 ** (LO_LEAKAGE_DB / 10))
        return float(total)

    def _codes(self) -> Whole:
        steered = self.frontend and self.station.wiring == "subarray"
        return self.frontend.codes() if self.frontend and steered else np.zeros((0, 2), np.int32)

    def _port(self, output: bool, armed: bool, samples: IQ | None) -> Port:
        channels, radio = self.station.channels, self.transceiver
        gains = tuple(radio.gain_db(channel, output) for channel in channels)
        turns, codes = tuple(map(radio.turns, channels)), self._codes()
        if isinstance(self.frontend, EmulatedXBand) and output:
            steps = np.rint(np.take(turns, self.frontend.dacs) * PHASE_CODES).astype(np.int32)
            codes[:, 1] = (codes[:, 1] + steps) % PHASE_CODES
            gains, turns = gains[:1], ()
        elif isinstance(self.frontend, EmulatedXBand):
            gains = tuple(gain + self.frontend.rx_gain_db() for gain in gains)
        return Port(codes, gains, samples, armed, turns if any(turns) else ())

    def _is_driven(self) -> bool:
        """Whether any converter has its oscillator."""
        mixer, oscillator = self.station.converter, self.oscillator
        if not (mixer and oscillator):
            return True
        switch = self.frontend if mixer.adf4371 else None
        if isinstance(switch, EmulatedXBand) and not switch.takes_pll(mixer.oscillator_hz):
            return False
        return oscillator.drives(round(mixer.oscillator_hz))

    def _reaches_the_air(self, output: bool) -> bool:
        it, radio = self.station, self.transceiver
        if max(it.channels) >= radio.model.channels or not self._is_driven():
            return False
        if radio.faults.waiting("no_antenna"):
            return False
        tuned = [radio.lo_hz(channel, output) for channel in it.channels]
        if self.frontend:
            if not self.frontend.passes(output):
                return False
            if output and not self.frontend.feeds_antenna(it.node.tx_port):
                return False
            tuned = [self.frontend.carrier_hz(each, self._carrier_hz) for each in tuned]
        else:
            tuned = [each - it.lo_hz + self._carrier_hz for each in tuned]
        return all(abs(each - self._carrier_hz) < _TUNING_HZ for each in tuned)


def _board(it: Station) -> str:
    """The built-in kit that it is, or that the user's own is based on."""
    return it.frontend.family if it.frontend else it.transceiver.pyadi_class.lower()
