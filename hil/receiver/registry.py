"""The receivers by name, and which of them apply to a plan."""

from collections.abc import Iterable

from hil.config.text import suggest
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.receiver import paper, unaware
from hil.receiver.estimate import Estimate
from hil.receiver.observation import Observation

RECEIVERS = {"unaware": unaware.estimate, "paper": paper.estimate}


def choose(names: Iterable[str] | None, plan: Plan, key: bytes | None = None) -> tuple[str, ...]:
    """Validate the receivers asked for; None means all that apply."""
    chosen = tuple(dict.fromkeys(name.strip().lower() for name in names or RECEIVERS))
    for name in chosen:
        if name not in RECEIVERS:
            raise InputError(f"--receiver: there is no {name!r}. {suggest(name, RECEIVERS)}")
    return chosen


def estimate(name: str, plan: Plan, observation: Observation, key: bytes | None = None) -> Estimate:
    """Run one receiver on the slots observed so far."""
    return RECEIVERS[name](plan.first(len(observation.values)), observation)
