"""How `channel.model` names a user's function. The code itself is never part of a bench."""

import os
import re

#: It tells the function's name from the path of a ray trace.
PREFIX = "python:"


def own_channel_name(model: str) -> str | None:
    """The name of the user's function; None for a built-in model or a ray trace."""
    return model.removeprefix(PREFIX) if model.startswith(PREFIX) else None


def names_code(typed: str) -> bool:
    """Whether the text is meant as FILE.py:NAME or MODULE:NAME, and not as a ray trace."""
    is_file = re.search(r"\.py\s*(:[^/\\]*)?$", typed.strip(), re.IGNORECASE)
    is_module = re.fullmatch(r"[\w.]{2,}:[\w.]+", typed.strip()) and not os.path.exists(typed)
    return bool(is_file or is_module) and not typed.startswith(PREFIX)
