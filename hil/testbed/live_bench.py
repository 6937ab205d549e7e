"""Bring up whatever a backend needs, and keep it up for a series of runs."""

import contextlib
import time
from typing import TYPE_CHECKING, Any, Self

from msgspec.structs import replace

from hil.config.addresses import oscillator_address, radio_uris
from hil.config.bench import Bench, Control
from hil.config.instruments import Instruments
from hil.config.roles import ROLES, Role
from hil.config.safety import check_bias, check_may_transmit
from hil.config.simulated import refuse_simulated
from hil.control.coordinator import Coordinator
from hil.control.launch import node_processes, node_thread
from hil.errors import InputError
from hil.phy.setup import Setup
from hil.radio import libiio
from hil.radio.instruments import Rack
from hil.radio.linux import require_linux
from hil.radio.protocol import RadioInfo
from hil.sim.air import Air
from hil.sim.radios import Simulator
from hil.sim.scene import Scene

if TYPE_CHECKING:
    from hil.emulator.bench import Emulator


class LiveBench:
    """Nothing starts before the first `claim`. Leaving the `with` block mutes and ends it all."""

    coordinator: Coordinator
    rack: Rack

    def __init__(self, began: float | None = None) -> None:
        """`began` is when the command did, on the monotonic clock. Any later stop ends it."""
        self._began = began or time.monotonic()
        self._stack = contextlib.ExitStack()
        #: What holds the simulated air; None on hardware.
        self.world: Simulator | Emulator | None = None
        self._wired: Bench | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def start(self, setup: Setup, scene: Scene | None = None) -> Bench:
        """Start or reach the nodes, once. Returns the bench as it is wired."""
        if self._wired is None:
            _check_nodes(setup)
            self._wired = self._start(setup, scene)
        return self._wired

    def claim(self, setup: Setup, scene: Scene | None = None) -> dict[Role, RadioInfo]:
        """Lease the nodes for one run, with their radios open and muted.

        `scene` is the simulated channel, if the caller has drawn it already.
        """
        check_runnable(setup)
        if self._wired:
            self.restage(setup, scene)
        wired = self.start(setup, scene)
        if not hasattr(self, "rack"):
            self.rack = self._stack.enter_context(Rack(wired.instruments))
        return self.coordinator.claim(setup.bench, list(self.coordinator.addresses))

    def restage(self, setup: Setup, scene: Scene | None = None) -> None:
        """Give the simulated air the channel of `setup`."""
        if self.world:
            self.world.air = Air(setup, scene)

    def skip(self, slots: int) -> None:
        """The slots begin: let the simulated air move on as if `slots` had been captured."""
        if self.world:
            self.world.air.origin = self.world.air.tick
            self.world.air.tick += slots

    def seek(self, captures: int) -> None:
        """Put the simulated air at so many captures after the slots began."""
        if self.world:
            self.world.air.seek(captures)

    def _start(self, setup: Setup, scene: Scene | None) -> Bench:
        bench, enter = setup.bench, self._stack.enter_context
        if bench.backend == "sim":
            simulator = self.world = Simulator(Air(setup, scene))
            addresses = {role: enter(node_thread(role, simulator.radio)) for role in bench.roles}
            control = Control(timeout_s=bench.control.timeout_s)
            bench = replace(bench, instruments=Instruments(), control=control)
        else:
            if bench.backend == "emulated":
                from hil.emulator.bench import Emulator

                emulator = self.world = enter(Emulator(setup, air=Air(setup, scene)))
                bench = emulator.wire(bench)
            declared = {role: bench.node(role).node for role in wired_roles(bench)}
            local = [role for role, address in declared.items() if not address]
            for role in declared:
                check_bias(setup.station(role))
            if local:
                libiio.load(buffers=True)
            started = enter(node_processes(bench, local))
            addresses = {role: address or started[role] for role, address in declared.items()}
        self.coordinator = enter(Coordinator(addresses, bench.control, self._began))
        return bench


def wired_roles(bench: Bench) -> list[Role]:
    """Those that take part, and an unused jammer too if it has an address: it must be muted."""
    nodes = {role: bench.node(role) for role in ROLES}
    return [role for role, it in nodes.items() if role in bench.roles or it.uri or it.node]


def check_runnable(setup: Setup) -> None:
    """Refuse a bench that its backend cannot run, before anything is touched.

    Hardware needs every address and the safety declaration.
    """
    bench = setup.bench
    if bench.backend != "hardware":
        return _check_nodes(setup)
    refuse_simulated(setup.asked, "the backend hardware")
    _check_nodes(setup)
    for role in bench.transmitters:
        check_may_transmit(setup.stations[role], bench.safety, bench.waveform)
    for role in wired_roles(bench):
        check_bias(setup.station(role))


def _check_nodes(setup: Setup) -> None:
    """Refuse nodes that cannot be started, even with their transmitters off."""
    bench = setup.bench
    if bench.backend != "sim":
        require_linux(f"The backend {bench.backend}")
    if bench.backend != "hardware":
        return
    stations = [setup.station(role) for role in wired_roles(bench) if not bench.node(role).node]
    uris = [uri for it in stations for uri in radio_uris(it)[:1] if it.owns_transmitter]
    if len(set(uris)) < len(uris):
        raise InputError(
            "Two nodes have the same uri. Each needs a radio of its own; for a single Phaser, "
            'begin with base = "one-phaser".'
        )
    oscillators = list(filter(None, map(oscillator_address, stations)))
    if len(set(oscillators)) < len(oscillators):
        raise InputError(
            "Two converters have the same oscillator, which muting either would switch off for "
            "both. Give each its own."
        )
