"""Whether the chains of one array have the phases that the plan gives them.

A stale calibration or an inverted cable multiplies chain a by an unknown g_a of unit modulus. A
path whose gains at the chains are c then arrives as g c, which is no plane wave. Let Z be a tone's
measured h h^H at the chains, weighted as in the fit, and u the transmit beam's gain. The path's
match is

    g^H A g,    A_ab = sum over the tones of abs(u)^2 conj(c_a) Z_ab c_b.

The direction with the largest sum of abs(A_ab) is taken, and the phases of A's first eigenvector.
Paths that interfere can mimic such phases. So unless one path explains far more with g, the whole
fit must also be likelier. A base station that does not steer leaves too much of that interference,
and `path_pairs` serves it. The margins are tuned.
"""

from collections.abc import Iterator

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.types import Complex, Real
from hil.receiver.detect.base_station import detected_in_subspaces
from hil.receiver.detect.path_pairs import MOST_ANTENNAS, PHASES, unexplained
from hil.receiver.observation import Observation
from hil.receiver.pathfit.dictionary import PathDictionary, sweep_dictionary
from hil.receiver.pathfit.eigenbeams import eigenbeams
from hil.receiver.pathfit.fit import PathFit
from hil.receiver.pathfit.kernels import scatter
from hil.receiver.pathfit.pursuit import fit_paths
from hil.receiver.pathfit.subspaces import Subslot, public_subspaces, subslots

#: Fewer slots do not show a pattern, and more would only cost time.
_LEAST_SLOTS, _LEAST_STEERED_SLOTS, _MOST_SLOTS = 8, 16, 64
#: In radians. A smaller error moves a beam by a fraction of a cell.
_LEAST_PHASE = 1.0
#: The factor by which g must raise the energy that one path explains. From the second factor on,
#: the whole fit need not be compared.
_BETTER, _FAR_BETTER = 1.25, 2.2
#: More than _MOST_PATHS paths can mimic any phases. Such a fit counts only if it raises the log
#: likelihood of each measurement by _CLOSE_FIT.
_MOST_PATHS, _CLOSE_FIT = 4, 2.0
#: By this much g must raise the fit's log likelihood, for each measurement.
_LIKELIER = 0.15
#: A squared residual counts for at most this many variances.
_OUTLIER = 25
#: The best pair of paths with a phase error under _RIGHT_PHASE must leave _PAIR_FACTOR times as
#: much unexplained as the best with a wrong phase, plus the share _PAIR_FLOOR.
_PAIR_FACTOR, _PAIR_FLOOR, _RIGHT_PHASE = 3.0, 0.005, 0.3
#: From this share of the base station's power on, a jammer shows the phases more clearly.
_JAMMER_SHARE = 0.3


def phase_doubts(plan: Plan, observation: Observation) -> Iterator[str]:
    """For a UE whose chains are parts of one array. On two antennas any phase is a direction."""
    slots = min(len(observation.values), _MOST_SLOTS)
    if plan.chains < 2 or plan.grid_shape[1] < 3 or slots < _LEAST_SLOTS or plan.gamma_b == 0:
        return
    plan, noise = plan.first(slots), observation.noise_power
    first, second = subslots(plan, Observation(observation.values[:slots], noise))
    if not first.known.any():
        return
    if plan.grid_shape[0] == 1 and plan.chains == 2 and plan.grid_shape[1] <= MOST_ANTENNAS:
        off = _pair_needs_a_phase(plan, first, noise)
    else:
        off = slots >= _LEAST_STEERED_SLOTS and _paths_need_phases(plan, first, second, noise)
    if off:
        yield (
            "The phases between the receive chains are off: the paths fit much better with "
            "others, so the beam may be wrong. Look for an inverted or exchanged cable, and run "
            "`hil calibrate` again."
        )


