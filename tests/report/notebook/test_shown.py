"""Results in a notebook: HTML, figures and tables."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, small

import hil

NAME = "_<b>$x^$"


def flat(plan, observation):
    return hil.Estimate(-np.ones(plan.grid_shape), (0, 0))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    bench, receivers = small(name=NAME, slots=4), {NAME: flat, "other": flat, "paper": "paper"}
    job = {"grid": {"ue.lobes": [1, 4]}, "receivers": receivers}
    runs = hil.series(bench, **job, out=tmp_path_factory.mktemp("runs"))
    with hil.open_recording(runs[0].recording) as recording:
        pass
    return {
        "rates": hil.simulate(bench, **job, trials=2, workers=1),
        "runs": runs,
        "result": runs[0],
        "recording": recording,
        "calibration": hil.read_calibration(str(ROOT / "calib/example.json")),
    }


@pytest.mark.parametrize("kind", ["rates", "runs", "result", "recording"])
def test_each_names_its_backend_and_escapes_users_text(things, kind):
    html = things[kind]._repr_html_()
    assert "<table" in html and "sim" in html
    assert "_&lt;b&gt;" in html and "<b>" not in html


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rates", "runs", "result", "recording", "calibration"])
def test_each_plots_in_one_call(things, kind):
    assert things[kind].plot()._repr_png_().startswith(b"\x89PNG")


def test_users_receivers_each_get_a_look_and_a_legend_entry(things):
    figure = hil.plot(list(things["rates"]))
    lines = figure.axes[0].lines
    assert len({line.get_color() for line in lines}) == len({it.get_marker() for it in lines}) == 3
    assert len(legend(figure)) == 3 and figure.axes[0].get_xlabel() == "ue.lobes"
    assert [list(line.get_xdata()) for line in lines] == [[1, 4]] * 3


def test_schemes_share_a_panel():
    job = {"receivers": "paper", "probing": ["random", "exhaustive"], "trials": 1, "workers": 1}
    figure = hil.simulate(small(), grid={"slots": [2, 3]}, **job).plot()
    assert (len(figure.axes), legend(figure)) == (1, ["paper, random", "paper, exhaustive"])


def test_tables_hold_the_numbers(things):
    pytest.importorskip("pandas")
    rates, runs = things["rates"], things["runs"]
    assert list(rates.to_pandas()["p_ba"]) == [rate.p_ba for rate in rates]
    for table in (rates.to_pandas(), runs.to_pandas()):
        assert list(table["ue.lobes"]) == [1, 1, 1, 4, 4, 4] and set(table["backend"]) == {"sim"}
    assert list(runs[1].to_pandas()["loss_db"]) == [it.loss_db for it in runs[1].results.values()]
    assert list(things["recording"].to_pandas()["slot"]) == [0, 1, 2, 3]
    table, array = things["calibration"].to_pandas(), things["calibration"].arrays["ue"]
    assert tuple(table.query("role == 'ue' and part == 'element'").gain_db) == array.element_gain_db


def test_rates_of_separate_jobs_are_told_apart(things):
    one, other = (replace(things["rates"][n], varied={}) for n in (2, 5))
    assert "<th>ue.lobes</th>" in (hil.Rates([one]) + hil.Rates([other]))._repr_html_()
    assert isinstance(things["rates"][:2], hil.Rates)


def test_what_cannot_be_shown_is_refused(things, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for call, words in [
        (things["rates"].to_pandas, r"hil\[pandas\]"),
        (lambda: hil.plot([]), "empty"),
        (lambda: hil.plot([things["result"], *things["rates"]]), "only rates"),
        (lambda: things["rates"].plot("sjr"), "do not differ"),
    ]:
        with pytest.raises(hil.InputError, match=words):
            call()
