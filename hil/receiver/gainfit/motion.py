"""Whether the channel changed while the sweep went on: the test of `pathfit.motion`, on gains."""

import numpy as np

from hil.phy.exact import power
from hil.receiver.gainfit.fit import GainFit
from hil.receiver.pathfit.motion import STRONG, largest_trend, turn_rates

#: The gain in chi-square that shows a change. Tuned, for under 1 % of still channels.
_THRESHOLD = 20.0


def motion(fit: GainFit) -> float:
    """The evidence of a change, of which 1 is enough. Ask before many paths can absorb it."""
    main = np.abs(fit.gain).argmax()
    rates = turn_rates(fit.dictionary.plan.rx_array, fit.position[1])
    strong = power(fit.gain) >= STRONG * power(fit.gain[main])
    changes = np.array(
        [
            np.tensordot(fit.gain * rates / rates[main], fit.tx[0] * fit.rx[1], 1),
            fit.gain[main] * fit.tx[1, main] * fit.rx[0, main],
            *(fit.gain[strong, None, None, None] * fit.patterns[strong] / 2),
        ]
    )
    weighted = 2 * fit.weight * changes.conj()
    score, information = ((weighted * x).real.sum(axis=(1, 2)) for x in (fit.residual, changes))
    return largest_trend(score, information) / _THRESHOLD
