"""The paper's frequency-domain model: what a UE demodulates if it finds every slot."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hil.config.roles import Role
from hil.phy import exact
from hil.phy.jammers.emitters import emitters
from hil.phy.plan import Plan
from hil.phy.schedule import Schedule
from hil.phy.setup import Setup
from hil.phy.types import Complex
from hil.receiver.compiled import compiled
from hil.receiver.observation import Observation
from hil.sim.free_timing import slot_rotations
from hil.sim.phase_noise import wandering_symbols
from hil.sim.pulse import BULK_DELAY
from hil.sim.scene import Link, Scene, emitter_link, jammer_gains


def observe(
    setup: Setup,
    schedule: Schedule,
    scene: Scene,
    choose: Callable[[Observation], None] | None = None,
    first: int = 0,
) -> Observation:
    """The demodulated values of a whole sweep, for a base station of unit power.

    `choose` closes the loop: it gets the slots so far, and puts the next beams into `schedule`.
    `first` is the number, in the whole run, of the schedule's first slot.
    """
    plan, experiment = schedule.plan, setup.experiment
    slots, *rest = plan.known_symbols.shape
    noise_power = 10 ** (-experiment.snr_db / 10)
    values = setup.draws("noise", *([first] if first else [])).gaussian(slots, plan.chains, *rest)
    parts = values.view(np.float64)
    parts *= math.sqrt(noise_power)
    split, on_air = split_amplitude(setup, plan), list(sources(setup, schedule, scene, first))
    for run in [slice(n, n + 1) for n in range(slots)] if choose else [slice(0, slots)]:
        if choose:
            choose(Observation(values[: run.start], noise_power if run.start else 0.0))
        part = plan.part(run)
        for role, link, every, amplitude in on_air:
            symbols = wandering_symbols(setup, role, every[run], first + run.start)
            weights = schedule.beams[role].weights[run]
            heard = _heard(setup, link, part.rx_beams, first + run.start)
            for back, gains in enumerate(_gains(link, part, weights, heard)):
                sent = np.roll(symbols, back, axis=-1) if back else np.ascontiguousarray(symbols)
                _add(values[run], gains * (split * amplitude), sent)
        if plan.frame.free:
            values[run] *= slot_rotations(setup, part, scene.links["bs"], first + run.start)
    return Observation(values, noise_power)


def split_amplitude(setup: Setup, plan: Plan) -> float:
    """A fully connected UE divides each antenna's power among its chains."""
    return math.sqrt(1 / plan.chains) if setup.stations["ue"].wiring == "full" else 1.0


def sources(
    setup: Setup, schedule: Schedule, scene: Scene, first: int = 0
) -> Iterator[tuple[Role, Link, Complex, float]]:
    """All that is on the air: whose beams it has, its link, its symbols and its amplitude."""
    for role, symbols in schedule.symbols.items():
        amplitude = jammer_amplitude(setup, schedule.plan, scene) if role == "jammer" else 1.0
        stand_ins = emitters(setup.experiment, setup.frame) if role == "jammer" else ()
        if not stand_ins:
            yield role, scene.links[role], symbols, amplitude
        for each in stand_ins:
            source: Role = "bs" if each.relays else role
            draws = setup.draws("emitter", each.index, *([first] if first else []))
            sent = each.symbols(setup.frame, schedule.symbols[source], draws)
            yield source, emitter_link(setup, scene, each), sent, amplitude


def jammer_amplitude(setup: Setup, plan: Plan, scene: Scene) -> float:
    """sqrt(P_J / P_B) at the transmitters."""
    ratio = 10 ** (-setup.experiment.sjr_db / 10)
    if setup.experiment.sjr_reference == "ue":
        bs_gain = exact.power(scene.links["bs"].matrix(plan.frame)).mean()
        ratio *= bs_gain / jammer_gains(setup, scene, plan.frame)[1]
    return math.sqrt(ratio)


def _heard(setup: Setup, link: Link, beams: Complex, first: int) -> Complex:
    """v^H b [(slot, beam), path] of the receive `beams` from slot `first` on."""
    if not setup.bench.impairments.turn_deg:
        return (beams.reshape(-1, beams.shape[2]) @ link.arrivals.conj().T).conj()
    arrivals = link.arrivals_in(setup, first + np.arange(float(len(beams))))
    return (beams.conj() @ arrivals.swapaxes(1, 2)).reshape(-1, len(link.gain))


def _gains(link: Link, plan: Plan, weights: Complex, heard: Complex) -> Iterator[Complex]:
    """[stream, (slot, beam), tone] for the current symbol, then for each earlier one heard."""
    frame, paths = plan.frame, len(link.gain)
    sent = weights.reshape(-1, weights.shape[2]) @ link.departures.conj().T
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
