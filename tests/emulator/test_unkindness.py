"""The emulator has a real board's traps, seen through libiio and pyadi-iio alone."""

import errno
import gc
import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import emulated

from hil.phy.elements import OFF


@pytest.fixture
def adi(libiio):
    import adi

    yield adi
    gc.collect()


@pytest.fixture
def link(adi):
    """A base station that sends a tone, and a UE that hears it."""
    with emulated("fmcomms5", channel="los", timing="triggered") as (emulator, bench):
        bs, ue = adi.FMComms5(bench.bs.uri), adi.FMComms5(bench.ue.uri)
        emulator.kits.pop("jammer")
        ue.gain_control_mode_chan0 = "manual"
        ue.rx_hardwaregain_chan0 = 10
        yield emulator, bs, ue
        ue.rx_destroy_buffer()
        bs.tx_destroy_buffer()


def level(ue):
    return np.std(ue.rx()[0])


def test_kernel_buffers_go_stale(link):
    _, bs, ue = link
    loud = level(ue)
    bs.dds_scales = [0] * 16
    assert [level(ue) > loud / 2 for _ in range(6)] == [True] * 4 + [False] * 2


def test_the_dds_returns_when_a_buffer_is_destroyed(link):
    emulator, bs, _ = link
    tone = emulator.radiated_mw()["bs"]
    bs.tx_cyclic_buffer = True
    bs.tx([np.zeros(64, complex)] * 4)
    leakage = emulator.radiated_mw()["bs"]
    bs.tx_destroy_buffer()
    assert 0 < leakage < tone / 1000
    assert emulator.radiated_mw()["bs"] == tone


def test_twelve_bits_clip(link):
    _, _, ue = link
    ue.rx_hardwaregain_chan0 = 71
    samples = ue.rx()[0].real
    assert (samples.min(), samples.max()) == (-2048, 2047)


@pytest.mark.parametrize(
    ("name", "value"),
    [("tx_hardwaregain_chan0", 1), ("rx_lo", 7_000_000_000), ("gain_control_mode_chan0", "off")],
)
def test_writes_out_of_range_fail(link, name, value):
    with pytest.raises(OSError) as caught:
        setattr(link[1], name, value)
    assert caught.value.errno == errno.EINVAL


def test_a_buffer_past_the_block_limit_fails(link):
    link[2].rx_buffer_size = 2**20 + 1
    with pytest.raises(OSError, match="memory"):
        link[2].rx()


@pytest.mark.parametrize(
    ("fault", "error"),
    [("timeout", TimeoutError), ("busy", OSError), ("dropped_link", BrokenPipeError)],
)
def test_injected_faults_look_as_they_do_on_a_board(link, fault, error):
    emulator, _, ue = link
    emulator.faults["ue"].inject(fault)
    with pytest.raises(error):
        ue.rx()
    gc.collect()
    emulator.faults["ue"].inject("short_read")
    assert [len(ue.rx()[0]) for _ in range(2)] == [512, 1024]


def test_weights_wait_for_the_right_latch(adi):
    with emulated("phaser") as (emulator, bench):
        phaser, board = adi.CN0566(uri=bench.ue.array_uri), emulator.kits["ue"].frontend
        assert (board.codes()[:, 0] == OFF).all()
        phaser.configure("rx")
        for element in phaser.elements.values():
            element.rx_attenuator = False
        phaser.latch_rx_settings()
        phaser.elements[3].rx_phase = 90
        phaser.set_all_gain(50)  # It fires the transmit latch.
        assert board.codes().tolist() == [[127, 0]] * 8
        phaser.latch_rx_settings()
        assert board.codes().tolist() == [[50, 0]] * 2 + [[50, 32]] + [[50, 0]] * 5
        for written, kept in ((-90, 270), (405, 45), (359.9, 357.1875)):
            phaser.elements[1].rx_phase = written
            assert phaser.elements[1].rx_phase == kept


WORDS = "READ WRITE OPEN CLOSE READBUF WRITEBUF SET INPUT OUTPUT DEBUG CYCLIC BUFFERS_COUNT"
WORDS += " iio:device0 iio:device1 iio:device2 voltage0 hardwaregain 0 3 -1 16 ffffffff 1e9 \xff"


def test_junk_never_breaks_the_server():
    with emulated() as (emulator, _):
        address = ("127.0.0.1", emulator.servers["ue.uri"].port)

        @given(st.lists(st.lists(st.sampled_from(WORDS.split()), max_size=6), max_size=6))
        def survives(lines):
            with (
                socket.create_connection(address, timeout=30) as peer,
                peer.makefile("rb") as replies,
            ):
                peer.sendall("".join(" ".join(line) + "\r\n" for line in lines).encode("latin1"))
                peer.sendall(b"\n" * 64 + b"VERSION\r\nEXIT\r\n")
                assert replies.read().endswith(b"0.24.hil-emu\n")

        survives()
