import io
import sys

from hil.report.text.monte_carlo_progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run_a_job():
    progress = Progress()
    for done in (0, 2000):
        progress.stage("Simulating", done, 2000)
        progress.warn("A worker died.")
    progress.end()


def test_a_log_gets_plain_lines_and_each_warning_once(capsys):
    run_a_job()
    assert capsys.readouterr().err.splitlines() == [
        "Simulating: 0 of 2,000 alignments",
        "Warning: A worker died.",
        "Simulating: 2,000 of 2,000 alignments",
    ]


def test_a_terminal_gets_a_bar_and_then_its_cursor_back(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    run_a_job()
    shown = screen.getvalue()
    assert "####] 2,000 of 2,000 alignments" in shown and shown.count("A worker died.") == 1
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")
    assert sys.stderr is screen
