import json
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import h5py
import numpy as np
import pytest
from recording import made
from support import run, small_bench

from hil.experiment.replay import align
from hil.experiment.statistics import wilson
from hil.recording.reader import open_recording
from hil.recording.writer import Writer
from hil.report import beam_plots, signal_plots
from hil.report.series_page import series_report
from hil.report.traces import trace

RECEIVERS = ["unaware", "paper"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    options = ["--sjr", "10,-20", "--trials", 3, "--receiver", ",".join(RECEIVERS)]
    run("sweep", "--bench", small_bench(folder), *options, "--out", folder / "series")
    return sorted((folder / "series").glob("*.h5"))


@pytest.fixture
def one(series, tmp_path):
    return shutil.copy(series[0], tmp_path / "run.h5")


def test_the_page_stands_alone_and_escapes_what_users_wrote(one, tmp_path):
    markup = '<script>alert("é")</script>$\\frac{$ 日本'
    with h5py.File(one, "r+") as file:
        config = json.loads(file.attrs["config"])
        file.attrs["config"] = json.dumps({**config, "backend": markup, markup: markup})
        del file["truth"]
    (tmp_path / "run.html").write_text("precious")
    (line,) = run("report", one, "--json").lines
    assert line == {"report": str(tmp_path / "run-2.html"), "backend": markup, "figures": []}
    page = Page(tmp_path / "run-2.html")
    assert f"Backend {markup}" in page.text and align(one).iq_sha256 in page.text
    assert "The truth is unknown" in page.text
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert [source[:22] for source in sources] == ["data:image/png;base64,"] * 5


def test_the_maps_mark_the_true_and_the_chosen_cell(series):
    with open_recording(series[-1]) as recording:
        traces = trace(recording)
    true = traces.header.truth.cell
    for ax, name in zip(beam_plots.power_maps(traces).axes, RECEIVERS, strict=False):
        cell = traces.result.estimates[name].cell
        assert ax.get_title() == name
        assert [tuple(line.get_xydata()[0][::-1]) for line in ax.lines] == [true, cell]
        assert ax.images[0].get_array()[cell] == 0
        # With 8 antennas half a wavelength apart, sin(30 deg) / 2 is two cells from broadside.
        assert ax.get_xticks()[1:4] == pytest.approx([2, 4, 6])


def test_the_settling_curve_is_what_a_shorter_replay_gives(series):
    with open_recording(series[-1]) as recording:
        traces = trace(recording)
        losses = beam_plots.settling(traces).axes[-1].lines[1].get_xydata()
        for slots, loss in losses[[3, 11, -1]]:
            replayed = align(recording, slots=int(slots)).results["paper"].loss_db
            assert loss == pytest.approx(replayed, abs=1e-3)


def test_levels_are_in_db_of_full_scale(tmp_path):
    header = made.header(slots=1)
    frame, tone = header.plan.frame, header.plan.frame.subcarriers[0][0]
    samples = 204.7 * np.exp(2j * np.pi * tone / 128 * np.arange(frame.capture_length))
    iq = np.rint([np.stack([samples.real, samples.imag], axis=-1)] * 2).astype(np.int16)
    with Writer.create(tmp_path / "tone.h5", header) as writer:
        writer.begin_segment(None, {})
        writer.commit(0, iq, replace(made.record(0), start=0))
    with open_recording(writer.path) as recording:
        traces = trace(recording, ["paper"])
    chain, _, marks = signal_plots.spectrum(traces).axes[0].lines
    megahertz, level = chain.get_xydata()[chain.get_ydata().argmax()]
    assert (megahertz, level) == pytest.approx((tone * 1000 / 128, -20), abs=0.05)
    assert marks.get_xdata()[0] == pytest.approx(megahertz)
    assert traces.peaks[0] == pytest.approx(0.1, abs=1e-3)


def test_a_resumed_clipped_recording_shows_both(tmp_path):
    path = made.write(tmp_path / "run.h5", made.header("free"), slots=2)
    with Writer.reopen(path) as writer:
        made.fill(writer, 5)
    with open_recording(path) as recording:
        peaks = signal_plots.health(trace(recording, ["paper"])).axes[-1]
    marked = {line.get_label(): list(line.get_xdata()) for line in peaks.lines}
    assert (marked["clipped"], marked["retried"]) == ([1, 2, 3, 4], [1, 2, 4])
    assert marked["resumed"] == [1.5, 1.5]


def test_a_series_plots_the_rates_of_its_runs(series):
    results = [align(path) for path in series]
    ax = series_report(results).plots["alignment"][0].axes[0]
    assert ax.get_xlabel() == "SJR (dB)"
    for (line, _, (bars,)), name in zip(ax.containers, RECEIVERS, strict=True):
        wins = [sum(r.results[name].aligned for r in runs) for runs in (results[3:], results[:3])]
        assert line.get_xydata()[:, 0] == pytest.approx([-20, 10], abs=0.2)
        assert line.get_xydata()[:, 1] == pytest.approx(np.divide(wins, 3))
        assert np.allclose(np.array(bars.get_segments())[..., 1], [wilson(n, 3) for n in wins])


def test_benches_are_compared_in_one_plot_and_other_settings_in_several(series):
    result = align(series[0])

    def plots(*changes):
        runs = [replace(result, config={**result.config, **change}) for change in changes]
        return list(series_report(runs).plots)

    assert plots({}, {"name": "lab", "timing": "free"}) == ["alignment", "angles"]
    assert plots({}, {"board_seed": 1, "timing": "free"})[:2] == ["alignment-1", "alignment-2"]


def test_partial_copied_and_bad_files_are_named_and_not_counted(series, one, tmp_path):
    with h5py.File(shutil.copy(series[1], tmp_path / "cut.h5"), "r+") as file:
        file["slots/committed"][10:] = 0
    (tmp_path / "bad.h5").write_text("?")
    plots = tmp_path / "plots"
    command = ["report", series[0].parent, tmp_path, "--figures", plots, "--against", "SJR"]
    run(*command, "--out", tmp_path / "all.html", status=2)
    text = Page(tmp_path / "all.html").text
    for phrase in ("6 runs are counted", "it is a copy", "it is partial", "bad.h5 is not an HDF5"):
        assert phrase in text
    for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert (plots / f"alignment.{suffix}").read_bytes().startswith(start)
    assert b"/Type3" not in (plots / "alignment.pdf").read_bytes()
    (plots / "alignment.png").unlink()
    assert "exists already" in run(*command, "--out", tmp_path / "again.html", status=2).stderr
    assert not (plots / "alignment.png").exists()


def test_a_damaged_slot_gives_no_page_but_the_slots_before_it_do(one):
    with h5py.File(one, "r+") as file:
        file["iq"][9] = 0
    assert "slot 9 is damaged" in run("report", one, status=1).stderr
    assert not one.with_suffix(".html").exists()
    with open_recording(one) as recording:
        assert len(trace(recording, slots=9).peaks) == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "run.h5"], "exists already"),
        (["--out", "map.PNG"], "--figures"),
        (["--figures", "plots", "--format", "jpg"], "there is no 'jpg'"),
        (["--format", "pdf"], "--figures"),
        (["--against", "sjr"], "needs a series"),
    ],
)
def test_bad_options_write_nothing(one, monkeypatch, options, message):
    monkeypatch.chdir(one.parent)
    assert message in run("report", one, *options, status=2).stderr
    assert list(one.parent.iterdir()) == [one]
