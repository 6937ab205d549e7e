"""What a curve can show. Each quantity is an attribute of a Rate, a Summary or a Share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from hil.config.text import suggest
from hil.errors import InputError
from hil.experiment.statistics import wilson

Interval = tuple[float, float]
#: What a user may give as `quantity`: one name or several.
Asked = str | Iterable[str] | None


class Quantity(NamedTuple):
    label: str
    #: None at the top fits the data.
    limits: tuple[float, float | None]
    #: The 95 % interval, from a row and its value. None where no true interval is known.
    interval: Callable[[Any, float], Interval | None] | None = None


def _of_trials(row: Any, share: float) -> Interval:
    return wilson(round(share * row.trials), row.trials)


def _of_sweeps(row: Any, share: float) -> Interval:
    return wilson(round(share * row.sweeps), row.sweeps)


def _of_a_mean(name: str) -> Callable[[Any, float], Interval | None]:
    return lambda row, _: getattr(row, f"{name}_ci95")


#: The quantity that draws all of these in one panel, each under its name.
RATE = "rate"
LINKS = {"rate_nulling": "nulling", "rate_plain": "plain", "rate_limit": "limit, no jammer"}
#: Those that only results with data slots have.
OF_LINKS = (RATE, *LINKS, "p_inseparable")

QUANTITIES = {
    "p_ba": Quantity("Probability of alignment", (0, 1), _of_trials),
    "p_within_1db": Quantity("Share within 1 dB", (0, 1), _of_trials),
    "p_found": Quantity("Share with a beam found", (0, 1), _of_trials),
    "mean_loss_db": Quantity("Mean loss (dB)", (0, None)),
    "mean_slots": Quantity("Mean number of slots", (0, None)),
    RATE: Quantity("Rate (bit/s/Hz)", (0, None), _of_a_mean(RATE)),
    "rate_plain": Quantity("Rate of plain (bit/s/Hz)", (0, None), _of_a_mean("rate_plain")),
    "rate_nulling": Quantity("Rate of nulling (bit/s/Hz)", (0, None), _of_a_mean("rate_nulling")),
    "rate_limit": Quantity("Limit of the rate (bit/s/Hz)", (0, None), _of_a_mean("rate_limit")),
    "p_inseparable": Quantity("Share that is inseparable", (0, 1), _of_trials),
    "within_1db": Quantity("Share of sweeps", (0, 1), _of_sweeps),
    "within_3db": Quantity("Share of sweeps", (0, 1), _of_sweeps),
}


def offered_by(kind: type) -> list[str]:
    """The quantities that rows of this dataclass have."""
    names = {*kind.__annotations__, *dir(kind)}
    return [name for name in QUANTITIES if name in names or (name == RATE and names & set(LINKS))]


def chosen(asked: Asked, offered: Sequence[str]) -> list[str]:
    """The names among `offered` that the user means. Empty if the choice is left to the plot."""
    if asked is None:
        return []
    if isinstance(asked, str) or not isinstance(asked, Iterable):
        asked = [asked] if asked in offered else str(asked).split(",")
    spellings = {_plain(name): name for name in offered}
    names = []
    for name in map(str, asked):
        if name not in offered and _plain(name) not in spellings:
            mend = suggest(name, offered)
            raise InputError(f"--quantity: this plot has no {name!r}. {mend}")
        names.append(name if name in offered else spellings[_plain(name)])
    if not names:
        raise InputError(f"--quantity: name one or more of {', '.join(offered)}.")
    return list(dict.fromkeys(names))


def _plain(name: str) -> str:
    return name.strip().lower().replace("-", "_")
