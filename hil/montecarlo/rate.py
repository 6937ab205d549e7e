"""What Monte Carlo reports of one receiver at one setting."""

from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import asdict

from hil.config.bench import Bench
from hil.experiment.statistics import wilson
from hil.montecarlo.point import probed_conventionally, probing_of
from hil.montecarlo.tally import LOSS_STEP_DB, Tally

#: What every output says of where its numbers come from.
MODEL = "backend sim: subcarrier model, perfect synchronisation, ideal boards"


@dataclass(frozen=True)
class Rate:
    """With the base station silent there is no truth, and only `p_found` is a number."""

    receiver: str
    #: The setting as it was asked for.
    bench: Bench = field(repr=False)
    trials: int
    #: The share of trials that chose the best cell, and its Wilson interval.
    p_ba: float | None
    ci95: tuple[float, float] | None
    p_within_1db: float | None
    #: Over the trials in which a beam was found.
    mean_loss_db: float | None
    p_found: float
    #: What the base station sent: "conventional" (gamma_B = 0), "randomised" or "keyed".
    probing: str

    @property
    def setting(self) -> dict[str, Any]:
        """The values that the experiment options set."""
        bench, channel = self.bench, self.bench.channel
        links = {name: getattr(channel, name) for name in ("link", "jammer_link", "time_step")}
        names = {"bench": bench.name, "channel": channel.model}
        values = {**asdict(bench.experiment), "seed": bench.seed, **names, **links}
        values |= asdict(bench.impairments)
        # In a row, `probing` says which symbols were sent.
        values["probing_scheme"] = values.pop("probing")
        return values

    @property
    def probing_scheme(self) -> str:
        """The beams that it was measured on: a scheme's name, or a codebook's path."""
        return probing_of(self.receiver, self.bench)

    def to_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return {
            "receiver": self.receiver,
            "trials": self.trials,
            "p_ba": self.p_ba,
            "ci95": self.ci95 and list(self.ci95),
            "p_within_1db": self.p_within_1db,
            "mean_loss_db": self.mean_loss_db,
            "p_found": self.p_found,
            **self.setting,
            "probing_scheme": self.probing_scheme,
            "probing": self.probing,
            "backend": "sim",
            "model": "subcarriers",
            "timing": "triggered",
        }


def rate(bench: Bench, receiver: str, tally: Tally, keyed: bool = False) -> Rate:
    scored, trials = not bench.experiment.silent_bs, tally.trials
    loss = tally.loss_steps * LOSS_STEP_DB / max(tally.found, 1)
    conventional = probed_conventionally(receiver) or bench.experiment.gamma_b == 0
    return Rate(
        receiver=receiver,
        bench=bench,
        trials=trials,
        p_ba=tally.p_ba if scored else None,
        ci95=wilson(tally.aligned, trials) if scored else None,
        p_within_1db=tally.within_1db / trials if scored else None,
        mean_loss_db=round(loss, 4) if scored and tally.found else None,
        p_found=tally.found / trials,
        probing="conventional" if conventional else "keyed" if keyed else "randomised",
    )
