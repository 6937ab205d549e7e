"""The link between coordinator and nodes, on simulated radios."""

import contextlib
import random
import socket
import threading
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from support import eventually, small

import hil
from hil import HilError, InputError
from hil.config.bench import Control
from hil.control import coordinator as coordinator_module
from hil.control import heartbeat
from hil.control import messages as m
from hil.control.coordinator import Coordinator
from hil.control.launch import node_thread
from hil.control.node import Node
from hil.control.radio_worker import RadioWorker
from hil.control.security import endpoint, make_keys
from hil.errors import Stopped
from hil.phy.schedule import make_schedule
from hil.phy.setup import resolve
from hil.sim.air import Air
from hil.sim.radios import Simulator
from hil.testbed import live_bench

BENCH = small()
QUICK = Control(timeout_s=0.5)


def send(**changes):
    schedule = make_schedule(resolve(BENCH))
    arrays = (schedule.beams["bs"].codes[0], schedule.symbols["bs"][0], np.zeros(0, complex))
    return m.Send(**{"gain_db": 0.0, "amplitude": 100.0, "marker": None, **changes}), arrays


@contextlib.contextmanager
def base_station(**options):
    simulator = Simulator(Air(resolve(BENCH)))
    node = Node(RadioWorker("bs", simulator.radio), **{"lease_s": 60, **options})
    thread = threading.Thread(target=node.serve)
    thread.start()
    try:
        yield node.address, simulator.senders
    finally:
        node.stop()
        thread.join()


