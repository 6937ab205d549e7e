"""Load a user's channel, find it again by the name in the bench, and call it."""

import inspect
import os
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hil.config import user_code
from hil.config.load import CHANNEL_MODELS
from hil.config.own_channel import names_code, own_channel_name
from hil.config.roles import TITLES, Role
from hil.config.user_code import PluginKind, UserCode
from hil.phy.draws import Draws
from hil.phy.setup import Setup
from hil.sim.paths import BadPaths, Paths
from hil.sim.sionna import is_sionna, live_trace
from hil.sim.trace import Trace

KIND = PluginKind("channel", "--channel", "hil.channels", CHANNEL_MODELS)
#: The name of a live trace in the settings.
_LIVE = "sionna.rt.Paths"


@dataclass(frozen=True, eq=False)
class LiveTrace:
    """A trace in memory. It is callable so that it travels to workers as a user's code does."""

    trace: Trace

    def __call__(self) -> Trace:
        return self.trace


def load_channel(asked: Any, name: str | None = None) -> Any:
    """The user's code, if that is what was typed or passed. A model or a path stays as it is."""
    if isinstance(asked, Paths):
        raise KIND.error("give a function (role, rng) that returns each transmitter's hil.Paths.")
    if is_sionna(asked) and not callable(asked):
        return user_code.load(LiveTrace(live_trace(asked)), KIND, name or _LIVE)
    is_text = isinstance(asked, str | os.PathLike)
    if callable(asked) or name or (is_text and names_code(os.fspath(asked))):
        return user_code.load(asked, KIND, name)
    return asked


def own_channel(setup: Setup) -> UserCode | None:
    """The user's code that the bench names; None for a built-in model or a file."""
    name = own_channel_name(setup.bench.channel.model)
    return None if name is None else setup.own(KIND, name)


def is_function(model: str) -> bool:
    """Whether `channel.model` names a function, whose paths change with the seed and the trial."""
    return own_channel_name(model) not in (None, _LIVE)


def drawn_paths(code: UserCode, role: Role, draws: Draws, trial: int) -> Paths:
    """Call the user's function, and check what it returns."""
    with code.guard():
        more = {"trial": trial} if _takes_trial(code) else {}
        try:
            paths = code.ready(role, np.random.default_rng(draws.seed()), **more)
            if isinstance(paths, Paths):
                return Paths(**vars(paths))  # The user may have changed a field since its check.
        except BadPaths as error:
            raise code.error(f"gave the {TITLES[role]} bad paths: {error}") from None
    mend = " Give Sionna's paths themselves as the channel." if is_sionna(paths) else ""
    raise code.error(
        f"returned {type(paths).__name__} for the {TITLES[role]}. Return hil.Paths(gain, delay_s, "
        f"departure_deg, arrival_deg).{mend}"
    )


@lru_cache(maxsize=16)
def _takes_trial(code: UserCode) -> bool:
    function = code.ready
    try:
        return "trial" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return False
