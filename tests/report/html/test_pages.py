import json
import shutil
from html.parser import HTMLParser

import h5py
import pytest
from support import run

from hil.experiment.replay import align
from hil.recording.reader import open_recording
from hil.report.plots.traces import trace


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + " "


@pytest.mark.slow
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


@pytest.mark.slow
def test_partial_copied_and_bad_files_are_named_and_not_counted(series, one, tmp_path):
    with h5py.File(shutil.copy(series[1], tmp_path / "cut.h5"), "r+") as file:
        file["slots/committed"][10:] = 0
    (tmp_path / "bad.h5").write_text("?")
    plots = tmp_path / "plots"
    command = ["report", series[0].parent, tmp_path, "--figures", plots, "--against", "SJR"]
    run(*command, "--out", tmp_path / "all.html", status=2)
    text = Page(tmp_path / "all.html").text
    for phrase in ("Runs counted: 6", "it is a copy", "it is partial", "bad.h5 is not an HDF5"):
        assert phrase in text
    for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert (plots / f"alignment.{suffix}").read_bytes().startswith(start)
    assert b"/Type3" not in (plots / "alignment.pdf").read_bytes()
    (plots / "alignment.png").unlink()
    assert "exists already" in run(*command, "--out", tmp_path / "again.html", status=2).stderr
    assert not (plots / "alignment.png").exists()


@pytest.mark.slow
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
