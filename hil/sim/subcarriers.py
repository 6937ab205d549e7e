"""The paper's frequency-domain model: what a perfectly synchronised UE demodulates."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hil.config.roles import TRANSMITTERS
from hil.phy import exact
from hil.phy.jammers.beams import is_wide
from hil.phy.plan import Plan
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup
from hil.phy.types import Complex
from hil.receiver.compiled import compiled
from hil.receiver.observation import Observation
from hil.sim.pulse import BULK_DELAY
from hil.sim.scene import Link, Scene


def observe(
    setup: Setup,
    schedule: Schedule,
    scene: Scene,
    choose: Callable[[Observation], None] | None = None,
) -> Observation:
    """The demodulated values of a whole sweep, for a base station of unit power.

    `choose` closes the loop: it gets the slots so far, and puts the next beams into `schedule`.
    """
    plan, experiment = schedule.plan, setup.experiment
    slots, *rest = plan.known_symbols.shape
    noise_power = 10 ** (-experiment.snr_db / 10)
    values = setup.draws("noise").gaussian(slots, plan.chains, *rest)
    parts = values.view(np.float64)
    parts *= math.sqrt(noise_power)
    split = math.sqrt(1 / plan.chains) if setup.stations["ue"].wiring == "full" else 1.0
    levels = {
        role: split * (jammer_amplitude(setup, plan, scene) if role == "jammer" else 1.0)
        for role in schedule.symbols
    }
    for run in [slice(n, n + 1) for n in range(slots)] if choose else [slice(0, slots)]:
        if choose:
            choose(Observation(values[: run.start], noise_power if run.start else 0.0))
        part = plan.part(run)
        for role, level in levels.items():
            symbols, weights = schedule.symbols[role][run], schedule.beams[role].weights[run]
            for back, gains in enumerate(_gains(scene.links[role], part, weights)):
                sent = np.roll(symbols, back, axis=-1) if back else np.ascontiguousarray(symbols)
                _add(values[run], gains * level, sent)
    return Observation(values, noise_power)


def jammer_amplitude(setup: Setup, plan: Plan, scene: Scene) -> float:
    """sqrt(P_J / P_B) at the transmitters."""
    ratio = 10 ** (-setup.experiment.sjr_db / 10)
    if setup.experiment.sjr_reference == "ue":
        # The mean power over every pair of beams. A Case 2 jammer has one beam, its first antenna.
        bs, jammer = (exact.power(scene.links[role].matrix(plan.frame)) for role in TRANSMITTERS)
        ratio *= (
            bs.mean() / (jammer[:, 0] if is_wide("jammer", setup.experiment) else jammer).mean()
        )
    return math.sqrt(ratio)


def _gains(link: Link, plan: Plan, weights: Complex) -> Iterator[Complex]:
    """[stream, (slot, beam), tone] for the current symbol, then for each earlier one heard."""
    frame, paths = plan.frame, len(link.gain)
    sent = weights.reshape(-1, weights.shape[2]) @ link.departures.conj().T
    heard = (plan.rx_beams.reshape(-1, plan.grid_shape[1]) @ link.arrivals.conj().T).conj()
    by_stream = sent.reshape(plan.slots, -1, 1, paths).swapaxes(0, 1)
    both = (by_stream * heard.reshape(plan.slots, -1, paths)).reshape(frame.streams, -1, paths)
    response = link.response(frame).swapaxes(1, 2)
    if link.delay.max() + BULK_DELAY <= frame.cp_length:
        yield both @ response
        return
    # A path later than the prefix fills part of the FFT window with an earlier symbol. What it
    # leaks to the other tones, far away, is left out.
    lag, excess = np.divmod(link.delay[:, None] + BULK_DELAY, frame.symbol_length)
    late = np.maximum(excess - frame.cp_length, 0) / frame.fft_size
    turn = np.exp(2j * np.pi * frame.cp_length / frame.fft_size * frame.bins)[:, None]
    for back in range(int((lag + (late > 0)).max()) + 1):
        share = (lag == back) * (1 - late) + (lag == back - 1) * late
        yield both @ (response * share * turn**back)


@compiled
def _add(values: Complex, gains: Complex, symbols: Complex) -> None:
    slots, beams, streams, tones, count = values.shape
    for slot in range(slots):
        for beam in range(beams):
            for stream in range(streams):
                for tone in range(tones):
                    gain = gains[stream, slot * beams + beam, tone]
                    heard, sent = values[slot, beam, stream, tone], symbols[slot, stream, tone]
                    for symbol in range(count):
                        heard[symbol] += gain * sent[symbol]
