"""A whole emulated bench on loopback: the kits and the instruments, on one model of the air."""

import contextlib
import dataclasses
import random
import threading
from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from msgspec.structs import replace

from hil.config.bench import Bench
from hil.config.instruments import INSTRUMENTS
from hil.config.kits import Transceiver
from hil.config.load import load_bench
from hil.config.roles import ROLES, Role
from hil.emulator.families import DESIGN_CHOICES
from hil.emulator.faults import Faults
from hil.emulator.iiod import Board
from hil.emulator.instruments import EmulatedInstruments
from hil.emulator.kit import EmulatedKit
from hil.emulator.oscillator import EmulatedAdf4371, EmulatedGenerator
from hil.emulator.scpi import ScpiInstrument
from hil.emulator.server import HOST, Server
from hil.emulator.transceiver import Snapshot
from hil.errors import InputError
from hil.phy.setup import Setup
from hil.phy.types import IQ
from hil.radio.protocol import EMULATOR_MODEL
from hil.sim.air import Air, Port
from hil.sim.boards import serial

#: Samples in the widest DMA word.
_MOST_PADDING = 16


class Emulator:
    """Serves each board at an address of its own. Use it in a `with` block."""

    def __init__(
        self,
        setup: Setup,
        first_port: int = 0,
        fitted: Mapping[Role, Transceiver] | None = None,
        can_trigger: bool | None = None,
        air: Air | None = None,
        design: str | None = None,
    ) -> None:
        """Ports rise from `first_port`, or are any free ones.

        `fitted` swaps in wrong boards. `can_trigger` and `design` choose the FPGA images.
        """
        for role, it in setup.stations.items():
            if it.transceiver.ideal:
                raise InputError(
                    f"{role}.kit: the ideal kit has no board to emulate. Use --backend sim, or a "
                    "bench of real kits such as --bench stingray-phaser."
                )
        #: Replaced for each run.
        self.air = air or Air(setup)
        self.lock = threading.RLock()
        self.kits: dict[Role, EmulatedKit] = {}
        fitted = fitted or {}
        ue = EmulatedKit(setup, "ue", fitted.get("ue"), can_trigger, design)
        for role in ROLES:
            it = setup.station(role)
            if it.transmits and not it.transceiver.ideal:
                on = ue if it.shared else None
                self.kits[role] = EmulatedKit(
                    setup, role, fitted.get(role), can_trigger, design, on
                )
        self.kits["ue"] = ue
        if design and all(kit.design != design for kit in self.kits.values()):
            raise InputError(
                f"--design: no board of this bench has the design {design!r}. {DESIGN_CHOICES}"
            )
        self._engines = [kit.transceiver.tdd for kit in self.kits.values() if kit.transceiver.tdd]
        for engine in self._engines:
            engine.state.before_read = self._pulse_when_all_wait
        self.instruments = EmulatedInstruments(self.radiated_mw, self._senders, lambda: self.air)
        commands = self.instruments.commands()
        for role, kit in self.kits.items():
            if isinstance(kit.oscillator, EmulatedGenerator):
                commands[f"{role}.converter.generator"] = kit.oscillator.commands()
        #: By the instrument's name, or the generator's bench key.
        self.scpi = {
            key: ScpiInstrument(key.rpartition(".")[2], handlers, self.lock)
            for key, handlers in commands.items()
        }
        #: By role, and by the keys of `scpi`.
        self.faults: dict[str, Faults] = {
            role: kit.transceiver.faults for role, kit in self.kits.items()
        }
        self.faults |= {key: instrument.faults for key, instrument in self.scpi.items()}
        #: By the bench key that holds the address, such as "bs.array_uri".
        self.boards = self._boards(setup.bench.board_seed)
        self.servers: dict[str, Server] = {}
        with contextlib.ExitStack() as stack:
            for index, (key, served) in enumerate((self.boards | self.scpi).items()):
                self.servers[key] = Server(served.converse, first_port and first_port + index)
                stack.callback(self.servers[key].close)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def addresses(self) -> dict[str, str]:
        """The libiio address of each board, and the VISA resource of each instrument."""
        boards = {key: f"ip:{HOST}:{self.servers[key].port}" for key in self.boards}
        instruments = {
            key: f"TCPIP0::{HOST}::{self.servers[key].port}::SOCKET" for key in self.scpi
        }
        return boards | instruments

    def wire(self, bench: Bench, instruments: bool = False) -> Bench:
        """`bench` with this emulator's addresses, and the safety keys that hardware requires.

        Instruments that it lists are wired up; with `instruments`, all three are.
        """
        addresses, half_band = self.addresses(), bench.waveform.sample_rate / 2
        mixers = [kit.station.converter for kit in self.kits.values() if kit.station.transmits]
        unfiltered = [it for it in mixers if it and not it.filtered]
        lines = [bench.waveform.carrier_hz, *(abs(it.image_hz) for it in unfiltered)]
        lines += [it.local_hz for it in unfiltered]
        band = [max(min(lines) - half_band, 1e3), max(lines) + half_band]
        changes: dict[str, Any] = {
            "safety.setup": bench.safety.setup or "shielded",
            "safety.band_hz": bench.safety.band_hz or band,
            **{key: addresses[key] for key in self.boards},
        }
        for role, kit in self.kits.items():
            node, it = bench.node(role), kit.station
            if it.transmits and node.max_gain_db is None:
                changes[f"{role}.max_gain_db"] = it.transceiver.tx_gain_db[1]
            if it.frontend and it.frontend.steers == "tx" and node.pa_bias_on_v is None:
                changes |= {f"{role}.pa_bias_on_v": -1.1, f"{role}.pa_bias_off_v": -2.5}
            if (key := f"{role}.converter.generator") in self.scpi:
                changes[f"{key}.resource"] = addresses[key]
                if not (it.converter and it.converter.generator):
                    changes[f"{key}.power_dbm"] = 0.0
        for name in INSTRUMENTS:
            if instruments or getattr(bench.instruments, name):
                changes[f"instruments.{name}.resource"] = addresses[name]
        wired = load_bench(bench, **changes)
        local = {role: replace(wired.node(role), node=None) for role in ROLES}
        return replace(wired, **local)

    def radiated_mw(self) -> dict[Role, float]:
        """What each kit radiates now, after the jammer's attenuator."""
        with self.lock:
            radiated = {role: kit.radiated_mw() for role, kit in self.kits.items()}
            if "jammer" in radiated:
                radiated["jammer"] *= 10 ** (-self.instruments.attenuation_db / 10)
            return radiated

    def scramble(self, seed: int) -> None:
        """Leave every board as some other program might have: random writes, in a random order.

        Each attribute is written about once, so some keep their value and some change twice.
        """
        draws = random.Random(seed)
        devices = [device for board in self.boards.values() for device in board.devices]
        writable = list({it: None for device in devices for _, it in device.walk() if it.writable})
        with self.lock:
            for attribute in draws.choices(writable, k=len(writable)):
                with contextlib.suppress(OSError):
                    attribute.write(attribute.random_value(draws))

    def pulse(self) -> None:
        """Send one edge down the trigger cable, to every TDD engine."""
        with self.lock:
            for engine in self._engines:
                engine.pulse()

    def _pulse_when_all_wait(self) -> None:
        """One pulse for each run, as a person would send. An engine armed later gets none."""
        if all(engine.waiting() for engine in self._engines):
            self.pulse()

    def _senders(self) -> dict[Role, Port]:
        senders = {}
        for role, kit in self.kits.items():
            if kit.station.transmits and (port := kit.sending()):
                loss = self.instruments.attenuation_db if role == "jammer" else 0.0
                senders[role] = dataclasses.replace(
                    port, gain_db=tuple(g - loss for g in port.gain_db)
                )
        return senders

    def _listen(self, role: Role, armed: bool) -> Snapshot:
        kit, air = self.kits[role], self.air
        channels = kit.transceiver.model.channels
        if role != "ue" or kit.station.chains > channels:
            return lambda count: np.zeros((channels, count, 2), np.int16)
        listener, on_tune = kit.hearing(armed)
        senders = self._senders() if on_tune else {}

        def capture(count: int) -> IQ:
            heard, wanted = air.capture(senders, listener, count), air.frame.capture_length
            if 0 < count - wanted < _MOST_PADDING:
                # The noise depends on the count, and padding must not change a slot's samples.
                heard[:, :wanted] = air.capture(senders, listener, wanted)
            return np.pad(heard, ((0, channels - len(heard)), (0, 0), (0, 0)))

        return capture

    def _boards(self, board_seed: int | None) -> dict[str, Board]:
        boards = {}
        for role, kit in self.kits.items():
            if kit.station.shared and kit.station.transmits:
                continue
            identity = {
                "hw_model": f"{EMULATOR_MODEL}: {kit.station.kit}",
                "hw_serial": serial(kit.station, board_seed),
                "fw_version": kit.transceiver.image.firmware,
            }
            radio, devices = kit.transceiver, list(kit.transceiver.devices)
            board = partial(Board, identity=identity, lock=self.lock, faults=radio.faults)
            boards[f"{role}.uri"] = board(
                devices,
                transceiver=radio,
                listen=partial(self._listen, role),
                before_buffer=self._pulse_when_all_wait,
            )
            if isinstance(kit.oscillator, EmulatedAdf4371):
                synthesiser = kit.station.converter and kit.station.converter.adf4371
                if synthesiser and synthesiser.uri:
                    boards[f"{role}.converter.adf4371.uri"] = board([kit.oscillator.device])
                else:
                    devices.append(kit.oscillator.device)
            if kit.frontend and kit.station.traits.host_board:
                devices += kit.frontend.devices
            elif kit.frontend:
                boards[f"{role}.array_uri"] = board(kit.frontend.devices)
        return boards