@contextlib.contextmanager
def raw(address):
    """Speaks the protocol by hand, with no heartbeat."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.linger, peer.rcvtimeo = 0, 30_000
        peer.connect(address)

        def ask(number, body, arrays=(), lease="mine", answered=True):
            peer.send_multipart(m.encode(m.Envelope(lease, number, body), arrays))
            return m.decode(peer.recv_multipart()[0]) if answered else None

        ask.socket = peer
        yield ask


def test_a_silent_node_is_named():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with (
            Coordinator({"jammer": address}, QUICK) as coordinator,
            pytest.raises(HilError, match=f"jammer node at tcp://{address} has been silent"),
        ):
            coordinator.claim(BENCH, ["jammer"])


def test_one_coordinator_at_a_time():
    with base_station() as (address, on_air), Coordinator({"bs": address}, Control()) as second:
        with Coordinator({"bs": address}, Control()) as first:
            first.claim(BENCH, ["bs"])
            first.call({"bs": send()})
            with pytest.raises(HilError, match="another coordinator holds it"):
                second.claim(BENCH, ["bs"])
            with pytest.raises(HilError, match="another coordinator holds it"):
                second.call({"bs": (m.Mute(), ())})
            assert "bs" in on_air
        assert not on_air
        assert second.claim(BENCH, ["bs"])["bs"].kit == "ideal"


def test_an_expired_lease_mutes_and_frees_the_node():
    with base_station(lease_s=1.0) as (address, on_air), raw(address) as ask:
        ask(1, m.Claim("bs", BENCH))
        assert ask(2, *send()).body == m.Done() and on_air
        eventually(lambda: not on_air)
        assert "lost the coordinator" in ask(3, *send()).body.reason
        assert isinstance(ask(1, m.Claim("bs", BENCH), lease="other").body, m.Claimed)
        assert not on_air


def test_repeated_and_late_requests_are_not_carried_out():
    with base_station() as (address, on_air), raw(address) as ask:
        ask(1, m.Claim("bs", BENCH))
        ask(2, *send())
        ask(3, m.Mute())
        ask(2, *send(), answered=False)
        assert ask(3, *send()) == m.Envelope("mine", 3, m.Done())
        ask(4, m.Release())
        ask(1, m.Claim("bs", BENCH), answered=False)
        assert "released" in ask(5, *send()).body.reason
        assert not on_air


def test_a_bad_network_never_shifts_a_slot(monkeypatch):
    expected = hil.sweep(BENCH, receivers=["paper"]).iq_sha256
    mishaps = []

    @contextlib.contextmanager
    def behind_a_bad_link(role, make_radio):
        with node_thread(role, make_radio) as address, zmq.Context() as context:
            front, done = context.socket(zmq.ROUTER), threading.Event()
            port = front.bind_to_random_port("tcp://127.0.0.1")
            thread = threading.Thread(target=relay, args=(context, front, address, done, role))
            thread.start()
            try:
                yield f"127.0.0.1:{port}"
            finally:
                done.set()
                thread.join()
                context.destroy(linger=0)

    def relay(context, front, address, done, seed):
        chance, backs, held = random.Random(seed), {}, []
        while not done.is_set():
            for source in zmq.select([front, *backs.values()], [], [], 0.02)[0]:
                frames = source.recv_multipart()
                if source is not front:
                    target, frames = (
                        front,
                        [next(p for p, s in backs.items() if s is source), *frames],
                    )
                else:
                    if frames[0] not in backs:
                        backs[frames[0]] = context.socket(zmq.DEALER)
                        backs[frames[0]].connect(address)
                    target, frames = backs[frames[0]], frames[1:]
                fate = chance.choices(["sent", "lost", "repeated", "late"], [5, 1, 2, 2])[0]
                mishaps.append(fate)
                for _ in range({"sent": 1, "repeated": 3}.get(fate, 0)):
                    target.send_multipart(frames)
                held += [(target, frames)] if fate == "late" else []
                if len(held) > 2:
                    target, frames = held.pop(0)
                    target.send_multipart(frames)
        for each in (front, *backs.values()):
            each.close(linger=0)

    monkeypatch.setattr(live_bench, "node_thread", behind_a_bad_link)
    monkeypatch.setattr(coordinator_module, "REPEAT_S", 0.02)
    assert hil.sweep(BENCH, receivers=["paper"]).iq_sha256 == expected
    assert min(mishaps.count(fate) for fate in ("lost", "repeated", "late")) > 10


def test_the_wrong_node_says_what_it_is():
    with (
        base_station() as (address, _),
        Coordinator({"ue": address}, Control()) as coordinator,
        pytest.raises(InputError, match="this is the bs node"),
    ):
        coordinator.claim(BENCH, ["ue"])


def test_a_node_sends_nothing_stronger_than_a_sweep_would():
    with base_station() as (address, on_air), raw(address) as ask:
        ask(1, m.Claim("bs", BENCH))
        body, (codes, symbols, precoder) = send()
        assert "stronger" in ask(2, *send(amplitude=3e4)).body.reason
        assert "stronger" in ask(3, body, (codes, 9 * symbols, precoder)).body.reason
        assert "not finite" in ask(4, body, (codes, np.nan * symbols, precoder)).body.reason
        assert "bytes" in ask(5, body, (codes[1:], symbols, precoder)).body.reason
        assert not on_air


def test_junk_and_other_versions_leave_a_node_running():
    valid = m.encode(m.Envelope("mine", 1, m.Claim("bs", BENCH)))[0]
    with base_station() as (address, _), raw(address) as ask:

        @given(st.integers(0, len(valid)), st.binary(max_size=6))
        def refuses(at, junk):
            ask.socket.send_multipart([valid[:at] + b"\x00" + junk + valid[at:], junk])
            assert isinstance(m.decode(ask.socket.recv_multipart()[0]).body, m.Failed)

        refuses()
        ask.socket.send(b'{"version": 1}')
        assert "same hil on every host" in m.decode(ask.socket.recv()).body.reason
        assert isinstance(ask(1, m.Claim("bs", BENCH)).body, m.Claimed)


@pytest.mark.parametrize("address", ["0.0.0.0:5551", "*:5551", "lab-pc:5551"])
def test_leaving_loopback_needs_keys(address):
    with pytest.raises(InputError, match="hil node-keys"):
        endpoint(address, None)


def test_a_peer_without_the_key_gets_nothing():
    for folder in ("keys", "other"):
        make_keys(Path(folder))
    # It even knows the node's public key.
    Path("other/node.key").write_text(Path("keys/node.key").read_text())
    with base_station(keys="keys") as (address, _):
        for keys in (None, "other"):
            with (
                Coordinator({"bs": address}, Control(keys=keys, timeout_s=0.7)) as stranger,
                pytest.raises(HilError, match="silent"),
            ):
                stranger.call({"bs": (m.Stop(), ())})
        with Coordinator({"bs": address}, Control(keys="keys")) as coordinator:
            assert coordinator.claim(BENCH, ["bs"])["bs"].kit == "ideal"
    assert Path("keys/node.key_secret").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="never overwritten"):
        make_keys(Path("keys"))


def test_a_stop_refuses_every_command_that_had_begun():
    with (
        base_station() as (address, on_air),
        Coordinator({"bs": address}, Control()) as holder,
        Coordinator({"bs": address}, Control()) as starting,
    ):
        holder.claim(BENCH, ["bs"])
        holder.call({"bs": send()})
        with Coordinator({"bs": address}, Control()) as stopper:
            stopper.call({"bs": (m.Stop(), ())})
        assert not on_air
        for coordinator in (holder, starting):
            with pytest.raises(Stopped):
                coordinator.claim(BENCH, ["bs"])
                coordinator.call({"bs": send()})
        assert not on_air
        with Coordinator({"bs": address}, Control()) as new:
            new.claim(BENCH, ["bs"])
            new.call({"bs": send()})
            assert on_air


def test_a_stalled_coordinator_keeps_its_node_but_not_its_transmitter(monkeypatch):
    with base_station() as (address, on_air), Coordinator({"bs": address}, Control()) as stalled:
        stalled.claim(BENCH, ["bs"])
        stalled.call({"bs": send()})
        with monkeypatch.context() as patch:
            patch.setattr(heartbeat, "STALL_S", 0.0)
            stalled.allow(0.0)
            eventually(lambda: not on_air)
        with (
            Coordinator({"bs": address}, Control()) as other,
            pytest.raises(HilError, match="holds"),
        ):
            other.claim(BENCH, ["bs"])
        assert not stalled.still_on(["bs"])
        stalled.call({"bs": send()})
        assert on_air and stalled.still_on(["bs"])


@pytest.mark.slow
def test_a_transmitter_whose_node_vanishes_is_reported(capsys):
    with contextlib.ExitStack() as node:
        address, _ = node.enter_context(base_station())
        with Coordinator({"bs": address}, Control(timeout_s=3)) as coordinator:
            coordinator.claim(BENCH, ["bs"])
            coordinator.call({"bs": send()})
            node.close()
    assert "base station MAY STILL BE ON: its node did not confirm" in capsys.readouterr().err
