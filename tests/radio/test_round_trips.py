"""On a real bench, a slot's time is its round trips to the boards."""

from collections import Counter
from itertools import pairwise

import pytest
from radio_cases import slow
from support import SHORT, emulated

import hil

pytestmark = pytest.mark.usefixtures("libiio", "threaded_nodes")

#: A new buffer on each node. The reads are checks: each node's gain, and a sender's stop mark.
SENDER = Counter(OPEN=1, WRITEBUF=1, CLOSE=1, READ=2)
RECEIVER = Counter(OPEN=1, READBUF=1, CLOSE=1, READ=1)
THREE_NODES = SENDER + SENDER + RECEIVER
ARRAYS = ("phaser", "x-band")
WEIGHTS = {"attenuation", "hardwaregain", "phase", "rx_load_spi", "tx_load_spi"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stingray-phaser", THREE_NODES),
        *slow(*((name, THREE_NODES) for name in ("phaser", "fmcomms5", "adrv9009", "mmwave"))),
        # The AD9081 has no receive gain to check.
        *slow(("one-phaser", SENDER + RECEIVER), ("x-band", THREE_NODES - Counter(READ=1))),
    ],
)
def test_a_slot_needs_only_its_buffers_its_checks_and_its_weights(name, expected):
    class Counting(hil.Watcher):
        def slot(self, receiver):
            totals.append(sum((board.requests for board in boards), Counter()))
            written.append({key for board in boards for key in board.writes})
            for board in boards:
                board.writes.clear()

    totals, written = [], []
    with emulated(name, slots=6, channel="los", **SHORT) as (emulator, bench):
        boards = emulator.boards.values()
        hil.sweep(bench, receivers=["paper"], watcher=Counting())
    # A slot is reported once the next is captured. One that was held up is checked once more.
    slots = [after - before for before, after in pairwise(totals[:-2])]
    quickest = min(slots, key=lambda requests: requests["READ"])
    del quickest["WRITE"]
    assert quickest == expected
    assert set().union(*written[1:-2]) <= (WEIGHTS if bench.ue.kit in ARRAYS else set())
