"""A sweep works its bench out once, and so does each node for the bench that it is sent."""

import sys
import threading
from collections import Counter

import pytest
from support import run

import hil
from hil.config.load import parse_bench
from hil.config.station import station


@pytest.mark.parametrize(
    "sweep",
    [
        lambda: run("sweep", "--sjr", -5, "--slots", 2, "--receiver", "paper"),
        lambda: hil.sweep(slots=2, receivers="paper"),
    ],
    ids=["command", "python"],
)
def test_a_sweep_resolves_its_bench_once(sweep):
    names = {each.__code__: each.__name__ for each in (parse_bench, station)}
    calls = []

    # A profile hook sees every call, under whatever name a module has imported the function.
    def note(frame, event, _argument):
        if event == "call" and frame.f_code in names:
            calls.append((threading.current_thread(), names[frame.f_code]))

    threading.setprofile(note)
    sys.setprofile(note)
    try:
        sweep()
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    threads = {thread for thread, _ in calls}
    counts = [Counter(name for thread, name in calls if thread is each) for each in threads]
    # The coordinator and its three simulated nodes.
    assert counts == [{"parse_bench": 1, "station": 3}] * 4
