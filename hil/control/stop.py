"""Silence a bench, whatever state it is in and whoever holds it."""

from concurrent.futures import ThreadPoolExecutor

from hil.config.addresses import radio_uris
from hil.config.bench import Bench
from hil.config.roles import ROLES, Role
from hil.config.station import station
from hil.control import messages as m
from hil.control.coordinator import Coordinator
from hil.errors import InputError
from hil.radio.mute import silence


def stop_bench(bench: Bench) -> dict[Role, str | None]:
    """For each node that has an address: None if it is now muted, or why it may not be."""
    roles = [role for role in ROLES if bench.node(role).node or bench.node(role).uri]
    if not roles:
        raise InputError(
            f"The bench {bench.name!r} names no radio or node, so there is nothing to silence. "
            "Give your bench file with --bench."
        )
    with ThreadPoolExecutor(2 * len(roles)) as pool:
        ways = {role: [pool.submit(way, bench, role) for way in (_ask, _force)] for role in roles}
    results: dict[Role, str | None] = {}
    for role, attempts in ways.items():
        errors = [attempt.exception() for attempt in attempts]
        muted = any(
            not error and each.result() for each, error in zip(attempts, errors, strict=True)
        )
        results[role] = None if muted else " ".join(str(error) for error in errors if error)
    return results


def _ask(bench: Bench, role: Role) -> bool:
    """Through the node, which also ends any sweep that holds it."""
    address = bench.node(role).node
    if address:
        with Coordinator({role: address}, bench.control) as coordinator:
            coordinator.call({role: (m.Stop(), ())}, timeout_s=3.0)
    return bool(address)


def _force(bench: Bench, role: Role) -> bool:
    """Straight to the radio, which works with no node at all."""
    if bench.node(role).uri:
        silence(station(bench, role), radio_uris(bench, role))
    return bool(bench.node(role).uri)
