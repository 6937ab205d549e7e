"""The receivers by name, and which of them apply to a plan."""

from collections.abc import Iterable

from hil.config.text import suggest
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.receiver import key_check
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.estimator import Estimator
from hil.receiver.estimators import BUILT_IN
from hil.receiver.observation import Observation

_BY_NAME = {each.name: each for each in BUILT_IN}
RECEIVERS = tuple(_BY_NAME)


def lookup(name: str) -> Estimator:
    """The receiver called `name`, in any letter case."""
    name = name.strip().lower()
    if name not in _BY_NAME:
        raise InputError(f"--receiver: there is no {name!r}. {suggest(name, RECEIVERS)}")
    return _BY_NAME[name]


def choose(names: Iterable[str] | None, plan: Plan, key: bytes | None = None) -> tuple[str, ...]:
    """Validate the receivers asked for, and the key; None means all that apply."""
    if key is not None and plan.nonce:
        key_check.check_key(plan, key)
    chosen = list(dict.fromkeys(map(lookup, names or ())))
    obstacle = key_check.obstacle(plan, key)
    for each in chosen:
        if each.needs_key and obstacle:
            raise InputError(f"--receiver {each.name}: {obstacle}")
    return tuple(each.name for each in chosen) or tuple(
        each.name
        for each in BUILT_IN
        if not (each.needs_key and obstacle)
        and not (each.needs_random_symbols and plan.gamma_b == 0)
    )


def most_trusted(names: Iterable[str]) -> Estimator | None:
    """Whose confidence may end a sweep: by preference one that resists a slot-aware jammer."""
    confident = (each for each in map(lookup, names) if each.gives_confidence)
    return max(confident, key=lambda each: each.resists_slot_aware, default=None)


def estimate(name: str, plan: Plan, observation: Observation, key: bytes | None = None) -> Estimate:
    """Run one receiver on the slots observed so far."""
    estimator = lookup(name)
    if estimator.needs_key:
        choose([name], plan, key)
    slots = len(observation.values)
    if not slots:
        return no_beam(plan)
    plan = plan if slots == plan.slots else plan.first(slots)
    return estimator.load()(plan, observation, *([key] if estimator.needs_key else []))
