"""Arrivals that lie outside the cyclic prefix, as a relay's do.

A path that is d samples too late for the prefix fills the share f = d / F of the FFT window with
the symbol before. On bin k it gives, for a prefix of P samples and the symbols x,

    y[s] = h ((1 - f) x[s] + f exp(j 2 pi k P / F) x[s - 1]).

So the gains g_0 and g_1 of x[s] and x[s - 1] measure f / (1 - f), path by path. Longer latencies
show at longer lags. If the UE has timed the slot on the relay, the base station is early instead,
and shows at negative lags.

Within the prefix a delay is only a phase on each tone. That of evenly spaced tones repeats every
F / spacing samples, so it does not even say which of two paths came first.
"""

from dataclasses import dataclass

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.symbols import mix
from hil.phy.types import Complex, Real, Whole
from hil.receiver.compiled import compiled
from hil.receiver.observation import Observation
from hil.receiver.pathfit.path_beam import PathBeam

#: A path is late if it overruns the prefix by this many samples, and this many standard errors.
_LATE_SAMPLES, _LATE_ERRORS = 2, 3.7
#: Lags are looked for on this many tones, and only where this many symbols overlap.
_TONES, _OVERLAP = 64, 4
#: A lag counts at this many standard deviations, and this share of the power on its tones.
_LAG_DEVIATIONS, _LAG_POWER = 7, 1e-5
#: A sequence of symbols with less energy than this is rounding error.
_NO_ENERGY = 1e-9


@dataclass(frozen=True, eq=False)
class Reference:
    """A subslot whose symbols the receiver knows in full."""

    plan: Plan
    #: y [slot, beam, stream, tone, symbol] and x [slot, stream, tone, symbol].
    values: Complex
    symbols: Complex

    def on(self, tones: Whole) -> tuple[Complex, Complex]:
        """y [tone, beam, symbol] and x [tone, symbol]."""
        slot, stream, tone = np.unravel_index(tones, self.symbols.shape[:3])
        return self.values[slot, :, stream, tone], self.symbols[slot, stream, tone]


def known_reference(plan: Plan, observation: Observation) -> Reference:
    s0 = plan.frame.s0
    return Reference(plan, observation.values[..., :s0], plan.known_symbols[..., :s0])


def keyed_reference(plan: Plan, observation: Observation, secret: Complex) -> Reference:
    sent = mix(plan.known_symbols, secret, plan.gamma_b, 0)
    return Reference(plan, observation.values[..., plan.frame.s0 :], sent[..., plan.frame.s0 :])


def is_late(reference: Reference, beam: PathBeam) -> bool:
    """Whether what `beam` hears overruns the prefix."""
    frame, (values, symbols) = reference.plan.frame, reference.on(beam.tones)
    if symbols.shape[1] <= _OVERLAP:
        return False
    heard = np.einsum("tb,tbs->ts", beam.weights.conj(), values)[:, 1:]
    turn = np.exp(2j * np.pi * frame.cp_length / frame.fft_size * frame.bins.ravel())
    before = symbols[:, :-1] * turn[beam.tones % len(turn), None]
    sequences = np.stack([symbols[:, 1:], before], axis=1)
    heard /= np.abs(heard).max() or 1.0
    gram = np.vecdot(sequences[:, :, None], sequences[:, None]) + 1e-6 * np.eye(2)
    inverse = np.linalg.inv(gram)
    gains = np.einsum("tab,tb->ta", inverse, np.vecdot(sequences, heard[:, None]))
    rest = exact.power(heard - np.einsum("ta,tas->ts", gains, sequences)).sum(axis=1)
    # g_1 conj(g_0) over their power is f (1 - f) / (f^2 + (1 - f)^2): about f, and never negative.
    weight = 1 / (inverse[:, 1, 1].real * (rest + np.median(rest)) + 1e-12)
    cross, power = (gains[:, 1] * gains[:, 0].conj()).real, exact.power(gains).sum(axis=1)
    total = float(weight @ power) + 1e-300
    share = float(weight @ cross) / total
    by_noise = weight**2 @ (power * rest * inverse[:, 1, 1].real) / (2 * (heard.shape[1] - 2))
    by_scatter = weight**2 @ (cross - share * power) ** 2
    error = max(by_noise, by_scatter) ** 0.5 / total
    return bool(share > max(_LATE_SAMPLES / frame.fft_size, _LATE_ERRORS * error))


def lags_heard(reference: Reference, rest_power: Real, sign: int) -> bool:
    """Whether the symbols are also heard whole symbols late (`sign` 1) or early (-1).

    On the tones with the most `rest_power` [tone], x is projected out. Of what is left, a sequence
    that is not in it takes the share 1 / n of n dimensions, by Beta(1, n - 1).
    """
    values, symbols = reference.on(np.argsort(-rest_power, kind="stable")[:_TONES])
    count = symbols.shape[1]
    total, own, echo = _energies(values, symbols, max(count - _OVERLAP, 0), sign > 0)
    n = count - 2 - np.arange(len(total))[:, None]
    rest = np.maximum(total - own, 1e-12 * total) + 1e-300
    deviation = np.sqrt(len(values) * (n - 1) / (n * n * (n + 1)))[:, 0]
    unlikely = (echo / rest - 1 / n).sum(axis=1) > _LAG_DEVIATIONS * deviation
    strong = (echo - rest / n).sum(axis=1) > _LAG_POWER * total.sum(axis=1)
    return bool((unlikely & strong).any())


@compiled
def _energies(values: Complex, symbols: Complex, lags: int, late: bool) -> Real:
    """[3, lag - 1, tone]: all of y, its part along x, and its part along the shifted x.

    Only the symbols that overlap count. The shifted x is first made orthogonal to x.
    """
    tones, beams, count = values.shape
    energies = np.zeros((3, lags, tones))
    for lag in range(1, lags + 1):
        here, there = (lag, 0) if late else (0, lag)
        for tone in range(tones):
            x, shifted = symbols[tone, here:], symbols[tone, there:]
            size, shifted_size, overlap = 0.0, 0.0, 0j
            for s in range(count - lag):
                size += (x[s] * x[s].conjugate()).real
                shifted_size += (shifted[s] * shifted[s].conjugate()).real
                overlap += x[s] * shifted[s].conjugate()
            inverse = 1 / size if size > _NO_ENERGY else 0.0
            shifted_size -= (overlap * overlap.conjugate()).real * inverse
            for beam in range(beams):
                along = across = 0j
                for s in range(count - lag):
                    y = values[tone, beam, here + s]
                    energies[0, lag - 1, tone] += (y * y.conjugate()).real
                    along += y * x[s].conjugate()
                    across += y * shifted[s].conjugate()
                across -= overlap * along * inverse
                energies[1, lag - 1, tone] += (along * along.conjugate()).real * inverse
                if shifted_size > _NO_ENERGY:
                    energies[2, lag - 1, tone] += (across * across.conjugate()).real / shifted_size
    return energies
