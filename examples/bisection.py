"""Hierarchical bisection: hil sweep --probing examples/bisection.py:bisection"""

import itertools

import numpy as np

import hil


def bisection(plan: hil.Plan, observation: hil.Observation, slot: hil.NextSlot):
    """Probe both halves of each array's sector, and keep the loudest pair. At the end, restart."""
    (streams, bs_cells), (chains, ue_cells) = slot.bs_shape, slot.ue_shape
    # The half that each side's first beam takes, in each slot of a step. A lone beam needs two.
    step = list(itertools.product(range(0, 2, streams), range(0, 2, chains or 2)))
    bs, ue = whole = np.arange(bs_cells), np.arange(ue_cells)
    if slot.index:
        jammer_and_noise, everything = hil.project(plan, observation)
        heard = (everything - jammer_and_noise)[:, : chains or None]  # [slot, beam, stream]
    for end in range(len(step), slot.index + 1, len(step)):
        powers = heard[end - len(step) : end]
        turn, beam, stream = np.unravel_index(powers.argmax(), powers.shape)
        bs, ue = half(bs, step[turn][0] + stream), half(ue, step[turn][1] + beam)
        if len(bs) == len(ue) == 1:
            bs, ue = whole
    bs_first, ue_first = step[slot.index % len(step)]
    return (
        [cover(half(bs, bs_first + n), plan.tx_shape) for n in range(streams)],
        [cover(half(ue, ue_first + n), plan.rx_shape) for n in range(chains)],
    )


def half(cells, which):
    return cells[len(cells) // 2 :] if which % 2 else cells[: (len(cells) + 1) // 2]


def cover(cells, shape):
    """One beam on these cells. A chirp across them spreads its power over the antennas."""
    chirp = np.exp(1j * np.pi * np.arange(len(cells)) ** 2 / len(cells))
    return chirp @ hil.steering(shape)[cells]
