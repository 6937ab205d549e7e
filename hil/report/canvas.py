"""What the reports of recordings and series have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hil.phy.types import Real
from hil.report.style import PAGE

#: Figures by the stem of their file's name, each with its caption.
Plots = dict[str, tuple[Figure, str]]


@dataclass(frozen=True)
class Report:
    html: bytes
    plots: Plots
    backend: str
    warnings: Sequence[str]


def canvas(backends: Iterable[str], height: float, width: float = PAGE) -> Figure:
    """A figure that names its backend, since it may travel without its page."""
    figure = Figure(figsize=(width, height))
    names = label(", ".join(dict.fromkeys(backends)))
    figure.suptitle(f"backend: {names}", x=0.995, ha="right", fontsize=6.5, color="#555555")
    return figure


def label(text: str, longest: int = 48) -> str:
    """A user's text, made safe to draw: no formulas, and only glyphs that the font has."""
    drawable = "".join(c if c.isprintable() and ord(c) < 0x250 else "?" for c in text)
    short = drawable if len(drawable) <= longest else "..." + drawable[3 - longest :]
    return short.replace("$", r"\$")


def decibels(power: ArrayLike) -> Real:
    """NaN where there is no power, which leaves a gap in a curve."""
    values = np.asarray(power, float)
    return 10 * np.log10(np.where(values > 0, values, np.nan))
