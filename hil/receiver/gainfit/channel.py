"""The answer from a fit: its cell, its list of paths, and its best beams."""

import numpy as np

from hil.phy.plan import Plan
from hil.phy.types import Complex
from hil.receiver.estimate import Estimate, FittedPath, strongest
from hil.receiver.gainfit.cells import Cells
from hil.receiver.gainfit.fit import GainFit

#: The best beams are improved this many times, each for the other.
_ROUNDS = 5


def describe(fit: GainFit, cells: Cells) -> Estimate:
    """With no confidence yet."""
    plan, directions = fit.dictionary.plan, fit.position[:2, cells.main]
    return Estimate(
        cells.power * fit.noise_power,
        strongest(cells.power),
        fine_deg=plan.angles_deg(*directions),
        fine_elevation_deg=plan.elevations_deg(*directions),
        beams=_beams(plan, cells),
        paths=_paths(fit),
    )


def _paths(fit: GainFit) -> tuple[FittedPath, ...]:
    plan, order = fit.dictionary.plan, np.argsort(-np.abs(fit.gain), kind="stable")
    # A position beyond the grid has the angle of one within it, but its response may change sign.
    size = np.array([plan.tx_array.shape, plan.rx_array.shape]).T[..., None]
    along = np.array([fit.position[:2].imag, fit.position[:2].real])
    gain = fit.gain * (-1.0) ** (along // size * (size - 1)).sum(axis=(0, 1))
    delay = (fit.position[2].real - fit.centre) * fit.dictionary.resolution / plan.frame.sample_rate
    return tuple(
        FittedPath(
            *plan.angles_deg(*fit.position[:2, n]),
            float(delay[n]),
            complex(gain[n] / gain[order[0]]),
            *plan.elevations_deg(*fit.position[:2, n]),
        )
        for n in order
    )


def _beams(plan: Plan, cells: Cells) -> tuple[Complex, Complex]:
    """The u and v of unit norm with the most power over all subcarriers, from the best cell on.

    For either of them, the best other one is the leading singular vector of the channel through it.
    """
    heard = cells.gain[:, cells.power.max(axis=1).argmax()]
    for _ in range(_ROUNDS):
        v = _leading(heard.T)
        u = _leading((cells.gain @ v.conj()).T).conj()
        heard = u @ cells.gain
    return u @ plan.tx_array.grid, v @ plan.rx_array.grid


def _leading(matrix: Complex) -> Complex:
    return np.linalg.svd(matrix, full_matrices=False)[0][:, 0]
