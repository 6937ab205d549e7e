"""One look for every figure: sizes, colours, markers and labels."""

import contextlib
import io
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.phy.types import Real

#: The width of an IEEE page's two columns, in inches.
PAGE = 7.16
#: The most plots that a grid of settings is spread over.
MAX_PANELS = 12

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

#: For users' receivers, in the order in which they come: from Paul Tol's schemes, and black.
_OWN_COLOURS = ("#882255", "#999933", "#56B4E9", "#000000", "#332288")
_OWN_MARKERS = "P*X<>h"

_AXIS_LABELS = {
    "name": "Bench",
    "sjr_db": "SJR (dB)",
    "snr_db": "SNR (dB)",
    "slots": "Beacon slots $Q$",
    "s0": "First subslot $S_0$ (symbols)",
    "gamma_b": r"$\gamma_\mathrm{B}$",
    "gamma_j": r"$\gamma_\mathrm{J}$",
    "case": "Case",
    "seed": "Seed",
    "time_step": "Time step",
}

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


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw inside this block, or decorate with `@styled()`. A user's matplotlibrc is ignored."""
    with matplotlib.style.context(_SETTINGS, after_reset=True):
        yield


class Drawing(Figure):
    """A figure that keeps its look when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()


def line(receiver: str, among: Iterable[str] = ()) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that tell one receiver from the others in a figure."""
    if receiver in COLOURS:
        return {"color": COLOURS[receiver], "marker": MARKERS[receiver], "label": receiver}
    own = [name for name in dict.fromkeys([*among, receiver]) if name not in COLOURS]
    index = own.index(receiver)
    return {
        "color": _OWN_COLOURS[index % len(_OWN_COLOURS)],
        "marker": _OWN_MARKERS[index % len(_OWN_MARKERS)],
        # A legend leaves out a label that begins with an underscore.
        "label": " " * receiver.startswith("_") + label(receiver),
    }


def check_panels(count: int) -> None:
    if count > MAX_PANELS:
        raise InputError(
            f"That needs {count:,} panels, over the limit of {MAX_PANELS}. Plot a part."
        )


def axis_label(setting: str) -> str:
    return _AXIS_LABELS.get(setting) or label(setting)


def canvas(backends: Iterable[str], height: float, width: float = PAGE) -> Figure:
    """A figure that names its backend, because it may be used without its report."""
    figure = Drawing(figsize=(width, height))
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
