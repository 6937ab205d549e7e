"""Run `hil` in this process, as its script would."""

import contextlib
import io
import json
import signal
import sys
from dataclasses import dataclass
from unittest import mock

from hil.cli.main import main

#: A bench on which a sweep takes a fraction of a second.
SMALL_BENCH = """
[experiment]
slots = 24
[waveform]
fft_size = 128
cp_length = 32
[bs]
antennas = 8
lobes = 2
[jammer]
antennas = 8
lobes = 2
[ue]
antennas = 8
lobes = 2
"""


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


def hil(*arguments, status=0):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["hil", *map(str, arguments)]),
        mock.patch.object(signal, "signal"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        code = 0
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    assert code == status, err.getvalue()
    return Ran(code, out.getvalue(), err.getvalue())


def small_bench(folder):
    path = folder / "small.toml"
    path.write_text(SMALL_BENCH)
    return path
