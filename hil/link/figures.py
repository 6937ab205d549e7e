"""Score a link's equalised payload against the one that was sent."""

import math
from dataclasses import dataclass, field

import numpy as np

from hil.phy import exact
from hil.phy.plan import Plan
from hil.phy.qam import PAYLOAD, PILOTS, gray_labels
from hil.phy.types import Complex
from hil.receiver.link.beams import Steering
from hil.receiver.link.equaliser import equalise

#: `nulling` has separated the transmitters if it gains this many bit/s/Hz (6 dB) over `plain`.
_SEPARATED = 2.0


@dataclass(frozen=True)
class Figures:
    """Without a beam the rate is 0, and there are no others."""

    #: Of the whole constellation: the SINR is 1 / EVM^2.
    sinr_db: float | None = None
    evm_percent: float | None = None
    #: The uncoded bit error rate.
    ber: float | None = None
    #: The mean of log2(1 + SINR) over tones and slots, in bit/s/Hz.
    rate: float = 0.0
    steering: Steering | None = None


@dataclass(frozen=True, eq=False)
class Link:
    """One link as it was measured. Without a beam it has no arrays."""

    figures: Figures = field(default_factory=Figures)
    #: The payload as equalised and as sent, [slot, stream, tone, symbol].
    symbols: Complex | None = field(default=None, repr=False)
    sent: Complex | None = field(default=None, repr=False)
    #: u [stream, antenna], and v [slot, stream, tone, antenna] after the combiner, of unit norm.
    tx_weights: Complex | None = field(default=None, repr=False)
    rx_weights: Complex | None = field(default=None, repr=False)
    #: Only in Monte Carlo: the jammer's u [slot, stream, antenna].
    jammer_weights: Complex | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Links:
    """The two links of one receiver's answer."""

    plain: Link = field(default_factory=Link)
    nulling: Link = field(default_factory=Link)
    #: The jammer's power over the noise in the UE's beam, if the sweep found it in the main lobe.
    main_lobe_jnr: float = 0.0

    @property
    def figures(self) -> dict[str, Figures]:
        return {"plain": self.plain.figures, "nulling": self.nulling.figures}

    @property
    def inseparable(self) -> bool:
        """Whether a jammer in the main lobe costs rate, and `nulling` wins back little of it."""
        cost = math.log2(1 + self.main_lobe_jnr)
        gain = self.nulling.figures.rate - self.plain.figures.rate
        return cost > 1 and gain < min(cost / 2, _SEPARATED)


def measure(
    plan: Plan, values: Complex, symbols: Complex, qam: int, steering: Steering, mmse: bool
) -> Link:
    """Of the `values` that a link's `symbols` gave. Without `mmse`, only beam 0 is used."""
    beams = plan.rx_beams[0, : plan.chains if mmse else 1]
    if not values[:, 0].any():  # No SINR can be told from a converter that gives only zeros.
        return Link()
    equalised = equalise(values[:, : len(beams)], plan.known_symbols[..., PILOTS])
    sent = symbols[..., PAYLOAD]
    received, output = (it.reshape(sent.shape) for it in (equalised.symbols, equalised.output))
    evm = math.sqrt(exact.power(received - sent).mean() / exact.power(sent).mean())
    errors = np.bitwise_count(gray_labels(received, qam) ^ gray_labels(sent, qam))
    # The error of an MMSE estimate is 1 / (1 + SINR). Unlike the EVM it stays near 1 on a dead
    # tone, where the pilots' noise would pass for an SINR of one over their number.
    error = exact.power(output - sent).sum(axis=-1) / exact.power(sent).sum(axis=-1)
    figures = Figures(
        sinr_db=round(-20 * math.log10(evm), 2) + 0.0,
        evm_percent=float(f"{100 * evm:.4g}"),
        ber=float(f"{errors.sum() / (sent.size * math.log2(qam)):.4g}"),
        rate=round(float(-np.log2(np.minimum(error, 1)).mean()), 3) + 0.0,
        steering=steering,
    )
    combined = (equalised.weights @ beams).reshape(*sent.shape[:3], -1)
    combined /= np.maximum(np.linalg.norm(combined, axis=-1, keepdims=True), 1e-300)
    return Link(figures, received, sent, plan.tx_weights[0], combined)
