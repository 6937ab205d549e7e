"""The receivers by name, and which of them apply to a plan."""

from collections.abc import Iterable

from hil.config.text import suggest
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.receiver import key_check
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.estimators import keyed, paper, robust, unaware
from hil.receiver.observation import Observation

_PUBLIC = {"unaware": unaware.estimate, "paper": paper.estimate, "robust": robust.estimate}
RECEIVERS = (*_PUBLIC, "keyed")


def choose(names: Iterable[str] | None, plan: Plan, key: bytes | None = None) -> tuple[str, ...]:
    """Validate the receivers asked for, and the key; None means all that apply.

    At gamma_B = 0 there are no random symbols, and only `unaware` has anything to measure.
    """
    if key is not None and plan.nonce:
        key_check.check_key(plan, key)
    chosen = tuple(dict.fromkeys(name.strip().lower() for name in names or ()))
    for name in chosen:
        if name not in RECEIVERS:
            raise InputError(f"--receiver: there is no {name!r}. {suggest(name, RECEIVERS)}")
    obstacle = key_check.obstacle(plan, key)
    if obstacle and "keyed" in chosen:
        raise InputError(f"--receiver keyed: {obstacle}")
    return chosen or (
        ("unaware",) if plan.gamma_b == 0 else tuple(_PUBLIC) if obstacle else RECEIVERS
    )


def estimate(name: str, plan: Plan, observation: Observation, key: bytes | None = None) -> Estimate:
    """Run one receiver on the slots observed so far."""
    if name not in _PUBLIC:
        (name,) = choose([name], plan, key)
    slots = len(observation.values)
    if not slots:
        return no_beam(plan)
    plan = plan if slots == plan.slots else plan.first(slots)
    if name == "keyed" and key is not None:
        return keyed.estimate(plan, observation, key)
    return _PUBLIC[name](plan, observation)
