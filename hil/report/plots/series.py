"""Plots of several recordings: rates against the swept setting, and the angles of each run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.experiment.result import RunResult
from hil.experiment.statistics import Summary
from hil.report.formatting import setting, setting_named
from hil.report.plots.canvas import Canvas, backend_note
from hil.report.plots.curves import Panel, Point, drawn, intervals_note
from hil.report.plots.directions import angle, angle_labels
from hil.report.plots.quantities import offered_by
from hil.report.plots.style import check_panels, nested

#: The quantities that are drawn unless others are asked for.
_USUAL_QUANTITIES = ("p_ba", "p_within_1db")
RATES = offered_by(Summary)


def swept(summaries: Sequence[Summary], asked: str | None) -> str | None:
    """The setting for the horizontal axis: `asked`, or else the one with the most values."""
    keys = list(summaries[0].setting) if summaries else []
    if asked is None:
        return max(keys, key=lambda k: len({repr(s.setting[k]) for s in summaries}), default=None)
    return setting_named(keys, asked)


def panels(
    summaries: Sequence[Summary], against: str | None, linked: bool = False
) -> dict[str, list[Summary]]:
    """The scored summaries, or the `linked` ones, by the text of their settings but `against`."""
    groups, implied = defaultdict(list), {against}
    if against == "name":
        # Benches differ in many settings at once, and are still compared in one plot.
        benches = len({repr(each.setting["name"]) for each in summaries})
        for key in summaries[0].setting:
            if len({repr((s.setting["name"], s.setting[key])) for s in summaries}) == benches:
                implied.add(key)
    for each in summaries:
        if each.rate_plain is not None if linked else each.trials:
            shown = (k for k, v in each.setting.items() if k not in implied and v is not None)
            others = (f"{key} = {setting(each.setting[key])}" for key in shown)
            groups[", ".join(others)].append(each)
    return groups


def rate_panels(
    groups: Mapping[str, Sequence[Summary]],
    against: str | None,
    backends: Sequence[str],
    quantities: Sequence[str],
    canvas: Canvas,
) -> Figure:
    """A row of plots for each title. In a single axes, each title gets its own curves instead."""
    check_panels(len(groups))
    quantities = quantities or _USUAL_QUANTITIES[: 1 if canvas.single else None]
    folded = canvas.single and len(groups) > 1
    points: dict[str, list[Point]] = defaultdict(list)
    for title, summaries in groups.items():
        for it in summaries:
            x = it.setting[against] if against else it.receiver
            points["" if folded else title].append(Point((it.receiver, title * folded), x, it))
    shown = [Panel(title, name, it) for title, it in points.items() for name in quantities]
    note = "; ".join(filter(None, [intervals_note(quantities), backend_note(backends)]))
    with drawn(shown, against, canvas, note) as (figure, _):
        return figure


def angles(results: Sequence[RunResult], keys: Sequence[str], canvas: Canvas) -> Figure:
    """`keys` are those of `angle_labels`. Without any, it shows the angles that the arrays tell."""
    receivers = list(dict.fromkeys(name for result in results for name in result.results))
    labels = angle_labels(result.arrays for result in results)
    outcomes = [each for result in results for each in result.results.values()]
    told = [key for key in labels if any(getattr(each, key) is not None for each in outcomes)]
    if canvas.single:
        told = ["aoa_deg"] if "aoa_deg" in told else told[-1:]
    keys = keys or told or ["aoa_deg"]
    note = backend_note(result.origin for result in results)
    with canvas.panels(len(keys), note, 2.2, columns=2) as (figure, axes):
        for ax, key in zip(axes, keys, strict=True):
            for receiver in receivers:
                chosen = [angle(result.results.get(receiver), key) for result in results]
                ax.plot(chosen, **nested(receiver, receivers))[0].set_linestyle("")
            if any(result.truth for result in results):
                true = [angle(result.truth, key) for result in results]
                ax.plot(true, "_", color="black", markersize=8, markeredgewidth=0.7, label="truth")
            ax.set(xlabel="Run", ylabel=labels[key])
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure
