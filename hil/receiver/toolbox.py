"""The steps of the paper's receiver on plain arrays, for users' own. See docs/python.md."""

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import HilError, InputError
from hil.phy.arrays import Geometry, sines_of
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver import estimate
from hil.receiver.gridfit import fit, matrix, projection
from hil.receiver.gridfit.lawson_hanson import lawson_hanson
from hil.receiver.observation import Observation

#: A GiB of doubles.
MAX_MATRIX_ENTRIES = 2**27


def project(plan: Plan, observation: Observation) -> tuple[Real, Real]:
    """P0 and P1 [slot, beam, stream]: each subslot's power once the known symbols are removed.

    P0 is jammer plus noise. P1 holds the base station's random symbols too.
    """
    return projection.projected_powers(plan, observation)


def beam_gains(plan: Plan) -> tuple[Real, Real]:
    """Power gains towards each cell: [slot, stream, departure] and [slot, beam, arrival]."""
    tx, rx = plan.grid_powers()
    return matrix.without_rounding(tx), matrix.without_rounding(rx)


def sensing_matrix(plan: Plan) -> Real:
    """The paper's G. Its rows are [slot, beam, stream] and its columns the cells, both raveled."""
    tx, rx = beam_gains(plan)
    columns = tx.shape[2] * rx.shape[2]
    if (entries := len(tx) * tx.shape[1] * rx.shape[1] * columns) > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"G would have {entries:,} entries, over the limit of {MAX_MATRIX_ENTRIES:,}. Use its "
            "two factors from hil.beam_gains, or hil.fit_grid."
        )
    return (tx[:, None, :, :, None] * rx[:, :, None, None, :]).reshape(-1, columns)


def nnls(g: ArrayLike, b: ArrayLike) -> Real:
    """The x >= 0 that minimises norm(g x - b), for any real matrix. `b` is raveled."""
    g, b = _real(g, "nnls: the matrix"), _real(b, "nnls: b").ravel()
    if g.ndim != 2 or len(g) != len(b):
        raise InputError(
            f"nnls: a matrix of shape {g.shape} needs a row for each of {len(b)} values."
        )
    if not (g.any() and b.any()):
        return np.zeros(g.shape[1])
    g_peak, b_peak = np.abs(g).max(), np.abs(b).max()
    column, row = np.nonzero(g.T)
    start = np.searchsorted(column, np.arange(g.shape[1] + 1)).astype(np.uint32)
    listed = (start, row.astype(np.uint32), g[row, column] / g_peak)
    design = matrix.Design(*listed, np.empty((g.shape[1], 0)), np.empty((1, 0)))
    x, done = lawson_hanson(design, b / b_peak, capacity=len(b) + g.shape[1])
    if not done:
        raise HilError("nnls did not converge. Scale the matrix's columns to similar lengths.")
    return x * (b_peak / g_peak)


def fit_grid(plan: Plan, powers: ArrayLike) -> Real:
    """NNLS of `powers` [slot, beam, stream] on G, as [departure, arrival], without forming G."""
    powers = _real(powers, "fit_grid: the powers")
    shape = (plan.slots, plan.chains, plan.tx_weights.shape[1])
    if powers.shape not in (shape, (np.prod(shape),)):
        raise InputError(
            f"fit_grid: the powers are {powers.shape}, not [slot, beam, stream] {shape}."
        )
    return fit.fit_grid(plan, powers)


def steering(
    antennas: int | tuple[int, int],
    frequency: ArrayLike | None = None,
    vertical: ArrayLike | None = None,
) -> Complex:
    """a(f)_k = exp(-j 2 pi f k) / sqrt(M), as [..., antenna]. Without frequencies, of each cell.

    f is the pitch in wavelengths times the sine of the angle. Cell m has f = m / M - 1/2.
    For (rows, columns), `frequency` is f along a row, and `vertical` f from row to row.
    """
    given = np.array(antennas, object).ravel().tolist()
    if len(given) not in (1, 2) or not all(
        isinstance(n, int | np.integer) and n >= 1 for n in given
    ):
        raise InputError(
            f"steering: {antennas!r} is no number of antennas. Give 1 or more, or (rows, columns)."
        )
    rows, columns = map(int, [1, *given][-2:])
    array = Geometry(rows * columns, rows=rows)
    if frequency is None and vertical is None:
        return array.grid.copy()
    if vertical is not None and len(given) == 1:
        raise InputError("steering: a vertical frequency needs the antennas as (rows, columns).")
    across, up = _pair(frequency, vertical, "steering: the frequency")
    return array.steering(across + 1j * up)


def towards(
    plan: Plan, role: str, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
) -> Complex:
    """The ideal steering vectors [..., antenna] of "bs" or "ue" for these directions."""
    sines = sines_of(*_pair(azimuth_deg, elevation_deg, "towards: the angle"))
    return _array(plan, role, "towards").towards(sines)


def cell_angles(plan: Plan, role: str) -> tuple[Real, Real]:
    """The azimuth and the elevation [cell] of "bs" or "ue". NaN where the array cannot tell."""
    array = _array(plan, role, "cell_angles")
    angles = [(array.angle_deg(it), array.elevation_deg(it)) for it in array.points(1)]
    azimuth, elevation = np.array(angles, float).T
    return azimuth, elevation


def strongest(power: ArrayLike) -> tuple[int, int] | None:
    """The cell of a map [departure, arrival] with the most power; None if none is above zero."""
    power = _real(power, "strongest: the map")
    if power.ndim != 2:
        raise InputError(f"strongest: the map is {power.shape}. Reshape it to plan.grid_shape.")
    return estimate.strongest(power)


def _array(plan: Plan, role: str, call: str) -> Geometry:
    if role not in ("bs", "ue"):
        raise InputError(f'{call}: a plan has no array {role!r}. Give "bs" or "ue".')
    return plan.tx_array if role == "bs" else plan.rx_array


def _pair(first: ArrayLike | None, second: ArrayLike | None, what: str) -> Real:
    """Both in one shape, [2, ...]. None is zero."""
    one, other = (_real(0 if each is None else each, what) for each in (first, second))
    try:
        return np.array(np.broadcast_arrays(one, other))
    except ValueError:
        raise InputError(
            f"{what} has the shape {one.shape} on one axis and {other.shape} on the other. Give "
            "the same shape, or one number."
        ) from None


def _real(values: ArrayLike, what: str) -> Real:
    array = np.asarray(values)
    if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
        raise InputError(f"{what} must be real and finite.")
    return array.astype(np.float64, copy=False)
