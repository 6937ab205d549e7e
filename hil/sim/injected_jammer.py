"""A modelled jammer, added to captured samples.

Its waveform, beams, channel and clocks are those that the simulated air gives a jammer's radio. It
reaches chain c of a slot through the UE's realised weights v_c, so that a probing tone gains

    k v_c^H H_J u d.

One k serves the whole sweep. It follows from the SJR and the base station's measured power P_B,
summed over all grid cells:

    at the UE:           k^2 mean|H_J|^2 = P_B / (cells SJR)
    at the transmitters: k^2 = P_B / (|H_B|^2 SJR), which needs a simulated H_B.
"""

import copy
import math
from collections.abc import Mapping

import numpy as np

from hil.phy import exact
from hil.phy.jammers.emitters import emitters
from hil.phy.jammers.own import at_full_drive, loudest
from hil.phy.levels import BACKOFF_DB, DAC_FULL_SCALE
from hil.phy.ofdm import Burst, synthesise
from hil.phy.plan import Plan
from hil.phy.schedule import wanted_jammer_beams
from hil.phy.setup import Setup
from hil.phy.types import IQ, Complex, Whole
from hil.recording.header import Header, SlotRecord
from hil.recording.paths import LinkPaths
from hil.sim.aiming import aimed_beams
from hil.sim.oscillators import Offsets
from hil.sim.propagation import Propagation
from hil.sim.pulse import BULK_DELAY
from hil.sim.scene import draw_scene, jammer_gains


class InjectedJammer:
    def __init__(
        self,
        setup: Setup,
        header: Header,
        symbols: Complex,
        paths: Mapping[str, LinkPaths],
        bs_power: float,
        bs_channel: float | None,
    ) -> None:
        """`setup` has the jammer as a node, and `symbols` are what it sends or relays.

        Its channel is that of `setup`, unless it is among `paths`. `bs_power` is P_B in demodulated
        counts squared. `bs_channel` is |H_B|^2, or None if the SJR holds at the UE.
        """
        plan = header.plan
        self._setup, self._symbols, frame = setup, symbols, plan.frame
        experiment, sources = setup.experiment, emitters(setup.experiment, frame)
        scene = draw_scene(setup, ("jammer",), paths)
        self._propagation, self._offsets = Propagation(setup, scene), Offsets(setup, "jammer")
        self._weights = None
        if experiment.case != 3:
            wanted = wanted_jammer_beams(setup, plan.tx_weights, plan.known_symbols)
            self._weights = setup.formers["jammer"].steer(wanted).weights
        self._relays = any(each.relays for each in sources)
        steps = any(each.step_db or each.spread_db for each in sources)
        knows_the_split = bool(setup.jammer and setup.jammer.knows_the_split)
        #: Whether it has the base station's timing, which a radio has only on a shared trigger.
        self._in_step = self._relays or steps or knows_the_split or not frame.free
        self._shift: int | None = None
        self._sweep, self._aimed = plan, aimed_beams(setup, scene)
        #: The number of its first slot in the run, from which its clocks and its draws follow.
        self._first = 0

        channel, mean_gain = jammer_gains(setup, scene, frame)
        power = bs_power * 10 ** (-experiment.sjr_db / 10)
        if bs_channel is None:
            power /= math.prod(plan.grid_shape) * mean_gain
        else:
            power /= bs_channel
        # A demodulated tone has sqrt(fft_size) times its amplitude in time.
        tone = math.sqrt(power / frame.fft_size)
        self._amplitude = DAC_FULL_SCALE * 10 ** (-BACKOFF_DB / 20) / math.sqrt(frame.tones)
        self._gain = tone / self._amplitude
        rms = tone * math.sqrt(frame.streams * frame.tones * channel.sum(axis=(1, 2)).max())
        busiest = frame.symbols_per_slot / min(frame.s0, frame.symbols_per_slot - frame.s0)
        peak = rms * 10 ** (BACKOFF_DB / 20) * (math.sqrt(busiest) if steps else 1.0)
        peak *= loudest(symbols) if setup.has_own_jammer else 1.0
        self._peak, self._full_scale = peak, header.full_scale

    @property
    def scale(self) -> float:
        """Fits the sum into 16 bits, as if the gain were lower and nothing overloaded."""
        return DAC_FULL_SCALE / (self._full_scale + self._peak)

    def on_link(
        self, data: Complex, first: int, repeated: Whole, rx_gain_step_db: float
    ) -> "InjectedJammer":
        """This jammer in a link's slots, as `hil.link.slots` describes them.

        The base station sends `data`, and the UE's gain is `rx_gain_step_db` above the sweep's.
        """
        other, step = copy.copy(self), float(exact.amplitude(rx_gain_step_db))
        other._gain, other._peak = self._gain * step, self._peak * step
        other._first, other._shift = self._sweep.slots + first, None
        other._symbols = data if self._relays else self._symbols[repeated]
        if self._aimed:
            other._weights = self._aimed.weights.repeat(len(data), axis=0)
        elif not self._relays:
            own = self._sweep.tx_weights if self._weights is None else self._weights
            other._weights = own[repeated]
        return other

    def added(self, plan: Plan, slot: int, iq: IQ, clean: SlotRecord) -> IQ:
        """The samples of `slot` with the jammer. `clean` says where the base station's slot lies.

        Slots come in order, from the first.
        """
        frame, count, tick = plan.frame, iq.shape[1], self._first + slot
        draws = self._setup.draws("injection", tick)
        if self._shift is None:  # Shift it onto the base station's tones, as a sweep does a radio.
            offset_hz = 0.0 if self._in_step else clean.offset_hz - self._offsets.at(tick)[0]
            self._shift = round(offset_hz / frame.sample_rate * frame.period)
        marker = plan.marker(slot) if self._relays else None
        symbols, gain = self._symbols[slot], 1.0
        if self._setup.has_own_jammer:
            symbols, gain = at_full_drive(symbols)
        burst = Burst(symbols, marker, self._amplitude, shift=self._shift)
        weights = (plan.tx_weights if self._weights is None else self._weights)[slot]
        emission = synthesise(frame, burst), weights * (self._gain * gain)
        hearing = plan.rx_weights[slot].conj()
        period = self._propagation.period("jammer", {"jammer": emission}, hearing, tick)
        if not self._in_step:
            jamming = self._offsets.sample(period, count, tick, draws)
        elif not frame.preamble_symbols:
            jamming = period
        else:
            begin = clean.start + frame.cp_length // 2 - frame.preamble_length - BULK_DELAY
            jamming = period.take(np.arange(count) - begin, axis=1, mode="wrap")
            if frame.free:
                turns = draws.uniform(1) + np.arange(count) * (clean.offset_hz / frame.sample_rate)
                jamming = exact.multiply(jamming, exact.cis(turns))
        total = exact.as_complex(iq) + (jamming.conj() if plan.mirrored else jamming)
        return exact.quantise(total * self.scale)
