import re

import pytest
import typer
from support import run

from hil.cli.main import TASKS, app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("columns", [80, 200])
def test_each_command_has_one_whole_line_under_its_task(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    text = run("--help").stdout
    assert max(map(len, text.splitlines())) <= 80
    sections = dict(re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.M))
    listed = []
    for task, commands in TASKS.items():
        lines = [line.split(maxsplit=1) for line in sections[task].splitlines()]
        assert lines == [[name, line] for name, _, line in commands]
        assert "..." not in sections[task]
        listed += [name for name, _ in lines]
    assert sorted(listed) == sorted(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_fits_80_columns_and_lists_each_option_once(monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    text = run(name, "--help").stdout
    assert max(map(len, text.splitlines())) <= 80
    shown = [it.opts[0] for it in COMMANDS[name].params if it.opts[0][0] == "-" and not it.hidden]
    assert sorted(re.findall(r"^  (--[\w-]+)", text, re.M)) == sorted(shown)


def test_a_sweeps_help_begins_with_the_options_of_daily_use():
    first = run("sweep", "--help").stdout.partition("Main options:")[2].partition("\n\n")[0]
    flags = re.findall(r"^  (--[\w-]+)", first, re.M)
    assert flags[:2] == ["--bench", "--backend"] and len(flags) <= 12
