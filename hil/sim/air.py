"""The air between the radios, shared by the simulated radios and the emulator.

A capture is a pure function of the seed and of what the radios hold: even the noise is seeded by
their state. So a slot comes out the same whichever process asks, and however often.
"""

import math
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from hil.config.roles import Role
from hil.memory import keep_freed_memory
from hil.phy import exact
from hil.phy.beamformer import Beamformer
from hil.phy.elements import Elements
from hil.phy.jammers.own import at_full_drive
from hil.phy.levels import DAC_FULL_SCALE, base_gain_db, nominal_dbm
from hil.phy.ofdm import Burst, synthesise
from hil.phy.setup import Setup
from hil.phy.types import IQ, Complex, Whole
from hil.sim import impairments
from hil.sim.boards import board_response, output_error_db
from hil.sim.oscillators import Offsets
from hil.sim.phase_noise import wandering_samples
from hil.sim.propagation import Propagation
from hil.sim.pulse import BULK_DELAY
from hil.sim.scene import Scene, draw_scene

#: Samples from the trigger to the start of a period, in the filters of a real kit.
KIT_LATENCY = 37
#: A unit signal as a share of full scale, in the middle of the receive gain's range.
_UNIT_LEVEL = 0.2
#: The same for a receiver with one gain, which has to leave room for the jammer.
_FIXED_UNIT_LEVEL = 0.01
#: Only a period of more samples than this gains from a thread for each transmitter.
_THREADED_PERIOD = 2**15


@dataclass(frozen=True, eq=False)
class Port:
    """What a radio holds at one moment."""

    codes: Whole
    #: Of each chain.
    gain_db: tuple[float, ...]
    #: The looping samples [chain, sample, 2] of a transmitter.
    samples: IQ | None = None
    #: Whether its buffer waits for the shared trigger.
    armed: bool = True
    #: Any extra phase of each chain, in turns.
    turns: tuple[float, ...] = ()


