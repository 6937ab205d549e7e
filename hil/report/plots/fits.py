"""The outcome of `hil fit`: against the number of probes, or sweep by sweep."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hil.experiment.statistics import wilson
from hil.report.plots import style
from hil.tables.results import BACKEND, METHODS, Fit, Share


@style.styled()
def shares_figure(shares: Sequence[Share]) -> Figure:
    """With 95 % intervals, which take the sweeps to be independent."""
    figure = style.canvas([BACKEND], 2.9)
    panels = figure.subplots(1, 2, sharey=True)
    counts = sorted({round(each.probes, 1) for each in shares})
    for axes, loss in zip(panels, (1, 3), strict=True):
        for method in METHODS:
            own = [each for each in shares if each.method == method]
            share = np.array([getattr(each, f"within_{loss}db") for each in own])
            bounds = [
                wilson(round(p * it.sweeps), it.sweeps) for p, it in zip(share, own, strict=True)
            ]
            errors = np.abs(np.transpose(bounds) - share)
            axes.errorbar([it.probes for it in own], share, errors, **style.line(method, METHODS))
        axes.set_xscale("symlog", base=2, linthresh=1)
        axes.set_xticks(counts, [f"{count:g}" for count in counts])
        axes.minorticks_off()
        axes.set(title=f"Within {loss} dB of the best beam", xlabel="Probes", ylim=(0, 1.02))
    panels[0].set_ylabel("Share of sweeps")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@style.styled()
def beams_figure(fits: Sequence[Fit]) -> Figure:
    figure = style.canvas([BACKEND], 2.9)
    axes = figure.subplots()
    found = [(it.row, it.beam, it.confidence) for it in fits if it.beam is not None]
    rows, beams, confidences = np.array(found, float).reshape(-1, 3).T
    dots = axes.scatter(rows, beams, s=8, c=confidences, vmin=0, vmax=1)
    axes.set(xlabel="Sweep", ylabel="Chosen beam")
    axes.locator_params(integer=True)
    figure.colorbar(dots, label="Confidence")
    return figure
