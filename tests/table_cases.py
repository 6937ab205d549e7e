"""Tables of powers from a model of their own, which shares no code with hil."""

from typing import NamedTuple

import numpy as np

ANTENNAS = 16
INDEX = np.arange(ANTENNAS)
#: 24 candidates over three quarters of the circle, in cycles from one antenna to the next.
FREQUENCIES = np.linspace(-0.36, 0.36, 24)
BEAMS_DEG = 360 * np.outer(FREQUENCIES, INDEX)
WEIGHTS_DEG = 90.0 * np.random.default_rng(0).integers(4, size=(48, ANTENNAS)) - 135


def phasors(degrees):
    return np.exp(1j * np.radians(degrees))


class Tables(NamedTuple):
    powers: np.ndarray
    weights: np.ndarray
    beams: np.ndarray
    truth: np.ndarray


def tables(sweeps, probes, paths_db=(0,), error=0.0, seed=1):
    """`error` is the RMS of each probing weight's own complex error, alike for every seed."""
    rng = np.random.default_rng(seed)
    flaws = np.random.default_rng(9).normal(size=(probes, ANTENNAS, 2)) @ [1, 1j] * error / 2**0.5
    sources = np.exp(2j * np.pi * rng.uniform(-0.36, 0.36, (sweeps, len(paths_db), 1)) * INDEX)

    def heard(weights):
        gains = np.abs(sources.conj() @ weights.T) ** 2
        return 10 * np.log10(10 ** (np.array(paths_db) / 10) @ gains) - 70

    powers = heard(phasors(WEIGHTS_DEG[:probes]) + flaws)
    return Tables(powers, WEIGHTS_DEG[:probes], BEAMS_DEG, heard(phasors(BEAMS_DEG)))


def losses(fits, truth):
    return np.array([truth[it.row].max() - truth[it.row, it.beam] for it in fits])


def csv(values, separator=",", form="{:.4f}"):
    rows = (separator.join(form.format(x) if x == x else "" for x in row) for row in values)
    return "\n".join(rows) + "\n"
