"""What lets a result show itself in a notebook. hil.report.notebook does the work, when asked."""

from typing import TYPE_CHECKING, Any, Self, SupportsIndex, TypeVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


class Shown:
    __slots__ = ()

    def plot(self, against: str | None = None) -> "Figure":
        """A Matplotlib figure. Of several results, `against` names the setting on the x axis."""
        from hil.report.notebook import plots

        return plots.plot(self, against)

    def to_pandas(self) -> Any:
        """A pandas DataFrame. It needs the extra `hil[pandas]`."""
        from hil.report.notebook import tables

        return tables.to_pandas(self)

    def _repr_html_(self) -> str:
        from hil.report.notebook import views

        return views.as_html(self)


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
