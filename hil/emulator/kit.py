"""One node's emulated boards, seen from the air."""

import numpy as np

from hil.config.kits import Transceiver
from hil.config.roles import Role
from hil.emulator.families import FRONTENDS, TRANSCEIVERS
from hil.emulator.frontend import EmulatedFrontend
from hil.emulator.oscillator import EmulatedAdf4371, EmulatedGenerator, EmulatedOscillator
from hil.emulator.transceiver import EmulatedTransceiver
from hil.phy import exact
from hil.phy.elements import Elements
from hil.phy.levels import DAC_FULL_SCALE
from hil.phy.setup import Setup
from hil.phy.types import IQ, Real, Whole
from hil.sim.air import Port
from hil.sim.boards import board_response, output_error_db

#: The carrier that a powered transmitter leaks, against a full-scale tone.
LO_LEAKAGE_DB = -55.0
#: The oscillator power that a converter leaks, even with its transceiver muted.
CONVERTER_LEAKAGE_DBM = -30.0
#: A radio further than this from the bench's carrier is not heard. A closer one has no offset.
_TUNING_HZ = 1e3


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

        `design` names an FPGA image, and applies if this kit has it. A board without designs can
        trigger if the bench needs that, unless `can_trigger` says otherwise.
        """
        bench = setup.bench
        it = self.station = setup.station(role)
        self._carrier_hz = bench.waveform.carrier_hz
        self._elements = Elements(it, board_response(it, bench.board_seed))
        self._full_scale_dbm = it.full_scale_dbm + output_error_db(it, bench.board_seed)
        can_trigger = bench.timing == "triggered" if can_trigger is None else can_trigger
        model = fitted or it.transceiver
        declared_kind, kind = TRANSCEIVERS[it.transceiver.family], TRANSCEIVERS[model.family]
        board = FRONTENDS[it.frontend.family] if it.frontend else None
        designs = board.DESIGNS if board else declared_kind.designs(it.transceiver)
        #: None where there is no choice.
        self.design = design if design in designs else next(iter(designs), None)
        image = kind.plain_image(can_trigger)
        if self.design and kind is declared_kind:
            image = designs[self.design]
        self.transceiver: EmulatedTransceiver = (
            on.transceiver if on else kind(model, setup.frame, image)
        )
        self.frontend: EmulatedFrontend | None = on.frontend if on else None
        if board and it.frontend and not on:
            self.frontend = board(it, it.frontend, self.transceiver)
        #: None where hil drives no oscillator. It is then assumed to be set correctly.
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
        if len(it.channels) > it.chains:  # Subarrays share one chain, so they must not differ.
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
        powered = all(self.transceiver.powered(each, False) for each in self.station.channels)
        return self._port(False, armed, None), powered and self._reaches_the_air(False)

    def radiated_mw(self) -> float:
        """All that leaves it, at any frequency: buffers, DDS tones and carrier leakage."""
        it, radio = self.station, self.transceiver
        if not it.owns_transmitter or (self.oscillator and not self.oscillator.is_on()):
            return 0.0
        paths: Real = np.ones(radio.model.channels)
        if self.frontend:
            paths = self.frontend.transmit_shares(len(paths))
            paths = paths * float(self.frontend.passes(transmit=True))
        if it.transmits and max(it.channels) < len(paths):
            array_gain = exact.power(self._elements.transfer(self._codes())).sum(axis=1)
            paths[list(it.channels)] *= array_gain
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
        turns = tuple(map(radio.turns, channels))
        port = Port(self._codes(), gains, samples, armed, turns if any(turns) else ())
        return self.frontend.at_antennas(port, output) if self.frontend else port

    def _mixer_has_oscillator(self) -> bool:
        """True too for a kit without a converter."""
        mixer, oscillator = self.station.converter, self.oscillator
        if not (mixer and oscillator):
            return True
        if self.frontend and not self.frontend.passes_oscillator(mixer):
            return False
        return oscillator.drives(round(mixer.oscillator_hz))

    def _reaches_the_air(self, output: bool) -> bool:
        it, radio = self.station, self.transceiver
        if max(it.channels) >= radio.model.channels or not self._mixer_has_oscillator():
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
