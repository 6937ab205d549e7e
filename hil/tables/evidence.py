"""Whether a sweep holds a source, and whether the weights explain its readings.

The fit compares directions only with each other, so one of them wins even in pure noise. Here the
winner is compared with chance. The amplitudes z of the n readings are regressed on a constant, for
the noise, and on the probes' amplitude patterns towards k paths. The first path lies in the chosen
beam. No coefficient may be negative, so a few loud bursts cannot pass for a path. If the paths
explain the share r^2 of the variance of z, the odds that they are real are

    odds = PRIOR_ODDS (1 - r^2)^(-m / 2) / N^k,    1 / m = 1 / (n - k - 1) + SCRAMBLING r / N,

for N antennas. N^k counts the sets of directions that were tried. The first term of 1 / m is for
chance among n readings, which holds for noise of any spread. The second is for chance among N
antennas: in a wrong order they still give some direction the share r of the power, with a
probability of about N (1 - r)^(N - 1), however many probes are read.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.phy.types import Real

#: With fewer probes, noise fits some direction as well as a source does. The fit knows that, since
#: it finds several such directions.
LEAST_PROBES = 9
#: Tuned, so that under 2 % of faulty sweeps are confident but wrong: benchmarks/fit_faults.py.
PRIOR_ODDS, SCRAMBLING = 1.3, 0.75
_MAX_PATHS = 4
#: Further paths are not tried beyond these log odds, which round to a probability of 1.
_MAX_LOG_ODDS = 10.0
#: Changes of amplitude under this share (0.4 dB) are taken for a radio's drift, not for a pattern.
_DRIFT = 0.05
#: Readings are flat if they vary less than this share of what a lone source would make them.
_FLAT = 1 / 3


@dataclass(frozen=True)
class Evidence:
    #: The probability that the paths are real.
    probability: float
    #: Whether the readings hardly depend on the probe, as with noise alone.
    flat: bool


def weigh_evidence(amplitudes: Real, patterns: Real, in_beam: Real, antennas: int) -> Evidence:
    """`amplitudes` is [probe], `patterns` [probe, direction] and `in_beam` a mask [direction].

    The regression is a matching pursuit. It overwrites `patterns`.
    """
    probes, means = len(amplitudes), patterns.mean(axis=0)
    patterns -= means
    energy = np.einsum("pd,pd->d", patterns, patterns) + 1e-12
    constant = float(amplitudes.mean())
    residual = amplitudes - constant
    variance = float(residual @ residual)
    flat = variance < (_FLAT * constant) ** 2 * (energy / means**2)[in_beam].mean()
    total = variance + probes * (_DRIFT * constant) ** 2
    explained, log_odds = 0.0, -math.inf
    for paths in range(1, _MAX_PATHS + 1):
        match = residual @ patterns
        sizes = np.clip(match / energy, 0, max(constant, 0) / means)
        gains = sizes * (2 * match - sizes * energy) * (in_beam if paths == 1 else 1)
        best = int(gains.argmax())
        if paths > 1 and gains[best] > explained:
            break  # The source is not where the beam points.
        residual -= sizes[best] * patterns[:, best]
        constant -= float(sizes[best] * means[best])
        explained += float(gains[best])
        share = explained / total
        count = 1 / (1 / (probes - paths - 1) + SCRAMBLING * math.sqrt(share) / antennas)
        log_odds = max(log_odds, -count / 2 * math.log1p(-share) - paths * math.log(antennas))
        if log_odds > _MAX_LOG_ODDS:
            break
    return Evidence(1 / (1 + math.exp(-log_odds) / PRIOR_ODDS), bool(flat))
