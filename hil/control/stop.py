"""Silence a bench, whatever state it is in and whoever holds it."""

import time
from concurrent.futures import ThreadPoolExecutor

from hil.config.addresses import declared_uri
from hil.config.bench import Bench
from hil.config.roles import ROLES, Role
from hil.config.station import station
from hil.control import messages as m
from hil.control.coordinator import Coordinator
from hil.control.stop_marks import mark_stopped
from hil.errors import InputError
from hil.radio.lock import RadioInUse, exclusive
from hil.radio.mute import silence

#: How long to wait for a node on this host to close its radio.
LET_GO_S = 10.0


def stop_bench(bench: Bench) -> dict[Role, str | None]:
    """For each node that has an address: None if it is now muted, or why it may not be."""
    roles = addressed_roles(bench)
    if not roles:
        raise InputError(
            f"The bench {bench.name!r} names no radio or node, so there is nothing to silence. "
            "Give your bench file with --bench."
        )
    with ThreadPoolExecutor(2 * len(roles)) as pool:
        ways = {role: [pool.submit(way, bench, role) for way in (_ask, _force)] for role in roles}
    results: dict[Role, str | None] = {}
    for role, attempts in ways.items():
        muted = any(not each.exception() and each.result() for each in attempts)
        errors = [str(error) for each in attempts if (error := each.exception())]
        results[role] = None if muted else " ".join(errors)
    return results


def addressed_roles(bench: Bench) -> list[Role]:
    return [role for role in ROLES if bench.node(role).node or _reachable(bench, role)]


def _reachable(bench: Bench, role: Role) -> bool:
    return bool(bench.node("ue" if role == "bs" and bench.bs.shares_ue else role).uri)


def _ask(bench: Bench, role: Role) -> bool:
    """Through the node, which then refuses every command that has begun."""
    address = bench.node(role).node
    if address:
        with Coordinator({role: address}, bench.control) as coordinator:
            coordinator.call({role: (m.Stop(), ())}, timeout_s=LET_GO_S)
    return bool(address)


def _force(bench: Bench, role: Role) -> bool:
    """Straight to the radio, which works with no node at all."""
    if not _reachable(bench, role):
        return False
    it = station(bench, role)
    uri = declared_uri(it)
    try:
        mark_stopped(uri)
    finally:
        was_free = _is_free(uri)
        silence(it, stop=True)
    if not was_free:
        # Its node may have been about to switch it on. It lets go once it has seen the mark.
        deadline = time.monotonic() + LET_GO_S
        while not _is_free(uri) and time.monotonic() < deadline:
            time.sleep(0.02)
        silence(it)
    return True


def _is_free(uri: str) -> bool:
    try:
        with exclusive(uri):
            return True
    except RadioInUse:
        return False
