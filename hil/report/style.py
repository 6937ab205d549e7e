"""One look for every figure, and their files."""

import contextlib
import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from hil.config.text import suggest
from hil.disk import check_new, write_new
from hil.errors import InputError

FORMATS = ("png", "svg", "pdf")

#: Widths of one and two columns of an IEEE page, in inches.
COLUMN, PAGE = 3.5, 7.16

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "unaware": "#D55E00",
    "paper": "#0072B2",
    "robust": "#009E73",
    "keyed": "#CC79A7",
    "exhaustive": "#E69F00",
    "no-jammer": "#444444",
}
#: Markers keep the receivers apart in grey print.
MARKERS = dict(zip(COLOURS, "vosD^x", strict=True))

_SETTINGS: dict[str, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "errorbar.capsize": 2,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "hil",
}
#: Without dates, the same data give the same file.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw inside this block, or decorate with `@styled()`. A user's matplotlibrc is ignored."""
    with matplotlib.style.context(_SETTINGS, after_reset=True):
        yield


def line(receiver: str) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that mark one receiver."""
    colour, marker = COLOURS.get(receiver, "#56B4E9"), MARKERS.get(receiver, "P")
    return {"color": colour, "marker": marker, "label": receiver}


def render(figure: Figure, suffix: str, dpi: int = 300) -> bytes:
    """The bytes of a figure in one of FORMATS."""
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=suffix, dpi=dpi, metadata=_METADATA.get(suffix))
    return buffer.getvalue()


def parse_formats(text: str, option: str = "--format") -> tuple[str, ...]:
    """Read a list such as `png,PDF`."""
    names = tuple(dict.fromkeys(name.strip(" .").lower() for name in text.split(",")))
    for name in names:
        if name not in FORMATS:
            raise InputError(f"{option}: there is no {name!r}. {suggest(name, FORMATS)}")
    return names


def save_figures(figures: Mapping[str, Figure], folder: Path, formats: Iterable[str]) -> list[Path]:
    """Write `folder/NAME.FORMAT` for each figure and format. Nothing is overwritten."""
    wanted = {folder / f"{name}.{suffix}": (name, suffix) for suffix in formats for name in figures}
    for path in wanted:
        check_new(path)
    for path, (name, suffix) in wanted.items():
        write_new(path, render(figures[name], suffix))
    return list(wanted)
