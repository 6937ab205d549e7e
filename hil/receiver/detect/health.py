"""Whether each receive chain works, and is independent of the others.

    dead            it hears nothing above its own noise, while another chain hears a lot
    out of step     it hears something, but never the known symbols that another chain hears
    copied          its samples are another chain's
    crosstalk       its noise is correlated with another chain's
    gain            its noise, which follows the gain, moves or is unlike another chain's
    phase           see `chain_phases`

One chain can miss a transmitter by chance. So the first two need a run of slots that chance would
give in under one sweep of 1,000. Chains are counted from 1 in the warnings.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.detect.chain_phases import phase_doubts
from hil.receiver.frontend.despreading import noise_threshold
from hil.receiver.frontend.raw_checks import ChainNoise
from hil.receiver.observation import Observation

_FALSE_ALARM = 1e-3
#: The chance that a working chain misses what another hears well in a slot: if each has its own
#: beam, and if both are parts of one array.
_MISS_OWN_BEAM, _MISS_ONE_ARRAY = 0.5, 0.1
#: A level is absent below this many standard errors, and loud from this many.
_ABSENT, _LOUD = 4, 40
#: A dead chain may pick up this share of the others' power: -30 dB.
_ISOLATION = 1e-3
#: Over a run of slots, a missing level stays under this share of the others': -17 dB.
_MISSING_SHARE = 0.02
#: Noise this coherent is a fault. Crosstalk of -16 dB both ways gives it, or -10 dB one way.
_COHERENCE = 0.3
#: Independent noise passes for that with a probability below exp(-this) in each group of slots.
_COHERENCE_EXPONENT, _GROUP = 16, 4
#: From this SNR on (45 dB), a transmitter's own noise can appear on all chains, and be coherent.
_CLEAN_RANGE = 3e4
#: The noise may move by this much, RMS, and two chains' may differ by this much.
_STEADY_DB, _ALIKE_DB = 0.5, 4.5
#: Steady noise passes for moving with a probability below exp(-this).
_MOVING_EXPONENT = 10
#: Below about this noise power, in counts squared, quantisation noise depends on the signal.
_ROUNDING = 0.5
#: The values are worked on in pieces of this many slots, to bound the memory.
_PIECE = 256


def chain_doubts(
    plan: Plan, observation: Observation, measured: Mapping[int, ChainNoise]
) -> list[str]:
    """`measured` covers some slots. A fault would mislead the later tests, so they are skipped."""
    if not measured:
        return []
    values = observation.values
    if copies := sorted({pair for it in measured.values() for pair in it.identical_chains}):
        return [
            f"Receive chains {a + 1} and {b + 1} give the same samples, so one is a copy. Check "
            "which channels the UE's transceiver has enabled."
            for a, b in copies
        ]
    pieces = [_levels(plan, values, first) for first in range(0, len(values), _PIECE)]
    power, known, error = np.concatenate(pieces, axis=1)
    slots, noise = list(measured), np.array([each.noise for each in measured.values()])
    floors = np.einsum("scc->sc", noise).real
    floor = np.broadcast_to(np.median(floors, axis=0), power.shape)
    # A stuck converter needs no run of slots: a working one has at least its quantisation noise.
    stuck = ((floors < 1e-4) & (floors.max(axis=1, keepdims=True) > 1)).mean(axis=0) > 0.5
    doubts, own_beams = [], _own_beams(plan)
    for chain in range(plan.chains) if plan.chains > 1 else ():
        if stuck[chain] or _misses(plan, own_beams, chain, power - floor, floor / _ABSENT):
            doubts.append(
                f"Receive chain {chain + 1} is dead: it hears nothing where another does. Check "
                "its cable, mixer and supply, and run `hil doctor --transmit`."
            )
        elif _misses(plan, own_beams, chain, known, error):
            doubts.append(
                f"Receive chain {chain + 1} lacks the known symbols that another hears, so its "
                "samples are not this slot's. Check the UE's cables and buffers."
            )
    doubts += _crosstalk(power[slots], noise, measured[slots[0]].snapshots)
    doubts = doubts or list(_gains(plan, slots, floors, power))
    return doubts or ([] if own_beams else list(phase_doubts(plan, observation)))


def _own_beams(plan: Plan) -> bool:
    """Whether the chains share their antennas, and are not parts of one array."""
    return bool((np.count_nonzero(plan.rx_weights[0], axis=0) > 1).any())


def _levels(plan: Plan, values: Complex, first: int) -> Real:
    """[3, slot, chain]: the power, that of the known symbols, and the latter's standard error."""
    s0, piece = plan.frame.s0, values[first : first + _PIECE]
    known = plan.known_symbols[first : first + len(piece), None, ..., :s0]
    flat = plan.combiner.conj().T @ piece.reshape(*piece.shape[:2], -1)
    early = flat.reshape(piece.shape)[..., :s0]
    steady = exact.power(np.vecdot(known, early)).mean(axis=(2, 3)) / s0**2
    rest = np.maximum(np.vecdot(early, early).real.mean(axis=(2, 3)) / s0 - steady, 0) / (s0 - 1)
    tones = plan.frame.streams * plan.frame.tones
    power = np.vecdot(flat, flat).real / flat.shape[2]
    return np.array([power, steady - rest, rest / math.sqrt(tones)])


