"""Figures for a paper: the user's axes, the quantity, the footer, and the width of one column."""

import io
import itertools
import pickle
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from legibility import assert_legible, column, drawn_texts, words
from matplotlib.figure import Figure
from support import ROOT, run, small, small_bench

import hil
from hil.experiment.statistics import wilson
from hil.tables.results import METHODS, Share

BUILT_IN = ["unaware", "paper", "robust", "exhaustive", "no-jammer"]
OWN = ["_hidden", "cost $x^$", "a_network_with_a_very_long_name_and_more_" * 2, "W" * 30, "β"]
SJRS = [-20, -15, -10, -5, 0, 5, 10]


def made_up(receivers, arguments=({},), sjrs=SJRS):
    """All have the same figures, so their bars would lie on one another."""
    changes = [{f"arguments.{key}": value for key, value in it.items()} for it in arguments]
    benches = [small(sjr_db=sjr, **each) for each in changes for sjr in sjrs]
    return hil.Rates(
        hil.Rate(name, bench, 20, 0.5, wilson(10, 20), 0.75, 2.5, 0.9, "randomised")
        for bench, name in itertools.product(benches, receivers)
    )


def bar_places(ax):
    """In points from the left of the figure."""
    ends = (
        bars.get_transform().transform(it) for bars in ax.collections for it in bars.get_segments()
    )
    return np.sort([each[0, 0] for each in ends]) * 72 / ax.figure.dpi


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    def flat(plan, observation):
        return hil.Estimate(np.ones(plan.grid_shape), (0, 0))

    job = {"grid": {"sjr_db": [-10, 0]}, "receivers": {"paper": "paper", OWN[2][:40]: flat}}
    runs = hil.series(small(slots=3), **job, out=tmp_path_factory.mktemp("runs"))
    fits = hil.Fits([hil.Fit(0, 3, 0.5, None)])
    scored = hil.Fits(fits)
    scored.shares = [Share(name, n, 40, 0.5, 0.75) for name in METHODS for n in (2, 4, 8, 16)]
    titles = [{f"{OWN[2]}.kind": text} for text in (OWN[1], "a long text " * 6)]
    return {
        "ten": made_up([*BUILT_IN, *OWN]),
        "titles": made_up(["paper", "robust"], titles),
        "names": made_up([*BUILT_IN, *OWN], sjrs=[0]),
        "runs": runs,
        "result": runs[0],
        "calibration": hil.read_calibration(ROOT / "calib/example.json"),
        "fits": fits,
        "shares": scored,
    }


KINDS = ["ten", "titles", "names", "runs", "result", "calibration", "fits", "shares"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_clipped_in_one_column(things, kind):
    own = things[kind].plot(width=3.5)
    assert own.get_figwidth() == 3.5
    plain, ax = column()
    plain.set_figheight(3.5)
    assert things[kind].plot(ax=ax) is ax
    for figure in (own, plain):
        assert_legible(figure)
        assert "backend" in words(figure)
    assert "backend" not in words(things[kind].plot(ax=column()[1], footer=False).figure)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["constrained", "tight", "afterwards"])
def test_nothing_is_clipped_in_the_users_layout(things, layout):
    figure, ax = column(layout=None if layout == "afterwards" else layout)
    hil.plot([it for it in things["ten"] if len(it.receiver) < 40], ax=ax)
    if layout == "afterwards":
        figure.tight_layout()
    assert_legible(figure)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ten", "titles"])
def test_a_figure_can_be_narrowed_afterwards(things, kind):
    figure = pickle.loads(pickle.dumps(things[kind].plot()))
    figure.set_size_inches(3.5, 3.5)
    figure.axes[0].set_xlabel("Mine")
    figure.savefig(io.BytesIO(), format="pdf")
    assert_legible(figure)
    assert figure.axes[0].get_xlabel() == "Mine"


def test_ten_curves_differ_without_colour_and_their_bars_stand_apart():
    figure = made_up([*BUILT_IN, *OWN]).plot(width=3.5, footer=False)
    (ax,), shown = figure.axes, [text.get_text() for text in drawn_texts(figure)]
    assert len({line.get_marker() for line in ax.lines}) == 10
    assert len({line.get_color() for line in ax.lines}) == 10
    assert all(list(line.get_xdata()) == SJRS for line in ax.lines)
    places = bar_places(ax)
    assert len(places) == 70 and np.diff(places).min() > 1.4 * ax.collections[0].get_linewidth()[0]
    assert ax.bbox.x0 < places[0] * figure.dpi / 72 < places[-1] * figure.dpi / 72 < ax.bbox.x1
    assert {" _hidden", r"cost \$x^\$", "β"} <= set(shown) and "backend" not in words(figure)


def test_the_users_figure_keeps_its_style():
    with matplotlib.rc_context({"font.size": 11, "axes.grid": False}):
        figure, (left, right) = column(1, 2, layout="constrained")
        figure.suptitle("Mine")
        left.set(title="Left", yscale="log")
        left.plot([1, 1], color=np.array([0.1, 0.2, 0.3]), label="Theory")
        before = dict(matplotlib.rcParams), figure.get_layout_engine(), figure.get_children()
        made_up(["paper"]).plot(ax=left)
        assert (
            dict(matplotlib.rcParams),
            figure.get_layout_engine(),
            figure.get_children(),
        ) == before
    assert (left.get_title(), left.xaxis.label.get_size(), right.has_data()) == ("Left", 11, False)
    assert list(figure.get_size_inches()) == [3.5, 2.8] and "Theory" in words(left.get_legend())