class Air:
    """Path loss is normalised: at its nominal power the base station has the bench's SNR."""

    def __init__(self, setup: Setup, scene: Scene | None = None) -> None:
        keep_freed_memory()
        bench = self.bench = setup.bench
        self.setup, self.frame, self.stations = setup, setup.frame, setup.stations
        self.elements, self._full_scale_dbm = {}, {}
        for role, it in self.stations.items():
            self.elements[role] = Elements(it, board_response(it, bench.board_seed))
            self._full_scale_dbm[role] = it.full_scale_dbm + output_error_db(it, bench.board_seed)
        self.offsets = {role: Offsets(setup, role) for role in bench.transmitters}
        #: Captures of distinct states so far; the clocks drift with it.
        self.tick = 0
        self._state = -1
        #: The last capture, and the last one of the previous state, which a late chain returns.
        self._latest: IQ | None = None
        self._before: IQ | None = None
        #: The tick before the sweep's first slot, from which the UE turns.
        self.origin = 0
        #: The samples of a user's jammer and their gain, which replace those of the jammer's radio.
        self._own_jamming: tuple[IQ, float] | None = None
        self._propagation = Propagation(setup, scene or draw_scene(setup))
        bs, ue = self.stations["bs"], self.stations["ue"]
        reference = exact.amplitude(nominal_dbm(Beamformer(bs), self.frame, base_gain_db(bs)))
        split = math.sqrt(ue.chains) if ue.wiring == "full" else Beamformer(ue).scale
        self._per_root_mw = 1 / (float(reference) * math.sqrt(self.frame.fft_size) * split)
        #: From the base station's antenna port to each of the UE's chains, whatever the beam.
        self._leakage: Complex | None = None
        if (leakage_db := bench.channel.leakage_db) is not None:
            size = exact.amplitude(leakage_db) * self._per_root_mw / math.sqrt(ue.antennas)
            self._leakage = exact.cis(setup.draws("leakage").uniform(ue.chains, 1)) * size

    def seek(self, captures: int) -> None:
        """Go on as after so many captures from the origin, whatever the last one held."""
        self.tick, self._state = self.origin + captures, -1

    def _leaked(self, samples: IQ, transfer: Complex) -> Complex:
        """The leakage arrives with the first path, so a receiver cannot separate it by delay."""
        gains = exact.multiply(np.asarray(self._leakage), transfer[:1, :1])
        return exact.multiply(np.roll(exact.as_complex(samples[:1]), BULK_DELAY, axis=1), gains)

    def replace_jamming(self, burst: Burst, gain_db: float) -> None:
        """While the jammer's radio is on, the air carries this burst in the place of its own.

        So no node ever sends a user's jammer, and the radio's gain and muting still act on it.
        """
        self._own_jamming = None
        if burst.symbols is not None:
            it, (symbols, gain) = self.stations["jammer"], at_full_drive(burst.symbols)
            gain *= float(exact.amplitude(gain_db)) if it.transceiver.gain_in_samples else 1.0
            samples = synthesise(self.frame, replace(burst, symbols=symbols), it.mirrored)
            self._own_jamming = samples, gain

    def emission(self, role: Role, port: Port) -> tuple[IQ, Complex]:
        """The samples as they leave the mixer, and their transfer to each antenna in root mW."""
        it = self.stations[role]
        samples = np.zeros((it.chains, 1, 2), np.int16) if port.samples is None else port.samples
        own_gain = 1.0
        if role == "jammer" and self._own_jamming and samples.shape[1] == self.frame.period:
            samples, own_gain = self._own_jamming
        if it.transceiver.bits < 16:
            samples = samples & np.int16(-1 << (16 - it.transceiver.bits))
        if it.mirrored:
            samples = np.stack([samples[..., 0], -np.maximum(samples[..., 1], -32767)], axis=-1)
        level = np.add(port.gain_db, self._full_scale_dbm[role])
        gains = exact.amplitude(level)[:, None] * own_gain / DAC_FULL_SCALE
        samples = impairments.amplified(samples, self.bench.impairments)
        return samples, self._transfer(role, port) * gains

    def _transfer(self, role: Role, port: Port) -> Complex:
        transfer = self.elements[role].transfer(port.codes)
        return exact.multiply(transfer, exact.cis(port.turns)[:, None]) if port.turns else transfer

    def capture(self, senders: Mapping[Role, Port], listener: Port, count: int) -> IQ:
        """What the UE's converters give, [chain, count, 2]."""
        ue = self.stations["ue"]
        state = _fingerprint({**senders, "ue": listener})
        if state != self._state:
            self.tick, self._state, self._before = self.tick + 1, state, self._latest
        faults = self.bench.impairments
        gap = impairments.lost_samples(self.frame, faults, self.setup.draws("loss", state))
        length = count + gap.stop - gap.start
        rx = impairments.with_dead_chain(self._transfer("ue", listener), faults) * self._per_root_mw
        on = senders.keys() & self.bench.transmitters
        emissions = {role: self.emission(role, senders[role]) for role in on}
        slot = self.tick - self.origin - 1

        def arriving(role: Role) -> Complex:
            period = self._propagation.period(role, emissions, rx, slot)
            if role == "bs" and self._leakage is not None:
                period = period + self._leaked(*emissions[role])
            draws = self.setup.draws(role, "timing", state)
            if self.frame.free:
                return self.offsets[role].sample(period, length, self.tick, draws)
            start = -KIT_LATENCY if self.frame.preamble_symbols else 0
            if not (listener.armed and senders[role].armed):
                start = draws.seed() % period.shape[1]
            if start or length != period.shape[1]:
                period = period.take(np.arange(start, start + length), axis=1, mode="wrap")
            return self.offsets[role].detuned(period, self.tick, draws)

        with ThreadPoolExecutor(2) as threads:
            spread = threads.map if self.frame.period > _THREADED_PERIOD else map
            clocks = self._propagation.clocks(emissions)
            signals = spread(arriving, clocks)
            received = self.setup.draws("noise", state).gaussian(ue.chains, length)
            received *= float(exact.amplitude(-self.bench.experiment.snr_db))
            for role, signal in zip(clocks, signals, strict=True):
                received += wandering_samples(self.setup, role, signal, slot)
        self._latest = self._convert(impairments.with_crosstalk(received, faults), listener)
        if gap.stop:
            self._latest = np.delete(self._latest, gap, axis=1)[:, :count]
        return impairments.misrouted(self._latest, self._before, faults)

    def _convert(self, received: Complex, listener: Port) -> IQ:
        ue = self.stations["ue"]
        gain_db = np.subtract(listener.gain_db, sum(ue.transceiver.rx_gain_db) / 2)
        parts = received.view(np.float64)
        unit = _UNIT_LEVEL if len(set(ue.transceiver.rx_gain_db)) > 1 else _FIXED_UNIT_LEVEL
        parts *= exact.amplitude(gain_db)[:, None] * (unit * ue.full_scale)
        received = impairments.down_converted(received, self.bench.impairments, ue.full_scale)
        if self.frame.free:
            size = self.bench.oscillators.dc_offset * ue.full_scale
            received += self.setup.draws("dc").gaussian(ue.chains, 1) * size
        return exact.quantise(received.conj() if ue.mirrored else received, ue.full_scale)


def _fingerprint(ports: Mapping[Role, Port]) -> int:
    value = 0
    for role, port in sorted(ports.items()):
        value = zlib.crc32(role.encode(), value)
        parts = ((port.codes, "<i4"), (np.rint(np.multiply(port.gain_db, 100)), "<i4"))
        for part, dtype in (*parts, (() if port.samples is None else port.samples, "<i2")):
            value = zlib.crc32(np.ascontiguousarray(part, dtype).data, value)
    return value
