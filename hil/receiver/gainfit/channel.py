"""The channel that fitted paths describe: its cells, its list of paths, and its best beams."""

import numpy as np

from hil.phy.exact import power
from hil.phy.types import Complex, Directions, Real
from hil.receiver.estimate import Estimate, FittedPath, strongest
from hil.receiver.gainfit.fit import GainFit

#: The best beams are improved this many times, each for the other.
_ROUNDS = 5


def cell_factors(fit: GainFit, position: Directions) -> tuple[Complex, Complex, Complex]:
    """Paths' factors in the departure cells, the arrival cells and the subcarriers: [..., path]."""
    it = fit.dictionary
    departure = it.plan.tx_array.grid @ it.tx.response(position[0]).conj()
    arrival = it.plan.rx_array.grid.conj() @ it.rx.response(position[1])
    return departure, arrival, np.exp(1j * np.outer(it.slope, position[2].real))


def cell_powers(fit: GainFit) -> Real:
    """[departure, arrival], with the interference between the paths, over the subcarriers."""
    departure, arrival, turns = cell_factors(fit, fit.position)
    total = np.zeros((len(departure), len(arrival)))
    for gains in turns * fit.gain:
        total += power(departure * gains @ arrival.T)
    return total / len(turns)


def main_path(fit: GainFit) -> int:
    """The path that gives the strongest cell the most power."""
    departure, arrival, _ = cell_factors(fit, fit.position)
    row, column = strongest(cell_powers(fit)) or (0, 0)
    return int(np.abs(fit.gain * departure[row] * arrival[column]).argmax())


def describe(fit: GainFit) -> Estimate:
    """With no confidence yet."""
    cells, main = cell_powers(fit) * fit.noise_power, main_path(fit)
    plan, directions = fit.dictionary.plan, fit.position[:2, main]
    return Estimate(
        cells,
        strongest(cells),
        fine_deg=plan.angles_deg(*directions),
        fine_elevation_deg=plan.elevations_deg(*directions),
        beams=_beams(fit, main),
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


def _beams(fit: GainFit, main: int) -> tuple[Complex, Complex]:
    """The u and v of unit norm with the most power over all subcarriers, near the main path's.

    For either of them, the best other one is the leading singular vector of the channel through it.
    """
    it = fit.dictionary
    a, b = it.tx.response(fit.position[0]), it.rx.response(fit.position[1])
    gains, u = cell_factors(fit, fit.position)[2] * fit.gain, a[:, main]
    for _ in range(_ROUNDS):
        v = _leading(b @ (gains * (u @ a.conj())).T)
        u = _leading(a @ (gains * (v.conj() @ b)).conj().T)
    return u, v


def _leading(matrix: Complex) -> Complex:
    return np.linalg.svd(matrix, full_matrices=False)[0][:, 0]
