"""Fit titles, labels and legends into a given room. All lengths are in inches."""

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryLocator
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

#: For `textwrap`: a space where it may not break a line, and a place in a long name where it may.
_GLUE, _JOINT = "\N{NO-BREAK SPACE}", "\v"
#: The sizes in points to which a tall legend shrinks.
_SMALLER = (7, 6)
#: A legend's sample is long enough to show its dashes. These are in units of the font's size.
_SPACING: dict[str, Any] = {
    "handlelength": 2.8,
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.35,
    "borderaxespad": 0.2,
}


def width_of(text: str, font: FontProperties) -> float:
    sizes = (text_to_path.get_text_width_height_descent(it, font, False) for it in text.split("\n"))
    # Hinting widens small text in a PNG.
    return 1.05 * max(size[0] for size in sizes) / 72


def height_of(artist: Artist | None) -> float:
    if artist is None or artist.figure is None:
        return 0
    return artist.get_window_extent().height / artist.figure.dpi


def wrapped(text: str, font: FontProperties, room: float) -> str:
    """`text` in lines that fit, broken between clauses where it can be. A formula stays whole."""
    if re.search(r"(?<!\\)\$", text) or (width := width_of(text, font)) <= room:
        return text
    clauses = re.split(r"(?<=[,;.]) ", text.replace(r"\$", "$"))
    for columns in range(max(int(len(text) * room / width), 4), 3, -1):
        glued = " ".join(it.replace(" ", _GLUE) if len(it) <= columns else it for it in clauses)
        words = (
            re.sub(r"(?<=\w_)", _JOINT, it) if len(it) > columns else it for it in glued.split(" ")
        )
        lines = textwrap.fill(" ".join(words), columns, replace_whitespace=False)
        lines = lines.replace(_GLUE, " ").replace(_JOINT, "")
        if width_of(lines, font) <= room:
            break
    return lines.replace("$", r"\$")


def wrap(artist: Text, text: str, room: float) -> None:
    """Wrap `artist` anew, unless the user has since replaced its `text`."""
    if "".join(artist.get_text().split()) == "".join(text.split()):
        artist.set_text(wrapped(text, artist.get_fontproperties(), room))


def has_names(ax: Axes) -> bool:
    """Whether the x axis has names, and not numbers."""
    return isinstance(ax.xaxis.get_major_locator(), StrCategoryLocator)


def slant_names(ax: Axes, room: float) -> None:
    """Turn the names on the x axis if they would touch."""
    if not has_names(ax):
        return
    names = ax.get_xticklabels()
    each = room / (len(names) + 0.5)
    if max(width_of(it.get_text(), it.get_fontproperties()) for it in names) > each:
        for name in names:
            name.set(rotation=40 if each > 0.22 else 90, rotation_mode="anchor", ha="right")
            name.set_verticalalignment("top" if each > 0.22 else "center")


def fitted_legend(
    make: Callable[..., Legend], entries: Mapping[Artist, str], width: float, height: float
) -> Legend:
    """The lowest legend that fits the width, in the largest type that fits the height."""
    usual = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()
    for size in (usual, *(it for it in _SMALLER if it < usual)):
        # A name is broken only where that saves more than a row.
        tall, columns, names = min(
            _arrangements(list(entries.values()), size, width),
            key=lambda it: it[0] + 1.5 * size / 72 * "".join(it[2]).count("\n"),
        )
        if tall <= height:
            break
    return make(list(entries), names, ncols=columns, fontsize=size, frameon=False, **_SPACING)


def _arrangements(
    names: list[str], size: float, width: float
) -> Iterator[tuple[float, int, list[str]]]:
    """A legend's height and its wrapped names, for each number of columns that fits."""
    font, em = FontProperties(size=size), size / 72
    sample = em * sum(_SPACING[key] for key in ("handlelength", "handletextpad", "columnspacing"))
    widths = [width_of(name, font) for name in names]
    for columns in range(1, len(names) + 1):
        parts = np.array_split(range(len(names)), columns)  # As Matplotlib fills them.
        needs = [max(widths[index] for index in part) for part in parts]
        # The widest column gets what the others leave.
        room = width - columns * sample - (sum(needs) - max(needs))
        if columns > 1 and room < min(max(needs), max(10 * em, sorted(needs)[-2])):
            continue
        lines = [wrapped(name, font, room) for name in names]
        tall = max(sum(1.5 + 1.2 * lines[index].count("\n") for index in part) for part in parts)
        yield tall * em, columns, lines
