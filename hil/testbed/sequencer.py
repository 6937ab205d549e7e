"""The claimed nodes of one run, stepped a slot at a time."""

import time
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from hil.config.injection import PAPER_JAMMER
from hil.config.instruments import Instrument
from hil.config.roles import Role
from hil.control import messages as m
from hil.control.coordinator import MAX_LAPSES, Call
from hil.control.watchdog import LEASE_S
from hil.errors import HilError
from hil.phy.beamformer import Beams
from hil.phy.codebook import beams_per_slot, wide_beams
from hil.phy.jammers.own import loudest
from hil.phy.levels import Drive
from hil.phy.ofdm import Burst
from hil.phy.plan import SOUNDING
from hil.phy.schedule import Schedule, make_schedule
from hil.phy.setup import Setup
from hil.phy.types import IQ
from hil.radio.protocol import RadioError, RadioInfo
from hil.receiver.frontend.acquisition import Acquisition
from hil.recording.slot_record import count_clipped
from hil.testbed.live_bench import LiveBench
from hil.testbed.watcher import Watcher

T = TypeVar("T")

_NOTHING = np.zeros(0, np.complex128)


class Sequencer:
    """A slot is a handshake: the transmitters load and acknowledge, then the UE captures."""

    def __init__(
        self,
        live: LiveBench,
        setup: Setup,
        radios: Mapping[Role, RadioInfo],
        watcher: Watcher,
        sweep: Schedule | None = None,
    ) -> None:
        """`sweep` has the random beams for acquisition, if the caller has drawn them already."""
        self.live, self.setup, self.radios, self.watcher = live, setup, radios, watcher
        self.frame, self.formers = setup.frame, setup.formers
        self.full_scale = setup.stations["ue"].full_scale
        self.sweep = sweep or make_schedule(setup)
        #: Levels are set on the paper's jammer, and a user's may be stronger by this amplitude.
        self._plain, self.jammer_peak = setup, 1.0
        if setup.has_own_jammer:
            self._plain = setup.varied(jammer_model=PAPER_JAMMER)
            self.jammer_peak = loudest(make_schedule(setup).symbols["jammer"])
        #: One slot, with every array covering every direction.
        self.wide = self.schedule({})
        self.drives: dict[Role, Drive] = {}
        self.rx_gain_db = 0.0
        #: Moves the jammer onto the base station's tones, in cycles a period.
        self.jammer_shift = 0
        #: What the last sounding acquired, if the link is weak. A receiver then needs it.
        self.weak_link: Acquisition | None = None
        #: How many captures have been asked for.
        self.captures = 0
        self._on: set[Role] = set()

    def _wide_beams(self, role: Role, slots: int) -> Beams:
        """Beams of `role` that cover every direction."""
        former = self.formers[role]
        count = beams_per_slot(former.station, self.frame.streams)
        return former.steer(wide_beams(former.station, slots, count))

    def schedule(self, beams: Mapping[Role, Beams], slots: int = 1) -> Schedule:
        """A schedule with these beams, and wide ones for the roles left out."""
        every = {role: beams.get(role) or self._wide_beams(role, slots) for role in self.formers}
        return make_schedule(self._plain, beams=every)

    def send(
        self,
        schedule: Schedule,
        slot: int,
        roles: Collection[Role],
        marker: int = SOUNDING,
        sounding: bool = False,
    ) -> None:
        """Load the transmitters in `roles` at once, and mute the others.

        The base station, or a jammer measured on its own, leads with the preamble of slot `marker`.
        """
        calls: dict[Role, Call] = dict.fromkeys(self._on - set(roles), (m.Mute(), ()))
        for role in roles:
            beams, drive = schedule.beams[role], self.drives[role]
            leads = role == "bs" or (len(roles) == 1 and "bs" in schedule.symbols)
            body = m.Send(
                gain_db=drive.gain_db,
                amplitude=drive.amplitude,
                marker=schedule.plan.marker(marker) if leads else None,
                shift=self.jammer_shift if role == "jammer" else 0,
            )
            symbols = _NOTHING if sounding else schedule.symbols[role][slot]
            precoder = _NOTHING if beams.precoder is None else beams.precoder[slot]
            if role == "jammer" and self.setup.has_own_jammer and self.live.world:
                sent, mixing = (it if it.size else None for it in (symbols, precoder))
                burst = Burst(sent, body.marker, body.amplitude, mixing, body.shift)
                self.live.world.air.replace_jamming(burst, body.gain_db)
                # Its node takes no symbols but the paper's.
                known = self.sweep.plan.known_symbols
                symbols = _NOTHING if sounding else known[slot % len(known)]
            calls[role] = (body, (beams.codes[slot], symbols, precoder))
        self._on |= set(roles)
        self.live.coordinator.call(calls)
        self._on = set(roles)

    def mute(self) -> None:
        self.live.coordinator.call(dict.fromkeys(self._on, (m.Mute(), ())))
        self._on = set()

    def listen(self, schedule: Schedule, slot: int) -> IQ:
        call: Call = (m.Listen(self.rx_gain_db), (schedule.beams["ue"].codes[slot],))
        frames = self.live.coordinator.call({"ue": call})["ue"].frames
        shape = (schedule.plan.chains, self.frame.capture_length, 2)
        return m.array(frames[0] if frames else b"", "<i2", shape)

    def capture(
        self,
        schedule: Schedule,
        slot: int,
        roles: Collection[Role],
        marker: int = SOUNDING,
        sounding: bool = False,
        failures: int = 0,
        loaded: Callable[[], object] = lambda: None,
        confirm: bool = True,
    ) -> tuple[IQ, int]:
        """One slot's samples, and how often it has failed, counting earlier `failures`.

        `loaded` is called whenever the transmitters have acknowledged. A caller who will not trust
        the samples before the next load has been acknowledged can save the `confirm`.
        """

        def listen() -> IQ:
            loaded()
            return self.listen(schedule, slot)

        send = partial(self.send, schedule, slot, roles, marker, sounding)
        self.captures += 1
        while True:
            try:
                return self.while_on(send, listen, confirm), failures
            except RadioError as error:
                failures = self.count_failure(failures, str(error))

    def while_on(
        self, send: Callable[[], None], measure: Callable[[], T], confirm: bool = True
    ) -> T:
        """`send`, then `measure`; and both again if the transmitters were muted in between."""
        for _ in range(MAX_LAPSES):
            # The wall clock runs on while a laptop sleeps. If it jumps, we merely ask the nodes.
            began = time.time()
            send()
            result = measure()
            too_quick_to_lapse = 0 <= time.time() - began < LEASE_S / 2
            if (too_quick_to_lapse and not confirm) or self.live.coordinator.still_on(self._on):
                return result
        raise HilError(
            f"The transmitters went dark during a measurement {MAX_LAPSES} times in a row, because "
            "this program was held up. Check its load, and each instrument's timeout_s."
        )

    def metered(
        self,
        schedule: Schedule,
        slot: int,
        roles: Collection[Role],
        instrument: Instrument,
        read: Callable[[], T],
    ) -> T:
        """An instrument's reading of one slot. The transmitters stay on for its timeout."""

        def measure() -> T:
            self.live.coordinator.allow(instrument.timeout_s)
            return read()

        return self.while_on(partial(self.send, schedule, slot, roles), measure)

    def count_failure(self, failures: int, reason: str) -> int:
        """One more failure of a capture, or the end of the run if that is too many."""
        if failures >= self.setup.bench.control.retries:
            raise HilError(f"A capture failed {failures + 1} times. {reason}")
        return failures + 1

    def clipped(self, iq: IQ) -> int:
        return count_clipped(iq, self.full_scale)
