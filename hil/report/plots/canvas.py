"""Where a plot goes, in a new figure or in the user's axes, and its legend and footer."""

import contextlib
import functools
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import (
    ConstrainedLayoutEngine,
    PlaceHolderLayoutEngine,
    TightLayoutEngine,
)
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from hil.errors import InputError
from hil.report.plots.lettering import fitted_legend, height_of, slant_names, wrap, wrapped
from hil.report.plots.style import PAGE, Drawing, label, styled

#: The least and the greatest width, in inches.
WIDTHS = (2.5, 20)
_FOOTER: dict[str, Any] = {"fontsize": 6, "color": "#555555", "usetex": False, "gid": "footer"}


@dataclass(frozen=True)
class Canvas:
    """The user's choices that all plots share."""

    #: One Axes, or one for each panel. Without any, the plot gets a figure of its own.
    ax: Any = None
    footer: bool = True
    #: Of that figure, in inches.
    width: float | None = None

    def __post_init__(self) -> None:
        if self.ax is not None and not (self.axes and all(isinstance(a, Axes) for a in self.axes)):
            raise InputError("ax: give a Matplotlib Axes, or a list with one for each panel.")
        if not isinstance(self.footer, bool | np.bool_):
            raise InputError(f"footer: {self.footer!r} is neither True nor False.")
        if self.width is None:
            return
        if self.axes:
            raise InputError("width is that of a new figure, and ax has its own. Leave one out.")
        if not (isinstance(self.width, numbers.Real) and WIDTHS[0] <= self.width <= WIDTHS[1]):
            raise InputError(f"--width: give {WIDTHS[0]} to {WIDTHS[1]} inches, such as 3.5.")

    @property
    def axes(self) -> list[Axes]:
        return [] if self.ax is None else list(np.ravel(np.array(self.ax, object)))

    @property
    def single(self) -> bool:
        """Whether everything must go into one panel."""
        return len(self.axes) == 1

    @contextlib.contextmanager
    def panels(
        self,
        count: int,
        footer: str,
        height: float,
        *,
        columns: int = 1,
        width: float = PAGE,
        narrowest: float = 2.0,
        details: str = "",
    ) -> Iterator[tuple[Figure, list[Axes]]]:
        """Draw in this block. Whatever has a label at its end goes into the legend.

        A new figure has rows of this `height`, and fewer `columns` if a panel would be narrower
        than `narrowest`. Only there does the footer have room for `details`.
        """
        if axes := self.axes:
            if len(axes) != count:
                raise InputError(
                    f"ax: this plot needs {count} axes, not {len(axes)}. A single axes takes "
                    "any plot of one quantity."
                )
            before = _texts(axes)
            yield cast(Figure, axes[0].figure), axes
            _label_rows_once(axes)
            ours = {it: text for it, text in _texts(axes).items() if text != before[it]}
            _finish_axes(axes, ours, label(footer, 1000) * bool(self.footer))
            return
        width = self.width or width
        columns = max(1, min(columns, count, int(width / narrowest)))
        rows = -(-count // columns)
        with styled():
            figure = Drawing(figsize=(width, rows * height), layout="constrained")
            grid = figure.add_gridspec(rows, columns)
            axes = [figure.add_subplot(grid[index]) for index in range(count)]
            yield figure, axes
            _label_rows_once(axes)
            if self.footer:
                figure.supxlabel(label(f"{footer}. {details}".strip(". "), 1000), **_FOOTER)
            layout = _Reflow(figure, axes, rows, columns)
            figure.set_layout_engine(layout)
            figure.set_figheight(rows * height + layout.fit(figure, math.inf))
            layout.size = tuple(figure.get_size_inches())

    def colour_bar(self, colours: ScalarMappable, axes: Sequence[Axes], **options: Any) -> None:
        """Beside the user's axes it is a part of them, so that no other axes must move."""
        figure = axes[0].figure
        if self.axes:
            figure.colorbar(colours, cax=axes[-1].inset_axes((1.03, 0, 0.04, 1)), **options)
        else:
            figure.colorbar(
                colours, ax=axes, aspect=12 * figure.bbox.height / figure.dpi, **options
            )


USUAL = Canvas()


def backend_note(backends: Iterable[str]) -> str:
    """A figure names its backend, because it may be used without its report."""
    return f"backend: {', '.join(dict.fromkeys(backends))}"


class _Reflow(ConstrainedLayoutEngine):
    """Fits the text again whenever the user has changed the figure's size."""

    def __init__(self, figure: Figure, axes: list[Axes], rows: int, columns: int) -> None:
        super().__init__()
        self.size: tuple[float, ...] = ()
        self._axes, self._rows, self._columns = axes, rows, columns
        self._texts, self._entries = _texts(axes), _entries(axes)
        self._footer = {it: it.get_text() for it in figure.texts}
        self._legend: Legend | None = None

    def execute(self, fig: Figure) -> Any:
        if self.size != (size := tuple(fig.get_size_inches())):
            self.size = size
            with styled():
                self.fit(fig, size[1])
        # Matplotlib leaves too little room for the text of axes that their aspect has shrunk.
        aspects = {ax: ax.get_aspect() for ax in self._axes}
        for ax in aspects:
            ax.set_aspect("auto")
        grids = super().execute(fig)
        for ax, aspect in aspects.items():
            ax.set_aspect(aspect)
        return grids

    def fit(self, figure: Figure, height: float) -> float:
        """Returns the height that the text takes beyond the usual labels of the panels."""
        width = figure.get_figwidth()
        for artist, text in self._footer.items():
            wrap(artist, text, width - 0.1)
        if self._entries and (self._legend is None or self._legend in figure.legends):
            if self._legend:
                self._legend.remove()
            make = functools.partial(figure.legend, loc="outside upper center")
            self._legend = fitted_legend(make, self._entries, width - 0.1, 0.3 * height)
        extra = sum(height_of(it) + 0.08 for it in (self._legend, *self._footer) if it)
        room = (width - 0.3) / self._columns - 0.35
        tall = (min(height - extra, figure.get_figheight()) / self._rows) - 0.3
        for ax in self._axes:
            _letter(ax, self._texts, room, tall)
        lettered = max(
            sum(map(height_of, (ax.title, ax.xaxis.label)))
            + max(map(height_of, ax.get_xticklabels()), default=0)
            for ax in self._axes
        )
        return extra + self._rows * max(lettered - 0.4, 0)


def _label_rows_once(axes: Sequence[Axes]) -> None:
    for right, left in itertools.pairwise(reversed(axes)):
        if right.bbox.x0 > left.bbox.x1 and right.get_ylabel() == left.get_ylabel():
            right.set_ylabel("")


def _texts(axes: Iterable[Axes]) -> dict[Text, str]:
    return {it: it.get_text() for ax in axes for it in (ax.title, ax.xaxis.label, ax.yaxis.label)}


def _entries(axes: Iterable[Axes]) -> dict[Artist, str]:
    """One for each curve, however many panels it is in."""
    found = {}
    for ax in axes:
        for handle, name in zip(*ax.get_legend_handles_labels(), strict=True):
            found[name, str(getattr(handle, "get_marker", str)())] = handle
    return {handle: name for (name, _), handle in found.items()}


def _letter(ax: Axes, texts: dict[Text, str], width: float, height: float) -> None:
    # A y label in more than two lines would take the room that it is meant to save.
    height = max(height, 0.11 * ax.yaxis.label.get_fontproperties().get_size_in_points())
    for artist, room in ((ax.title, width), (ax.xaxis.label, width), (ax.yaxis.label, height)):
        if artist in texts:
            wrap(artist, texts[artist], room)
    slant_names(ax, width)


def _finish_axes(axes: Sequence[Axes], texts: dict[Text, str], footer: str) -> None:
    """The legend and the footer go below the last axes, and belong to it and not to the figure."""
    last = axes[-1]
    inches = last.figure.dpi_scale_trans
    sizes = {ax: np.divide(ax.bbox.size, ax.figure.dpi) for ax in axes}
    for ax in axes:
        _letter(ax, texts, *sizes[ax])
    width, height = sizes[last]
    ticks = last.xaxis.get_tightbbox() or last.bbox
    drop = max(last.bbox.y0 - ticks.y0, 0) / last.figure.dpi + 0.03

    def below() -> Any:
        return last.transAxes + ScaledTranslation(0, -drop, inches)

    if entries := _entries(axes):
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below()}
        legend = fitted_legend(functools.partial(last.legend, **place), entries, width, height / 3)
        drop += height_of(legend) + 0.04
    # An earlier plot in the same axes may have come from another backend.
    earlier = [it for it in last.texts if it.get_gid() == _FOOTER["gid"]]
    notes = [note for it in earlier for note in str(it.get_label())[1:].split("\n")]
    for each in earlier:
        each.remove()
    if notes := list(dict.fromkeys(filter(None, [*notes, footer]))):
        text = last.text(0.5, 0, "", transform=below(), ha="center", va="top", **_FOOTER)
        text.set_text("\n".join(wrapped(it, text.get_fontproperties(), width) for it in notes))
        text.set_label("_" + "\n".join(notes))  # The underscore keeps it out of a legend.
        drop += height_of(text)
    for ax in axes:
        _letter(ax, texts, sizes[ax][0], sizes[ax][1] - drop)
    _widen_margins(axes)


def _widen_margins(axes: Sequence[Axes]) -> None:
    """Only if text would be cut off or lie on other axes, and no layout engine will see to it."""
    figure = axes[0].figure
    if not isinstance(figure, Figure) or not all(it.get_subplotspec() for it in figure.axes):
        return
    engine = figure.get_layout_engine()
    if engine and not (isinstance(engine, PlaceHolderLayoutEngine) and engine.adjust_compatible):
        return
    for ax in axes:
        box = ax.get_tightbbox() or ax.bbox
        others = (it.bbox for it in figure.axes if not it.bbox.overlaps(ax.bbox))
        if figure.bbox.count_contains(box.corners()) < 4 or any(map(box.overlaps, others)):
            for _ in range(2):  # The first pass can change the ticks.
                TightLayoutEngine(pad=0.4).execute(figure)
            return
