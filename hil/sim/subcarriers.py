"""The paper's frequency-domain model: what a perfectly synchronised UE demodulates."""

import math

import numpy as np

from hil.config.bench import Bench
from hil.config.roles import TRANSMITTERS
from hil.config.station import station
from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.schedule import Schedule, bench_draws
from hil.phy.types import Complex
from hil.receiver.observation import Observation
from hil.sim.pulse import BULK_DELAY
from hil.sim.scene import Link, Scene


def observe(bench: Bench, schedule: Schedule, scene: Scene) -> Observation:
    """The demodulated values of a whole sweep, for a base station of unit power."""
    plan, experiment = schedule.plan, bench.experiment
    slots, *rest = plan.known_symbols.shape
    noise_power = 10 ** (-experiment.snr_db / 10)
    values = bench_draws(bench, "noise").gaussian(slots, plan.chains, *rest)
    values *= math.sqrt(noise_power)
    split = math.sqrt(1 / plan.chains) if station(bench, "ue").wiring == "full" else 1.0
    for role, symbols in schedule.symbols.items():
        level = split * (jammer_amplitude(bench, plan, scene) if role == "jammer" else 1.0)
        weights = schedule.beams[role].weights * level
        values += _through(scene.links[role], plan, weights, symbols)
    return Observation(values, noise_power)


def jammer_amplitude(bench: Bench, plan: Plan, scene: Scene) -> float:
    """sqrt(P_J / P_B) at the transmitters."""
    ratio = 10 ** (-bench.experiment.sjr_db / 10)
    if bench.experiment.sjr_reference == "ue":
        # The mean power over every pair of beams. A Case 2 jammer has one beam, its first antenna.
        bs, jammer = (exact.power(scene.links[role].matrix(plan.frame)) for role in TRANSMITTERS)
        ratio *= bs.mean() / (jammer[:, 0] if bench.experiment.case == 2 else jammer).mean()
    return math.sqrt(ratio)


def _through(link: Link, plan: Plan, weights: Complex, symbols: Complex) -> Complex:
    """One transmitter's part of the values, [slot, beam, stream, tone, symbol]."""
    frame, paths = plan.frame, len(link.gain)
    sent = weights.reshape(-1, weights.shape[2]) @ link.departures.conj().T
    heard = plan.rx_beams.reshape(-1, plan.grid_shape[1]).conj() @ link.arrivals.T
    both = heard.reshape(plan.slots, -1, 1, paths) * sent.reshape(plan.slots, 1, -1, paths)
    by_stream = both.reshape(-1, frame.streams, paths).swapaxes(0, 1)
    # A path later than the prefix fills part of the FFT window with an earlier symbol. What it
    # leaks to the other tones, far away, is left out.
    lag, excess = np.divmod(link.delay + BULK_DELAY, frame.symbol_length)
    late = np.maximum(excess - frame.cp_length, 0) / frame.fft_size
    turn = np.exp(2j * np.pi * frame.cp_length / frame.fft_size * frame.bins)[..., None]
    response = link.response(frame)

    def from_earlier(back: int) -> Complex:
        share = (lag == back) * (1 - late) + (lag == back - 1) * late
        gains = by_stream @ (response * share * turn**back).swapaxes(1, 2)
        gains = gains.swapaxes(0, 1).reshape(plan.slots, -1, *frame.bins.shape, 1)
        return gains * (np.roll(symbols, back, axis=-1) if back else symbols)[:, None]

    return sum(map(from_earlier, range(1, int((lag + (late > 0)).max()) + 1)), from_earlier(0))
