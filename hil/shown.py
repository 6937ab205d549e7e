"""The methods with which a result shows itself in a notebook."""

import pkgutil
from collections.abc import Iterable
from typing import Any, Self, SupportsIndex, TypeVar

T = TypeVar("T")

#: The functions that do the work, as MODULE:NAME. They are in a higher layer, so `hil/__init__.py`
#: fills this in. Each is imported when it is first used.
RENDERERS: dict[str, str] = {}


class Shown:
    __slots__ = ()

    def plot(
        self,
        against: str | None = None,
        *,
        quantity: str | Iterable[str] | None = None,
        ax: Any = None,
        footer: bool = True,
        width: float | None = None,
    ) -> Any:
        """A Matplotlib figure, or `ax` if one is given. `hil.plot` describes the arguments."""
        draw = pkgutil.resolve_name(RENDERERS["plot"])
        return draw(self, against, quantity=quantity, ax=ax, footer=footer, width=width)

    def to_pandas(self, *, per_trial: bool = False) -> Any:
        """A pandas DataFrame. It needs the extra `hil[pandas]`. `per_trial` is for rates."""
        return pkgutil.resolve_name(RENDERERS["table"])(self, per_trial=per_trial)

    def _repr_html_(self) -> str:
        return pkgutil.resolve_name(RENDERERS["html"])(self)


class ShownList(Shown, list[T]):
    """A list whose slices and sums show themselves too."""

    #: What bears on all of them.
    warnings: tuple[str, ...] = ()

    def __getitem__(self, index: SupportsIndex | slice) -> Any:
        found = super().__getitem__(index)
        return self._like(found) if isinstance(found, list) else found

    def __add__(self, other: list[Any]) -> Any:
        return self._like(super().__add__(other), other)

    def _like(self, items: list[T], *others: list[Any]) -> Self:
        made = type(self)(items)
        notes = (note for each in (self, *others) for note in getattr(each, "warnings", ()))
        made.warnings = tuple(dict.fromkeys(notes))
        return made
