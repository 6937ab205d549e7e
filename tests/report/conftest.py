import shutil

import pytest
from support import run, small_bench


@pytest.fixture(scope="session")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    options = ["--sjr", "10,-20", "--trials", 3, "--receiver", "unaware,paper"]
    run("sweep", "--bench", small_bench(folder), *options, "--out", folder / "series")
    return sorted((folder / "series").glob("*.h5"))


@pytest.fixture
def one(series, tmp_path):
    return shutil.copy(series[0], tmp_path / "run.h5")
