import re

import pytest
import typer
from support import run

from hil.cli.main import TASKS, app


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
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
