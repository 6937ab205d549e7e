"""Non-negative least squares on the structure of G."""

import math

import numpy as np

from hil.errors import HilError
from hil.phy.types import Real
from hil.receiver.gridfit.lawson_hanson import lawson_hanson
from hil.receiver.gridfit.matrix import Design

#: An active set costs the cube of its size. Beyond this one, a method without a factor is faster.
MAX_ACTIVE = 640
#: The gradient method ends when no slope exceeds this share of norm(column) norm(b).
TOLERANCE = 1e-13
#: Two cells that the same beams probed differ only by the weights' rounding. The gradient
#: between them is tiny but hardly falls, so after PATIENCE steps this looser tolerance applies.
STALLED_TOLERANCE, PATIENCE = 1e-9, 10_000
MAX_STEPS = 100_000


def nnls(g: Design, b: Real, max_active: int = MAX_ACTIVE) -> Real:
    """The x >= 0 that minimises norm(G x - b), for a G without negative entries."""
    peak = float(np.abs(b).max(initial=0.0))
    if not math.isfinite(peak):
        raise HilError("The measured powers are not finite, so no beam can be fitted to them.")
    if peak == 0:
        return np.zeros(g.columns)
    # A power of two keeps the squares in range and changes no digit.
    exponent = math.frexp(peak)[1]
    b = np.ldexp(np.asarray(b, np.float64), -exponent)
    x, done = lawson_hanson(g, b, max_active)
    return np.ldexp(x if done else _projected_gradient(g, b, x), exponent)


def _projected_gradient(g: Design, b: Real, x: Real) -> Real:
    """Nesterov's method from `x`, restarted whenever its momentum points uphill."""
    norm = np.sqrt(g.squared().transposed_times(np.ones(len(b))))
    inverse = np.divide(1, norm, out=np.zeros_like(norm), where=norm > 0)
    # For a non-negative G and any d > 0, diag(G^T G d / d) bounds G^T G from above.
    bound = g.transposed_times(g.times(inverse, len(b))) * norm
    rate = np.divide(1, bound, out=np.zeros_like(bound), where=bound > 0)
    size = math.sqrt(b @ b)
    ahead, age = x, 0
    for step in range(MAX_STEPS):
        moved = np.maximum(ahead + rate * g.transposed_times(b - g.times(ahead, len(b))), 0)
        slope = (moved - ahead) * bound
        enough = size * (TOLERANCE if step < PATIENCE else STALLED_TOLERANCE)
        if np.abs(slope * inverse).max() <= enough:
            return moved
        age = age + 1 if slope @ (moved - x) > 0 else 0
        x, ahead = moved, moved + age / (age + 3) * (moved - x)
    raise HilError("The power map did not converge. Use more slots, or beams with fewer lobes.")
