"""Nested settings as one flat table."""

from typing import Any


def flatten(value: Any, name: str = "") -> dict[str, Any]:
    """The leaves of nested tables under dotted names, such as `experiment.sjr_db`."""
    if not isinstance(value, dict):
        return {name: value}
    leaves: dict[str, Any] = {}
    for key, item in value.items():
        leaves |= flatten(item, f"{name}.{key}" if name else key)
    return leaves
