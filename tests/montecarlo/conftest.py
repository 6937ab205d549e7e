import pytest


@pytest.fixture(autouse=True)
def journals(tmp_path, monkeypatch):
    """Each test keeps its journals to itself."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "hil" / "unfinished"


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run a command in this process, and return its status, output and errors."""
    from hil.cli.main import main

    def run(line):
        monkeypatch.setattr("sys.argv", ["hil", *line.split()])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
