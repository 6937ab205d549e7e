"""The data link in tables, plots and pages."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from legibility import assert_legible, column, words
from support import SMALL, run, saved, small

import hil
from hil.phy.arrays import Geometry
from hil.report.plots.links import MAX_POINTS, pattern

#: One path from each transmitter, so that the pattern must have a null at the jammer.
LINK = {
    **SMALL,
    "channel": "los",
    "arrival_deg": 30,
    "jammer_arrival_deg": -20,
    "case": 2,
    "sjr_db": -10,
    "data_slots": 2,
}


def blind(plan, observation):
    return hil.Estimate(np.zeros(plan.grid_shape), None)


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    out = tmp_path_factory.mktemp("link") / "link.h5"
    return hil.sweep(out=out, receivers=[blind, "robust"], **LINK)


@pytest.fixture(scope="module")
def rates():
    grid = {"data_slots": [0, 2], "sjr_db": [-20, -10, 0]}
    options = {"receivers": "paper,robust", "trials": 2, "workers": 1, "per_trial": True}
    return hil.simulate(small(), grid=grid, **options)


def curves(ax):
    return {line.get_label(): line for line in ax.lines}


def test_the_terminal_shows_each_figure_of_both_links(sent):
    text = run("replay", sent.recording, "--receiver", "robust").stdout
    plain, nulling = sent.results["robust"].link.values()
    for key, form in (("rate", ".2f"), ("sinr_db", ".1f"), ("evm_percent", ".1f"), ("ber", ".2g")):
        assert f"{getattr(plain, key):{form}} / {getattr(nulling, key):{form}}" in text
    assert max(map(len, text.partition("Off the grid")[0].splitlines())) <= 100


def test_without_data_slots_nothing_speaks_of_links(rates):
    result = hil.sweep(small(), out="run.h5", receivers="paper")
    shown = [it._repr_html_() for it in (result, rates[:6])]
    shown += [*result.to_pandas(), words(rates[:6].plot()), run("inspect", "run.h5").stdout]
    assert not re.search("nulling|qam|data_slots|aimed|jammer_model", " ".join(shown))
    assert "link" not in result.to_pandas()
    assert "rate_plain" not in rates[:6].to_pandas(per_trial=True)
    for thing, quantity in ((result, "pattern"), (rates[:6], "rate")):
        with pytest.raises(hil.InputError, match=r"data.slots"):
            thing.plot(quantity=quantity)
    refused = run("simulate", "--plot", "a.png", "--quantity", "rate", status=2)
    assert "--data-slots" in refused.stderr


def test_tables_have_columns_of_numbers_where_only_some_rows_have_links(sent, rates):
    unlinked = replace(sent, results={"robust": replace(sent.results["robust"], link=None)})
    table = hil.to_pandas([sent, unlinked])
    figures = sent.results["robust"].link["nulling"]
    assert np.array_equal(table.rate_nulling, [0, figures.rate, np.nan], equal_nan=True)
    assert np.array_equal(table.ber_nulling, [np.nan, figures.ber, np.nan], equal_nan=True)
    assert rates.to_pandas().rate_limit_ci95_high.dtype == float
    trials = rates.to_pandas(per_trial=True)
    assert trials.rate_plain.dtype == trials.inseparable.dtype == float


def test_the_pattern_has_its_lobe_and_its_null_on_the_marked_transmitters(sent):
    lines = curves(sent.plot(quantity="robust.pattern").axes[0])
    assert lines["base station (true cell, model)"].get_xdata()[0] == pytest.approx(30)
    assert lines["jammer (detector's estimate)"].get_xdata()[0] == pytest.approx(-20, abs=2)
    plain, nulling = (np.interp([30, -20], *lines[it].get_data()) for it in ("plain", "nulling"))
    assert plain[0] == pytest.approx(10 * np.log10(8), abs=0.01)
    assert nulling[0] > plain[0] - 1
    assert nulling[1] < plain[1] - 10
    assert pattern(np.ones((3, 1)), Geometry(1), np.array([0, 0.4])) == pytest.approx(1)


def test_without_a_truth_the_marks_say_so(sent):
    measured = replace(sent, truth=None, jammer=replace(sent.jammer, aoa_deg=None))
    text = words(measured.plot(quantity="pattern"))
    assert "base station (receiver's estimate)" in text
    assert "jammer's angle unknown" in text
    assert "true" not in text and "detector" not in text


def test_a_long_link_draws_a_bounded_sample_of_all_its_slots(sent):
    links = sent.links["robust"]
    symbols = np.linspace(-1, 1, 200_000) + 0j
    long = replace(links, nulling=replace(links.nulling, symbols=symbols))
    _, ax = column()
    replace(sent, links={"robust": long}).plot(ax=ax, footer=False)
    drawn = ax.lines[0].get_xdata()
    assert (len(drawn), drawn[0], drawn[-1]) == (MAX_POINTS, -1, 1)
    assert len(ax.lines[1].get_xdata()) == 16
    assert "backend" not in words(ax.figure)


def test_one_plot_has_both_links_and_one_limit(rates):
    linked = rates[6:]
    (ax,) = linked.plot().axes
    lines, robust = curves(ax), [it for it in linked if it.receiver == "robust"]
    names = {"robust, plain": "plain", "robust, nulling": "nulling", "limit, no jammer": "limit"}
    assert len(lines) == len(ax.containers) == len({it.get_marker() for it in ax.lines}) == 5
    for name, key in names.items():
        assert list(lines[name].get_ydata()) == [getattr(it, f"rate_{key}") for it in robust]
        (bars,) = next(it for it in ax.containers if it.lines[0] is lines[name]).lines[2]
        intervals = [getattr(it, f"rate_{key}_ci95") for it in robust]
        assert np.allclose(np.array(bars.get_segments())[..., 1], intervals)


@pytest.mark.slow
@pytest.mark.parametrize("width", [None, 3.5])
def test_nothing_is_clipped(sent, rates, width):
    for quantity in (None, "constellations", "robust.constellations", "pattern"):
        assert_legible(sent.plot(quantity=quantity, width=width))
    assert_legible(rates.plot(quantity="rate", width=width))


@pytest.mark.slow
def test_the_commands_show_the_links(sent):
    figures = "--figures", "plots", "--format", "svg"
    assert not run("report", sent.recording, "--receiver", "robust", *figures).stderr
    options = "--bench", saved(small(**LINK)), "--data-slots", "0,2", "--receiver", "robust"
    text = run("sweep", *options, "--trials", 2, "--out", "series").stdout
    assert text.count("plain/nulling") == text.count("+/-") == 2
    run("report", "series", *figures)
    assert {"constellations", "pattern", "rate"} <= {it.stem for it in Path("plots").iterdir()}
    unscored = [
        replace(it, results={"robust": replace(it.results["robust"], aligned=None)})
        for it in hil.replay("series")
    ]
    assert "robust, nulling" in words(hil.plot(unscored))
    text = run("simulate", *options, "--trials", 2, "--workers", 1, "--csv", "a.csv").stdout
    without, row = csv.DictReader(Path("a.csv").read_text().splitlines())
    half = float(row["rate_nulling_ci95_high"]) - float(row["rate_nulling"])
    assert f"{float(row['rate_nulling']):.2f} +/- {half:.2f}" in text
    assert without["rate_nulling"] == ""
