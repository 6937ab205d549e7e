"""The receivers by name, and which of them apply to a plan."""

from collections.abc import Iterable, Mapping

from hil.config import user_code
from hil.config.own_arguments import Arguments
from hil.config.text import suggest
from hil.config.user_code import Asked, PluginKind, UserCode
from hil.errors import InputError
from hil.phy.plan import Plan
from hil.receiver import key_check, outside
from hil.receiver.estimate import Estimate, no_beam
from hil.receiver.estimator import Estimator
from hil.receiver.estimators import BUILT_IN
from hil.receiver.observation import Observation

_BY_NAME = {each.name: each for each in BUILT_IN}
RECEIVERS = tuple(_BY_NAME)
KIND = PluginKind("receiver", "--receiver", "hil.receivers", RECEIVERS)

#: A built-in receiver's name, or a user's receiver that has been loaded.
Chosen = str | UserCode
#: What `--receiver` and `receivers=` may hold.
Receivers = Asked | Iterable[Asked] | Mapping[str, Asked]


def load(asked: Receivers | None, kind: PluginKind = KIND) -> tuple[Chosen, ...] | None:
    """Import what a user asked for. Nothing else here imports, whatever name it is given."""
    if asked is None:
        return None
    if not (loaded := user_code.load_all(asked, kind)):
        raise InputError("--receiver: name at least one, such as paper.")
    return loaded


def bound(chosen: Chosen, arguments: Arguments) -> Chosen:
    """A user's receiver with its keyword arguments. A built-in one has none."""
    return chosen.bound(arguments) if isinstance(chosen, UserCode) else chosen


def is_built_in(name: str) -> bool:
    return name.strip().lower() in _BY_NAME


def lookup(name: Chosen) -> Estimator:
    """The receiver called `name`, in any letter case. A user's declares nothing."""
    if isinstance(name, UserCode):
        return Estimator(name.name, name)
    name = name.strip().lower()
    if name not in _BY_NAME:
        raise InputError(f"--receiver: there is no {name!r}. {suggest(name, RECEIVERS)}")
    return _BY_NAME[name]


def choose(
    names: Iterable[Chosen] | None, plan: Plan, key: bytes | None = None
) -> tuple[Chosen, ...]:
    """Validate the receivers asked for, and the key; None means those that run unasked."""
    if key is not None and plan.nonce:
        key_check.check_key(plan, key)
    chosen = list(dict.fromkeys(map(lookup, names or ())))
    obstacle = key_check.obstacle(plan, key)
    for each in chosen:
        if each.needs_key and obstacle:
            raise InputError(f"--receiver {each.name}: {obstacle}")
    return tuple(each.code or each.name for each in chosen) or tuple(
        each.name
        for each in BUILT_IN
        if not each.on_request
        and not (each.needs_key and obstacle)
        and not (each.needs_random_symbols and plan.gamma_b == 0)
    )


def resists_slot_aware(name: Chosen, plan: Plan, key: bytes | None) -> bool:
    """Whether it gets the key, and so holds when a jammer imitates both subslots."""
    each = lookup(name)
    return each.needs_key or (each.may_use_key and not key_check.obstacle(plan, key))


def most_trusted(names: Iterable[Chosen], plan: Plan, key: bytes | None) -> Estimator | None:
    """The receiver whose confidence may end a sweep; first, one that resists slot-aware jamming.

    Of two such, it is the one that runs only on request, since the user must have named it.
    """
    return max(
        (each for each in map(lookup, names) if each.gives_confidence),
        key=lambda each: (resists_slot_aware(each.name, plan, key), each.on_request),
        default=None,
    )


def estimate(
    name: Chosen,
    plan: Plan,
    observation: Observation,
    key: bytes | None = None,
    cell_only: bool = False,
) -> Estimate:
    """Run one receiver on the slots so far. With `cell_only`, rely on nothing but the cell."""
    estimator = lookup(name)
    if estimator.needs_key:
        choose([name], plan, key)
    slots = len(observation.values)
    if not slots:
        return no_beam(plan)
    plan = plan if slots == plan.slots else plan.first(slots)
    if estimator.code:
        return outside.estimate(estimator.code, plan, observation)
    keys = [key] if resists_slot_aware(name, plan, key) else []
    options = {"cell_only": cell_only} if estimator.gives_confidence else {}
    return estimator.load()(plan, observation, *keys, **options)
