"""A carrier phase that wanders within and across slots, even on a shared reference.

Each end's phase is a random walk with one step in each OFDM symbol. The slots count as following
each other without a pause, so the walk depends on the slot's number and not on the wall clock. The
air and Monte Carlo read the same walk.
"""

import math
from functools import lru_cache

import numpy as np

from hil.config.roles import Role
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.setup import Setup
from hil.phy.types import Complex, Real

#: The walk begins this many symbols before the first slot, which leaves room for any preamble.
_LEAD = 64


def wandering_samples(setup: Setup, role: Role, samples: Complex, slot: int) -> Complex:
    """A capture [chain, sample] of `role`, taken to begin with its slot's period."""
    if not _wanders(setup, role):
        return samples
    frame = setup.frame
    time = np.arange(samples.shape[1]) - frame.preamble_length
    symbols = max(slot, 0) * frame.symbols_per_slot + time / frame.symbol_length
    return exact.multiply(samples, exact.cis(_turns(setup, role, symbols)))


def wandering_symbols(setup: Setup, role: Role, symbols: Complex, first: int) -> Complex:
    """`symbols` [slot, stream, tone, symbol] from slot `first` on, with their middles' phases."""
    if not _wanders(setup, role):
        return symbols
    slots, count = len(symbols), symbols.shape[-1]
    middles = np.arange(slots * count).reshape(slots, 1, 1, count) + (first * count + 0.5)
    return symbols * exact.cis(_turns(setup, role, middles))


def _wanders(setup: Setup, role: Role) -> bool:
    """A shared Phaser mixes up and down with one oscillator, whose phase cancels."""
    return bool(setup.bench.impairments.phase_noise_deg) and not setup.stations[role].shared


def _turns(setup: Setup, role: Role, symbols: Real) -> Real:
    """The phase of `role` against the UE's, at times in symbols from the first slot's beginning."""
    whole, fraction = np.divmod(symbols + _LEAD, 1)
    steps, bench = whole.astype(np.int64), setup.bench
    walk = _walk(bench.seed, bench.trial, role, 1 << int(steps.max() + 1).bit_length())
    size = (bench.impairments.phase_noise_deg or 0) / 360 / math.sqrt(setup.frame.symbols_per_slot)
    return (walk[steps] * (1 - fraction) + walk[steps + 1] * fraction) * size


@lru_cache(maxsize=4)
def _walk(seed: int, trial: int, role: Role, count: int) -> Real:
    """Steps of unit variance, half of it from each end. A longer walk begins with a shorter one."""
    sender, ue = (Draws(seed, trial, end, "phase noise").gaussian(count) for end in (role, "ue"))
    return np.cumsum(sender.real - ue.real)
