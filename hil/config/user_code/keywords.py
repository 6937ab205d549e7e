"""The keyword arguments of a user's code: which ones it takes, and which values can be set."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

from hil.config.text import suggest
from hil.config.user_code.plugin import UserCode, is_class
from hil.errors import InputError

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def keyword_named(code: UserCode, inputs: int, typed: str, values: Sequence[Any]) -> str:
    """The argument that the user means, checked with its values.

    hil itself gives a function its first `inputs` arguments. A class takes all in `__init__`.
    """
    try:
        parameters = list(inspect.signature(code.function).parameters.values())
    except (TypeError, ValueError):  # Compiled code may not tell.
        parameters = [inspect.Parameter("any", inspect.Parameter.VAR_KEYWORD)]
    positional = [it for it in parameters if it.kind < it.VAR_POSITIONAL]
    taken = [] if is_class(code.function) else [it.name for it in positional[:inputs]]
    defaults = {it.name: it.default for it in parameters if it.kind in _NAMED}
    choices = [name for name in defaults if name not in taken]
    name = spelled(typed.replace("-", "_"), choices)
    takes_any = any(it.kind is it.VAR_KEYWORD for it in parameters)
    key = f"{code.name}.{name}"
    if name not in choices and not (takes_any and name.isidentifier() and name not in taken):
        mend = f"It takes: {', '.join(choices)}." if choices else "It takes none that can be set."
        if not (choices or inspect.isroutine(code.function) or is_class(code.function)):
            mend += " To set those of __init__, give the class and not an instance."
        near = suggest(name, choices) if choices else ""
        mend += f" {near}" if near.startswith("Did you mean") and len(choices) > 1 else ""
        raise InputError(f"{key}: the {code.noun} {code.name} has no argument {name!r}. {mend}")
    for value in values:
        # Settings that are None are left out of files, so None must be what the code assumes.
        if not (_is_plain(value) or (value is None and defaults.get(name, ...) is None)):
            raise InputError(
                f"{key}: {value!r:.60} cannot be a setting. Give a finite number, text, true or "
                "false, or a list of those. In Python, pass others with functools.partial."
            )
    return name


def spelled(typed: str, choices: Sequence[str]) -> str:
    """The choice that was typed in another letter case, if there is no doubt of it."""
    alike = [each for each in choices if each.lower() == typed.lower()]
    return alike[0] if len(alike) == 1 else typed


def _is_plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))
