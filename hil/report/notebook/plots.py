"""`hil.plot`: the one figure that suits each kind of result."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from hil.config.calibration import Calibration
from hil.errors import InputError
from hil.experiment.replay import align
from hil.experiment.result import RunResult
from hil.experiment.statistics import countable, summarise
from hil.montecarlo.rate import Rates
from hil.recording.reader import Recording
from hil.report.notebook.kinds import Showable, showable
from hil.report.plots import beams, fits, links, series
from hil.report.plots.calibration import element_responses
from hil.report.plots.canvas import Canvas
from hil.report.plots.directions import angle_labels
from hil.report.plots.quantities import OF_LINKS, RATE, Asked, chosen
from hil.report.plots.rates import rates_figure
from hil.tables.results import Fits


def plot(
    thing: Any,
    against: str | None = None,
    *,
    quantity: Asked = None,
    ax: Any = None,
    footer: bool = True,
    width: float | None = None,
) -> Any:
    """Draw a result, a recording, a calibration, or a list of rates, results or fits.

    against   of a list, the setting on the x axis: by default, the one with most values
    quantity  what to draw, such as "mean_loss_db", or a list with a panel for each
    ax        draw in this Matplotlib Axes, or in one for each panel, and return it
    footer    False leaves off the lines that name the backend
    width     without `ax`, the width in inches of the Figure that is returned
    """
    canvas = Canvas(ax, footer, width)
    figure = _figure(showable(thing), against, quantity, canvas)
    return figure if ax is None else ax


def _figure(shown: Showable, against: str | None, asked: Asked, canvas: Canvas) -> Figure:
    if not isinstance(against, str | None):
        raise InputError("against: give the name of a setting. Axes go in `ax`.")
    if (isinstance(shown, Fits) or not isinstance(shown, list)) and against is not None:
        raise InputError("against: it needs a list of rates or of results. Leave it out.")
    match shown:
        case RunResult():
            return _run(shown, asked, canvas)
        case Recording():
            return _run(align(shown), asked, canvas)
        case Calibration():
            return element_responses(shown, asked, canvas)
        case []:
            raise InputError("The list is empty, so there is nothing to plot.")
        case Fits() if shown.shares and asked != "beam":
            return fits.shares_figure(shown.shares, asked, canvas)
        case Fits():
            chosen(asked, ["beam"])
            return fits.beams_figure(shown, canvas)
        case Rates():
            return rates_figure(shown, against, asked, canvas)
    return _series(shown, against, asked, canvas)


def _run(result: RunResult, asked: Asked, canvas: Canvas) -> Figure:
    maps = beams.map_names(result)
    names = chosen(asked, [*maps, "maps", *links.offered(result)])
    if not names and links.has_symbols(result):
        return links.link_figure(result, ["nulling" if canvas.single else "link"], canvas)
    if set(names) <= {*maps, "maps"}:
        return beams.power_maps(result, [it for it in names if it in maps] or None, canvas)
    if not result.links:
        raise InputError("quantity: this result has no link. Use a whole sweep with data slots.")
    if not {*maps, "maps"}.isdisjoint(names):
        raise InputError("quantity: maps and links are separate plots. Ask for one at a time.")
    return links.link_figure(result, names, canvas)


def _series(
    results: Sequence[RunResult], against: str | None, asked: Asked, canvas: Canvas
) -> Figure:
    summaries = summarise(countable(results)[0])
    x = series.swept(summaries, against)
    scored, linked = series.panels(summaries, x), series.panels(summaries, x, linked=True)
    offered = [name for name in series.RATES if (linked if name in OF_LINKS else scored)]
    angles = angle_labels(each.arrays for each in results).keys()
    names = chosen(asked, [*offered, *angles])
    if linked and not names and (not scored or all(it.rate_plain is not None for it in summaries)):
        names = [RATE]
    panels = linked if names and set(names) <= set(OF_LINKS) else scored
    if panels and angles.isdisjoint(names):
        return series.rate_panels(panels, x, [each.origin for each in results], names, canvas)
    if not set(names) <= angles or (names and against):
        raise InputError("quantity: angles are drawn run by run. Leave out rates and `against`.")
    return series.angles(results, names, canvas)
