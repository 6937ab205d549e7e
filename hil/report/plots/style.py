"""One look for every figure: sizes, colours, markers and labels."""

import contextlib
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.phy.types import Real

#: The width of an IEEE page's two columns, in inches.
PAGE = 7.16
#: The most plots that a grid of settings is spread over.
MAX_PANELS = 12

#: Okabe and Ito's colours and one of Paul Tol's, which colour-blind readers can tell apart.
COLOURS = {
    "unaware": "#D55E00",
    "paper": "#0072B2",
    "robust": "#009E73",
    "keyed": "#CC79A7",
    "exhaustive": "#E69F00",
    "no-jammer": "#444444",
    "coherent": "#882255",
}
#: Markers keep the receivers apart in grey print.
MARKERS = dict(zip(COLOURS, "vosD^xh", strict=True))
_DASHED = "no-jammer"

#: For other curves, in the order in which they come: from Paul Tol's schemes, and black.
_OWN_COLOURS = (
    *("#661100", "#999933", "#56B4E9", "#000000", "#332288"),
    *("#CC6677", "#117733", "#AA4499", "#44AA99", "#888888"),
)
_OWN_MARKERS = "os^Dv*P<X>p+"
_DASHES = ("--", ":", "-.", (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)))

#: A receiver, and the settings that tell this curve from its others, as text.
Curve = tuple[str, str]

_AXIS_LABELS = {
    "name": "Bench",
    "sjr_db": "SJR (dB)",
    "snr_db": "SNR (dB)",
    "slots": "Beacon slots $Q$",
    "s0": "First subslot $S_0$ (symbols)",
    "gamma_b": r"$\gamma_\mathrm{B}$",
    "gamma_j": r"$\gamma_\mathrm{J}$",
    "case": "Case",
    "data_slots": "Data slots",
    "qam": "QAM order",
    "seed": "Seed",
    "time_step": "Time step",
    "probes": "Probes",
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


def looks(curves: Iterable[Curve], drawn: Sequence[Line2D] = ()) -> dict[Curve, dict[str, Any]]:
    """Keywords for `plot` that tell the curves from each other, and from those already `drawn`.

    Colour is never the only difference: each curve has its own marker, and most have dashes.
    """
    curves = list(dict.fromkeys(curves))
    receivers, variants = (list(dict.fromkeys(each)) for each in zip(*curves, strict=True))
    curves.sort(key=lambda curve: receivers.index(curve[0]))
    names = labels([", ".join(filter(None, curve)) for curve in curves], 100)
    taken = [str(line.get_marker()) for line in drawn]
    first = dict(reversed(curves))
    # A built-in receiver's first curve looks the same in every figure.
    fixed = {it for it in first.items() if it[0] in MARKERS and MARKERS[it[0]] not in taken}
    taken += [MARKERS[receiver] for receiver, _ in fixed]
    markers = itertools.cycle([it for it in _OWN_MARKERS if it not in taken] or _OWN_MARKERS)
    used = [str(line.get_color()) for line in drawn]
    colours = itertools.cycle([it for it in _OWN_COLOURS if it not in used] or _OWN_COLOURS)
    # The curves of a receiver share its colour, unless it is the only receiver with several.
    shared, found = dict(COLOURS), {}
    alone = len({receiver for receiver, variant in curves if variant != first[receiver]}) == 1
    count = itertools.count(len(drawn))
    for curve, name in zip(curves, names, strict=True):
        receiver = curve[0]
        look: dict[str, Any]
        if curve in fixed:
            look = {"marker": MARKERS[receiver], "linestyle": "--" if receiver == _DASHED else "-"}
        else:
            # Among several receivers, the same setting has the same dashes.
            index = 1 + next(count) if alone or not curve[1] else variants.index(curve[1])
            dashes = _DASHES[(index - 1) % len(_DASHES)] if index else "-"
            look = {"marker": next(markers), "linestyle": dashes, "markerfacecolor": "white"}
            if alone or receiver not in shared:
                shared[receiver] = next(colours)
        colour = COLOURS[receiver] if curve in fixed else shared[receiver]
        look["markersize"] = 3.5 if curve in fixed else 4
        # A legend leaves out a label that begins with an underscore.
        found[curve] = look | {"color": colour, "label": " " * name.startswith("_") + name}
    return found


def nested(receiver: str, among: Sequence[str]) -> dict[str, Any]:
    """A look with hollow markers of different sizes, which stay visible where receivers agree."""
    size = 3 + 1.1 * (len(among) - 1 - among.index(receiver))
    hollow = {"markersize": size, "markerfacecolor": "none", "markeredgewidth": 0.7}
    return looks((name, "") for name in among)[receiver, ""] | hollow


def check_panels(count: int) -> None:
    if count > MAX_PANELS:
        raise InputError(
            f"That needs {count:,} panels, over the limit of {MAX_PANELS}. Plot a part."
        )


def axis_label(setting: str) -> str:
    return _AXIS_LABELS.get(setting) or label(setting)


def label(text: str, longest: int = 64) -> str:
    """A user's text, made safe to draw: no formulas, and only glyphs that the font has."""
    font = get_font(findfont("DejaVu Sans"))
    drawable = "".join(c if c.isprintable() and font.get_char_index(ord(c)) else "?" for c in text)
    if len(drawable) > longest:
        drawable = (
            f"{drawable[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{drawable[1 - longest // 2 :]}"
        )
    return drawable.replace("$", r"\$")


def labels(texts: Sequence[str], longest: int) -> list[str]:
    """The `label` of each text, numbered where several would look the same."""
    short = [label(text, longest) for text in texts]
    return [it if short.count(it) == 1 else f"{it} ({n})" for n, it in enumerate(short, 1)]


def decibels(power: ArrayLike) -> Real:
    """NaN where there is no power, which leaves a gap in a curve."""
    values = np.asarray(power, float)
    return 10 * np.log10(np.where(values > 0, values, np.nan))