def _misses(plan: Plan, own_beams: bool, chain: int, level: Real, error: Real) -> bool:
    """Whether `chain` lacks a level [slot, chain] for longer than chance allows."""
    present = np.where(level > _ABSENT * error, level, 0)
    present[:, chain] = 0
    others = present.max(axis=1)
    own, error = level[:, chain], error[:, chain]
    absent = own <= _ABSENT * error + _ISOLATION * others
    loud = np.flatnonzero(others > _LOUD * error)
    # [run, 2]: where each run of absence begins and ends, among all slots and among the loud ones.
    runs = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)
    spans = loud.searchsorted(runs)
    misses = spans[:, 1] - spans[:, 0]
    places = 1 if absent.all() else len(loud)
    chance = plan.chains * places * (_MISS_OWN_BEAM if own_beams else _MISS_ONE_ARRAY) ** misses
    for index in np.flatnonzero((misses > 0) & (chance <= _FALSE_ALARM)):
        (first, last), run = runs[index], loud[slice(*spans[index])]
        missing = own[run].sum() + np.linalg.norm(error[run]) < _MISSING_SHARE * others[run].sum()
        if missing and not (own_beams and _looked_away(plan, chain, first, others[first:last])):
            return True
    return False


def _looked_away(plan: Plan, chain: int, first: int, heard: Real) -> bool:
    """Whether the probing kept `chain` from the directions in which the others `heard` most."""
    patterns = plan.rx_array.grid_power(plan.rx_weights[first : first + len(heard)])
    others = np.delete(patterns, chain, axis=1).mean(axis=1)
    evidence = heard @ others
    likely = evidence > evidence.max() / 2
    return bool(patterns[:, chain, likely].sum() < others[:, likely].sum() / 4)


def _gains(plan: Plan, slots: list[int], floors: Real, power: Real) -> Iterator[str]:
    """`floors` is the noise [slot, chain] in `slots`, and `power` that of the tones in all slots.

    The noise floor follows the gain. A strong signal can also raise it, but never lower it. So each
    slot gives a range for the true floor, from `least` to `most`.
    """
    if not floors.any():
        return
    floors, added = floors + _ROUNDING, power[slots].max(axis=1, keepdims=True) / _CLEAN_RANGE
    most, least = (10 * np.log10(x) for x in (floors, np.maximum(floors - added, _ROUNDING)))
    # An array's own noise passes through its weights, and may make up any share of the floor.
    weights = 10 * np.log10(exact.power(plan.rx_weights[slots]).sum(axis=2) + 1e-3)
    weights -= weights.mean(axis=0)
    share = (weights * most).sum(axis=0) / ((weights**2).sum(axis=0) + 1e-9)
    most, least = (x - share.clip(0, 1) * weights for x in (most, least))
    # [chain, slot]: the distance in dB from each slot's range to the best constant level.
    levels = np.linspace(most.min(axis=0), most.max(axis=0), 64)[:, None]
    off = np.clip(levels, least, most) - levels
    best = (off**2).sum(axis=1).argmin(axis=0)
    off = off[best, :, np.arange(plan.chains)]
    # Test each chain, and also their mean, which shows a common change of gain more clearly.
    variance = (10 / math.log(10)) ** 2 / (2 * plan.frame.symbols_per_slot)
    chance = 2 * noise_threshold(len(slots) / 2, _MOVING_EXPONENT) / len(slots) * variance
    excess = max(
        (off**2).mean(axis=1).max() - chance, (off.mean(axis=0) ** 2).mean() - chance / plan.chains
    )
    lowest, highest = np.median(most, axis=0).min(), np.median(least, axis=0).max()
    if excess > _STEADY_DB**2:
        yield (
            "The receive gain is not steady: the noise moves by "
            f"{np.ptp(off, axis=1).max():.0f} dB between slots, which can mislead the beam and "
            "pass for a jammer. Switch automatic gain control off. If it is off, look for an "
            "overdriven amplifier or a wideband interferer."
        )
    elif highest - lowest > _ALIKE_DB + math.sqrt(chance / len(slots)):
        yield (
            f"The receive chains differ in gain: their noise is {highest - lowest:.0f} dB apart. "
            "Give them one gain, and check their cables and mixers."
        )


def _crosstalk(power: Real, noise: Complex, snapshots: int) -> Iterator[str]:
    """From the tones' `power` [slot, chain], and the covariance C of the `noise` in the same slots.

    The coherence is abs(C_ab) / sqrt(C_aa C_bb). From n snapshots of independent noise, it exceeds
    x with the probability exp(-n x^2).
    """
    floors, loudest = np.einsum("scc->sc", noise).real, power.max(axis=1)
    clean = (loudest > 0) & (loudest < _CLEAN_RANGE * floors.max(axis=1))
    if not clean.any():
        return
    # Each slot gets the same weight, so that one burst of interference cannot decide.
    noise = noise[clean] / floors[clean].sum(axis=1)[:, None, None]
    groups = np.array_split(noise, max(len(noise) // _GROUP, 1))
    sums = np.array([each.sum(axis=0) for each in groups])
    sizes = np.sqrt(np.einsum("gcc->gc", sums).real) + 1e-9
    coherence = np.median(np.abs(sums) / (sizes[:, None] * sizes[..., None]), axis=0)
    least = max(_COHERENCE, math.sqrt(_COHERENCE_EXPONENT / (len(groups[-1]) * snapshots)))
    for a, b in np.argwhere(np.triu(coherence, 1) > least):
        yield (
            f"Receive chains {a + 1} and {b + 1} are not independent: their noise has a coherence "
            f"of {coherence[a, b]:.2f}. Look for crosstalk or a copied channel, and then for a "
            "wideband interferer or an overdriven amplifier."
        )
