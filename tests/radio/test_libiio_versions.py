"""libiio 1.x, as the library or as its Python binding. Each case needs a process of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("libiio")

LOAD = """
from hil.errors import HilError
from hil.radio import libiio
for module in ("iio", "adi"):
    try:
        print(libiio.load(module).__name__)
    except HilError as error:
        print(error)
"""
#: The C library of mathematics stands in for libiio.so.1: it too lacks the functions of 0.x.
NEWER_LIBRARY = """
import ctypes, ctypes.util
find, load = ctypes.util.find_library, ctypes.CDLL
def library(name, **options):
    if name == "libiio.so.0" and not {older}:
        raise OSError("libiio.so.0: cannot open shared object file")
    return load(find("m") if name == "libiio.so.1" else name, **options)
ctypes.util.find_library = lambda name: "libiio.so.1" if name == "iio" else find(name)
ctypes.CDLL = library
"""


def loaded(prelude=""):
    return subprocess.check_output([sys.executable, "-c", prelude + LOAD], text=True).splitlines()


@pytest.mark.slow
def test_the_older_library_is_used_where_both_are_installed():
    assert loaded(NEWER_LIBRARY.format(older=True)) == ["iio", "adi"]


def test_the_newer_library_alone_is_named():
    for line in loaded(NEWER_LIBRARY.format(older=False)):
        assert "only library here is version 1.x" in line and "libiio0" in line


def test_the_newer_binding_on_the_older_library_is_named():
    Path("iio.py").write_text('raise OSError(2, "libiio version 1.x required, found version 0")')
    for line in loaded():
        assert "binding is version 1.x" in line and "pylibiio>=0.25,<1" in line


def test_both_newer_can_mute_and_are_refused_for_buffers():
    Path("iio.py").write_text('version = (1, 0, "v1.0")')
    muting, driving = loaded()
    assert muting == "iio" and "version 1.0" in driving and "pylibiio>=0.25,<1" in driving
