"""Jammers beyond the paper's, as emitters that change a signal on its way through the air.

An emitter takes the jammer's plain signal, or as a relay the base station's, and sends

    e[s] = sqrt(p[s] / K) x[s - lag]

over a channel of its own, for K emitters and the symbols s of a slot. The power p steps by the
ratio rho at the split and has the mean 1, so that the SJR holds:

    p = S / (S0 + rho S1) in the first subslot, and rho times that in the second.

No radio takes part in this. The subcarrier model applies it to symbols, and the air to samples.
"""

from dataclasses import dataclass

import numpy as np

from hil.config.bench import Experiment
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.frame import Frame
from hil.phy.types import IQ, Complex, Real

#: A step of this many decibels, up or down, silences the other subslot altogether.
SILENCE_DB = 100.0
#: At the default SNR a relay is detected once it overruns the prefix by this share of a symbol.
_SEEN = 1 / 16


@dataclass(frozen=True)
class Emitter:
    #: Seeds its channel and its draws. Emitter 0 has the channel of the plain jammer.
    index: int
    #: Its part of the jammers' power.
    share: float
    #: rho in decibels, and by how much it varies either way from slot to slot, uniformly.
    step_db: float
    spread_db: float
    #: In samples, if it is a relay.
    latency: float | None

    @property
    def relays(self) -> bool:
        return self.latency is not None

    def passes_for_an_echo(self, frame: Frame) -> bool:
        """Whether it is a relay whose latency is too short for reliable detection."""
        return self.latency is not None and self.latency < frame.cp_length + _SEEN * frame.fft_size

    @property
    def lag(self) -> int:
        """Its cyclic shift in symbols, by which all jammers can share one random sequence."""
        return 0 if self.relays else self.index

    def envelope(self, frame: Frame, draws: Draws, slots: int) -> Real:
        """sqrt(p / K), [slot, symbol]."""
        step_db = (self.step_db + self.spread_db * draws.signed(slots))[:, None]
        level_db = np.where(np.arange(frame.symbols_per_slot) < frame.s0, -step_db, step_db)
        power = np.where(level_db > -SILENCE_DB, exact.amplitude(level_db), 0.0)
        return np.sqrt(power * (self.share * frame.symbols_per_slot / exact.total(power))[:, None])

    def symbols(self, frame: Frame, source: Complex, draws: Draws) -> Complex:
        """The symbols e that it sends for the symbols x, [slot, stream, tone, symbol]."""
        envelope = self.envelope(frame, draws, len(source))
        return np.roll(source, self.lag, axis=-1) * envelope[:, None, None]

    def samples(self, frame: Frame, source: IQ, draws: Draws) -> tuple[IQ, float]:
        """What it sends for one period [chain, sample, 2]: whole numbers, and their scale.

        The preamble's time gets the stronger subslot's power.
        """
        envelope = self.envelope(frame, draws, 1)[0]
        peak = float(envelope.max())
        if source.shape[1] != frame.period:  # An idle converter, or another program's buffer.
            return source, peak
        probing = np.roll(source[:, frame.preamble_length :], self.lag * frame.symbol_length, 1)
        shaped = np.rint(probing * np.repeat(envelope / peak, frame.symbol_length)[:, None])
        return np.hstack([source[:, : frame.preamble_length], shaped.astype(np.int16)]), peak


def emitters(experiment: Experiment, frame: Frame) -> tuple[Emitter, ...]:
    """The emitters that replace the plain jammer; none if the settings ask for none."""
    step_db, spread_db = experiment.jammer_step_db or 0.0, experiment.jammer_step_spread_db or 0.0
    latency_s, count = experiment.relay_latency_s, experiment.jammers
    if not (step_db or spread_db or count > 1 or latency_s is not None):
        return ()
    latency = None if latency_s is None else latency_s * frame.sample_rate
    return tuple(Emitter(index, 1 / count, step_db, spread_db, latency) for index in range(count))
