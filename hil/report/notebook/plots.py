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
from hil.report.notebook.kinds import showable
from hil.report.plots import beams, fits, series
from hil.report.plots.calibration import element_responses
from hil.report.plots.rates import rates_figure
from hil.tables.results import Fits


def plot(thing: Any, against: str | None = None) -> Figure:
    """The figure of a result, a recording, a calibration, or a list of rates or of results.

    Of a list, `against` names the setting on the x axis: by default, the one with most values.
    """
    shown = showable(thing)
    if (isinstance(shown, Fits) or not isinstance(shown, list)) and against is not None:
        raise InputError("against: it needs a list of rates or of results. Leave it out.")
    match shown:
        case RunResult():
            return beams.power_maps(shown)
        case Recording():
            return beams.power_maps(align(shown))
        case Calibration():
            return element_responses(shown)
        case []:
            raise InputError("The list is empty, so there is nothing to plot.")
        case Fits():
            return fits.shares_figure(shown.shares) if shown.shares else fits.beams_figure(shown)
        case Rates():
            return rates_figure(shown, against)
    return _series(shown, against)


def _series(results: Sequence[RunResult], against: str | None) -> Figure:
    summaries = summarise(countable(results)[0])
    against = series.swept(summaries, against)
    if panels := series.panels(summaries, against):
        return series.rate_panels(panels, against, [each.origin for each in results])
    return series.angles(results)