def test_a_second_plot_in_the_same_axes_stays_apart_from_the_first():
    ax = column()[1]
    for _ in range(2):
        made_up(["paper", "mine"]).plot(ax=ax)
    assert len({line.get_marker() for line in ax.lines}) == len(ax.get_legend().get_texts()) == 4
    assert np.diff(bar_places(ax)).min() > 1 and len(ax.texts) == 1
    assert words(ax).count("shifted sideways") == 1


def test_each_quantity_has_its_own_values_and_only_a_true_interval():
    names = ["p_ba", "p_within_1db", "P-found", "mean_loss_db"]
    axes = made_up(["paper"]).plot(quantity=names, ax=Figure(layout="constrained").subplots(2, 2))
    assert [ax.lines[0].get_ydata()[0] for ax in axes.flat] == [0.5, 0.75, 0.9, 2.5]
    for ax, count in zip(axes.flat, (10, 15, 18), strict=False):
        assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx(wilson(count, 20))
    ax = made_up(["paper"]).plot(quantity="mean_loss_db", ax=column()[1])
    assert not ax.collections and "intervals" not in words(ax)
    assert ax.get_ylim()[0] <= 0 < 2.5 < ax.get_ylim()[1]


@pytest.mark.parametrize("values", [[0.01, 0.1, 1], ["_a", "$b$"], [[1, 2], None]])
def test_an_argument_plots_like_any_setting_beside_a_built_in_receiver(values):
    one_job = made_up(["mine", "paper"], [{"mine.Alpha": value} for value in values], [0])
    ax = (one_job + made_up(["robust"], sjrs=[0])).plot("mine.Alpha").axes[0]
    assert [len(line.get_xdata()) for line in ax.lines] == [len(values)] * 3
    assert ax.get_xlabel() == "mine.Alpha"
    assert ax.get_xscale() == ("log" if values[0] == 0.01 else "linear")


def test_in_a_single_axes_other_settings_become_curves():
    rates = made_up(["mine", "paper"], [{"mine.k": 1}, {"mine.k": 2}])
    ax = rates.plot(ax=column(layout="constrained")[1])
    assert [it.get_label() for it in ax.lines] == ["mine, mine.k 1", "mine, mine.k 2", "paper"]


@pytest.mark.slow
def test_other_results_take_a_quantity(things):
    def one(kind, quantity):
        return things[kind].plot(quantity=quantity, ax=column(layout="constrained")[1])

    assert one("result", "truth").get_title() == "truth (model)"
    losses = [it.results["paper"].loss_db for it in things["runs"]]
    assert list(one("runs", "mean_loss_db").lines[0].get_ydata()) == losses
    angles = [it.results["paper"].aod_deg for it in things["runs"]]
    assert list(one("runs", "aod_deg").lines[0].get_ydata()) == angles
    phases = things["calibration"].arrays["ue"].element_phase_deg
    assert tuple(one("calibration", "phase_deg").lines[0].get_ydata()) == phases
    assert set(one("shares", "within_3db").lines[0].get_ydata()) == {0.75}
    assert one("shares", "beam").get_ylabel() == "Chosen beam"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantity": "p_bb"}, "^quantity: .* Did you mean 'p_ba'"),
        ({"quantity": []}, "^quantity: name one"),
        ({"quantity": 3}, "^quantity: .*'3'"),
        ({"quantity": "mean_loss_db"}, "^quantity: none of these"),
        ({"against": "snr"}, "^against: the runs do not differ"),
        ({"against": 3}, "^against: "),
        ({"ax": Figure()}, "^ax: "),
        ({"ax": []}, "^ax: "),
        ({"ax": column(2)[1], "quantity": "p_ba"}, "^ax: this plot needs 1"),
        ({"ax": column()[1], "width": 3}, "^width"),
        ({"width": 88}, "^width: .* inches"),
        ({"width": float("nan")}, "^width: "),
        ({"footer": "no"}, "^footer: "),
    ],
)
def test_a_bad_choice_is_refused(options, message):
    with pytest.raises(hil.InputError, match=message):
        hil.plot([replace(it, mean_loss_db=None) for it in made_up(["paper"], sjrs=[0])], **options)


@pytest.mark.slow
def test_the_commands_have_the_same_choices(things, tmp_path):
    choices = ["--quantity", "mean_loss_db", "--width", "3.5", "--no-footer"]
    job = ["simulate", "--bench", small_bench(tmp_path), "--trials", 1, "--workers", 1]
    job += ["--receiver", "paper", "--sjr", "0,5,10", "--case", "1,2"]
    run(*job, *choices, "--against", "case", "--plot", "a.svg")
    run("report", things["runs"][0].recording.parent, *choices, "--figures", ".", "--format", "svg")
    for name in ("a.svg", "alignment.svg"):
        svg = Path(name).read_text()
        assert 'width="252pt"' in svg and "Mean loss" in svg and "backend" not in svg
    assert "<!-- Case -->" in Path("a.svg").read_text()
    assert "--width has no effect without --plot" in run(*job, *choices).stderr
    for flag in ("--quantity", "--against", "--width"):
        assert f"Error: {flag}: " in run(*job, flag, 1, "--plot", "b.svg", status=2).stderr