def _pair_needs_a_phase(plan: Plan, first: Subslot, noise: float) -> bool:
    jammer = first.covariance - noise * np.eye(2)
    known = scatter(first.known[..., None]) - first.covariance / (first.dimensions + 1)
    jammed = np.einsum("taa->", jammer - _JAMMER_SHARE * known).real > 0
    heard = (jammer if jammed else known).reshape(plan.slots, -1, 2, 2).mean(axis=1)
    left = unexplained(plan, plan.combiner.conj().T @ heard @ plan.combiner)
    right, wrong = left[np.abs(PHASES) < _RIGHT_PHASE], left[np.abs(PHASES) > _LEAST_PHASE]
    return bool(right.min() > _PAIR_FACTOR * wrong.min() + _PAIR_FLOOR)


def _paths_need_phases(plan: Plan, first: Subslot, second: Subslot, noise: float) -> bool:
    beams = eigenbeams(public_subspaces(plan, first, second), noise)
    planned = sweep_dictionary(plan, beams.rotation)
    empty = PathFit(beams, planned)
    measured, weight = empty.residual + empty.model, empty.weight
    match, energy = _search(planned, measured, weight)
    from_chains = beams.rotation @ plan.combiner
    weighted = (
        from_chains.conj().swapaxes(1, 2)
        @ _unpacked(np.moveaxis(measured * weight, -1, 0))
        @ from_chains
    )
    phases = _best_phases(plan, planned, weighted, energy)
    if np.abs(phases).max() < _LEAST_PHASE:
        return False
    rotation = (from_chains * np.exp(1j * phases)) @ plan.combiner.conj().T
    turned = PathDictionary(*planned.axes, rotation)
    before, after = (
        (m * m / e).max() for m, e in ((match, energy), _search(turned, measured, weight))
    )
    if after <= _BETTER * before or not detected_in_subspaces(plan, beams):
        return False
    fit = fit_paths(beams, turned)
    likelihood = _log_likelihood(fit)
    if len(fit.power) > _MOST_PATHS and likelihood < _log_likelihood(empty) + _CLOSE_FIT:
        return False
    return (
        after > _FAR_BETTER * before
        or likelihood > _log_likelihood(fit_paths(beams, planned)) + _LIKELIER
    )


def _unpacked(packed: Real) -> Complex:
    """The Hermitian matrices of packed ones, both [tone, eigenbeam, eigenbeam]."""
    upper = (np.triu(packed, 1) + 1j * np.triu(packed.swapaxes(1, 2), 1)) * 0.5**0.5
    return upper + upper.conj().swapaxes(1, 2) + packed * np.eye(packed.shape[1])


def _search(dictionary: PathDictionary, measured: Real, weight: Real) -> tuple[Real, Real]:
    match, energy = dictionary.search(measured, weight)
    # A direction that the beams hardly see must not win by a small divisor.
    return np.maximum(match, 0), energy + 1e-3 * energy.mean() + 1e-300


def _best_phases(plan: Plan, dictionary: PathDictionary, weighted: Complex, energy: Real) -> Real:
    """The phases of g [chain], relative to the first's. `weighted` is Z [tone, chain, chain]."""
    (tx, rx), chains, streams = dictionary.axes, plan.chains, plan.frame.streams
    z = weighted.reshape(plan.slots, streams, -1, chains, chains).sum(axis=2)
    c = (plan.combiner.conj().T @ rx.table.reshape(plan.slots, chains, -1)).swapaxes(1, 2)
    terms = z[:, :, None] * (c.conj()[..., None] * c[..., None, :])[:, None]
    a = np.tensordot(exact.power(tx.table), terms.reshape(-1, *terms.shape[2:]), (0, 0))
    best_match = np.where(np.eye(chains, dtype=bool), a.real, np.abs(a)).sum(axis=(2, 3))
    best = np.unravel_index((best_match / np.sqrt(energy)).argmax(), energy.shape)
    vector = np.linalg.eigh(a[best])[1][:, -1]
    return np.angle(vector * vector[0].conj())


def _log_likelihood(fit: PathFit) -> float:
    """The mean over the measurements, up to a constant."""
    misfit = np.minimum(fit.weight * fit.residual**2, _OUTLIER)
    return float((np.log(fit.weight) - misfit).mean()) / 2
