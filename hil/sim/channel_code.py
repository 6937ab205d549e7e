"""Load a user's channel, and find it again by the name in the bench."""

import os
from typing import Any

from hil.config import user_code
from hil.config.load import CHANNEL_MODELS
from hil.config.own_channel import names_code, own_channel_name
from hil.config.user_code import PluginKind, UserCode
from hil.phy.setup import Setup

KIND = PluginKind("channel", "--channel", "hil.channels", CHANNEL_MODELS)


def load_channel(asked: Any, name: str | None = None) -> Any:
    """The user's code, if that is what was typed or passed. A model or a path stays as it is."""
    is_text = isinstance(asked, str | os.PathLike)
    if callable(asked) or name or (is_text and names_code(os.fspath(asked))):
        return user_code.load(asked, KIND, name)
    return asked


def own_channel(setup: Setup) -> UserCode | None:
    """The user's function that the bench names; None for a built-in model or a ray trace."""
    name = own_channel_name(setup.bench.channel.model)
    return None if name is None else setup.own(KIND, name)
