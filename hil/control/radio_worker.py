"""Carries out a coordinator's requests on one radio, within this node's own limits."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from hil.config.addresses import radio_uris
from hil.config.bench import Bench
from hil.config.roles import Role
from hil.config.safety import check_may_transmit
from hil.config.simulated import refuse_simulated
from hil.config.station import Station, station
from hil.control import messages as m
from hil.control.jammer_bursts import JammerBursts
from hil.errors import HilError, InputError, Stopped
from hil.phy import exact
from hil.phy.elements import GAIN_CODES, OFF, PHASE_CODES, code_shape
from hil.phy.frame import Frame
from hil.phy.levels import gain_cap_db, tone_amplitude
from hil.phy.ofdm import Burst, synthesise
from hil.phy.setup import load_setup
from hil.phy.types import IQ, Whole
from hil.radio.board_log import BoardLog
from hil.radio.mute import silence, warn_unmuted
from hil.radio.protocol import Radio, RadioError, RadioInfo, RadioMaker

#: Symbols have unit mean power. A slot of Gaussian symbols may have more, but not this much.
_MAX_SYMBOL_POWER = 4.0


@dataclass(frozen=True)
class _Job:
    station: Station
    frame: Frame
    timeout_s: float
    #: Why the node's own bench does not let it transmit.
    forbidden: InputError | None
    #: What a real jammer may send.
    bursts: JammerBursts | None

    @property
    def tuning(self) -> object:
        """Runs that agree in this can share an open radio."""
        frame = self.frame
        return self.station, frame.carrier_hz, frame.sample_rate, frame.free, frame.period


class RadioWorker:
    """A node sends only this experiment's waveforms, which it synthesises itself.

    `own` is the bench file that the node was started with. Its addresses and safety limits hold
    whatever a coordinator asks for. Simulated nodes have none.
    """

    def __init__(self, role: Role, make_radio: RadioMaker, own: Bench | None = None) -> None:
        self.role, self._make_radio, self._own = role, make_radio, own
        self._own_station = station(own, role) if own else None
        self._job: _Job | None = None
        #: The radio's stop mark when the present command first opened it.
        self._stop_mark: str | None = None
        #: Whether the radio was closed for a retry, which leaves its trigger running.
        self._awaits_retry = False
        self._open: tuple[Radio, RadioInfo] | None = None
        self._log: BoardLog | None = None
        #: Why the radio may be on although it should not be.
        self.doubt: HilError | None = None

    @property
    def uri(self) -> str | None:
        """The address of its transceiver."""
        return radio_uris(self._own_station)[0] if self._own_station else None

    def perform(
        self, body: m.Request, frames: Sequence[Any], refusal: Callable[[], m.Failed | None]
    ) -> tuple[m.Reply, list[IQ]]:
        """Do one request. After any failure the radio is muted and closed.

        `refusal` says why a burst may no longer be sent, if it may not.
        """
        try:
            if isinstance(body, m.Claim):
                return m.Claimed(self._claim(body)), []
            if isinstance(body, m.Send) and self.role != "ue" and len(frames) == 3:
                samples, gain_db = self._load(body, *frames)
                if refused := refusal():
                    return refused, []
                self._radio_unless_stopped().transmit(samples, gain_db)
            elif isinstance(body, m.Listen) and self.role == "ue" and len(frames) == 1:
                return m.Done(), [self._listen(body, *frames)]
            elif isinstance(body, m.Mute):
                self._connect()[0].mute()
            elif isinstance(body, m.Confirm):
                if refused := refusal():
                    return refused, []
                self._radio_unless_stopped()
            elif isinstance(body, m.SelfTest):
                return m.Tested(self._radio_unless_stopped().test_dma()), []
            elif isinstance(body, m.Dump) and (log := self._end_log()):
                return m.Dumped(log.boards, log.writes), []
            elif isinstance(body, m.Release):
                self.leave()
                if self.doubt:
                    return m.Failed(str(self.doubt)), []
            elif isinstance(body, m.Stop):
                self.shut()
                self._silence()  # Something else may have switched the radio on.
            else:
                raise m.ProtocolError(f"{type(body).__name__} is not a request for this node.")
        except Exception as error:
            self._awaits_retry |= isinstance(error, RadioError) and self._open is not None
            self.shut()
            return _failure(error), []
        return m.Done(), []

    def greet(self) -> None:
        """A new command has claimed the node. Stops from before it do not apply to it."""
        self._stop_mark = None
        self._end_log()

    def leave(self) -> None:
        """Shut the radio, and leave it as other software expects it."""
        self.shut()
        if self._awaits_retry and not self.doubt:
            self._awaits_retry = False
            with contextlib.suppress(HilError):  # It is known to be muted.
                self._silence()

    def pause(self) -> None:
        """Mute the radio, and keep it open if that works."""
        try:
            if self._open:
                self._open[0].mute()
        except HilError:
            self.shut()

    def shut(self) -> None:
        """Mute and close the radio. The next request opens it again."""
        radio, self._open = self._open and self._open[0], None
        try:
            if radio:
                radio.mute()
            elif self.doubt:
                self._silence()
            self.doubt = None
        except HilError as error:
            if not self.doubt:
                warn_unmuted(self.role, error)
            self.doubt = error
        finally:
            if radio:
                radio.close()

    def _end_log(self) -> BoardLog | None:
        log, self._log = self._log, None
        if log:
            log.close()
        return log

    def _silence(self) -> None:
        if self._own_station:
            silence(self._own_station)

    def _claim(self, claim: m.Claim) -> RadioInfo:
        if claim.role != self.role:
            raise InputError(f"this is the {self.role} node. Check {claim.role}.node in the bench.")
        if claim.log and self._own_station and not self._log:
            self._log = BoardLog(self._own_station)
        setup = load_setup(self._within_own_limits(claim.bench))
        bench = setup.bench
        bursts = JammerBursts(setup) if self._own and self.role == "jammer" else None
        it, forbidden = setup.station(self.role), None
        try:
            if self._own:
                check_may_transmit(it, bench.safety, bench.waveform)
        except InputError as error:
            forbidden = error  # It can still be opened and muted.
        # A transfer must time out well before the coordinator gives up on the node.
        job = _Job(it, setup.frame, min(5.0, bench.control.timeout_s / 4), forbidden, bursts)
        if self._job is None or self._job.tuning != job.tuning:
            self.shut()
        self._job = job
        if self._open:
            self._open[0].mute()
        self._radio_unless_stopped()
        return self._connect()[1]

    def _within_own_limits(self, asked: Bench) -> Bench:
        if self._own is None:
            return asked
        refuse_simulated(asked, "a node with a radio")
        mine, theirs = self._own.node(self.role), asked.node(self.role)
        caps = [each.max_gain_db for each in (mine, theirs) if each.max_gain_db is not None]
        node = msgspec.structs.replace(
            mine, lobes=theirs.lobes, max_gain_db=None if mine.max_gain_db is None else min(caps)
        )
        nodes = {self.role: node}
        if self._own.bs.shares_ue != asked.bs.shares_ue and self.role != "jammer":
            raise InputError("its bench file and the coordinator's differ in bs.shares_ue.")
        if self._own.bs.shares_ue and self.role != "jammer":  # Each describes half of the board.
            nodes = {"bs": self._own.bs, "ue": self._own.ue, **nodes}
        bench = msgspec.structs.replace(asked, safety=self._own.safety, **nodes)
        if key := station(bench, self.role).differs_from(station(asked, self.role)):
            raise InputError(
                f"its bench file and the coordinator's differ in the {key} of [{self.role}]. "
                "Give both the same."
            )
        return bench

    def _connect(self) -> tuple[Radio, RadioInfo]:
        if self._open is None:
            job = self._current()
            radio = self._make_radio(job.station, job.frame, job.timeout_s)
            try:
                self._open, self.doubt = (radio, radio.open()), None
                self._awaits_retry = False
            except BaseException:
                radio.close()
                raise
        return self._open

    def _radio_unless_stopped(self) -> Radio:
        """The open radio, unless a `hil stop` that reached no node has marked it meanwhile."""
        radio = self._connect()[0]
        mark = radio.stop_mark()
        if self._stop_mark not in (None, mark):
            raise Stopped("`hil stop` or a restart silenced its radio. Start the command again.")
        self._stop_mark = mark
        return radio

    def _current(self) -> _Job:
        if self._job is None:
            raise m.ProtocolError("no bench has been claimed.")
        return self._job

    def _load(self, body: m.Send, codes: Any, symbols: Any, precoder: Any) -> tuple[IQ, float]:
        """Check the burst and steer the array. Returns the samples to loop, and their gain."""
        job = self._current()
        it, frame = job.station, job.frame
        shape = (frame.streams, frame.tones, frame.symbols_per_slot)
        digital = it.wiring == "digital"
        burst = Burst(
            symbols=m.array(symbols, "<c16", shape) if len(symbols) else None,
            marker=body.marker,
            amplitude=body.amplitude,
            precoder=m.array(precoder, "<c16", (it.chains, frame.streams)) if digital else None,
            shift=body.shift,
        )
        if job.forbidden:
            raise job.forbidden
        if not body.gain_db <= gain_cap_db(it):
            raise InputError(
                f"a gain of {body.gain_db:g} dB is above its cap of {gain_cap_db(it):g} dB "
                f"({self.role}.max_gain_db in the node's bench file). Lower bs.gain_db."
            )
        if not (
            0 <= burst.amplitude <= tone_amplitude(it, frame)
            and (burst.symbols is None or exact.power(burst.symbols).mean() < _MAX_SYMBOL_POWER)
            and (burst.precoder is None or exact.power(burst.precoder).max() < 1.001)
        ):
            raise m.ProtocolError("the burst is stronger than any that a sweep sends.")
        if job.bursts is not None and burst.symbols is not None and burst.symbols not in job.bursts:
            raise InputError(
                "these symbols are not those of the claimed bench's jammer, and a node with a "
                "radio sends no others. Other jammers exist only in simulation."
            )
        gain_db = body.gain_db
        if it.transceiver.gain_in_samples:
            burst = replace(burst, amplitude=burst.amplitude * float(exact.amplitude(gain_db)))
            gain_db = 0.0
        samples = synthesise(frame, burst, it.mirrored)
        self._connect()[0].steer(_codes(it, codes))
        return samples, gain_db

    def _listen(self, body: m.Listen, codes: Any) -> IQ:
        job, radio = self._current(), self._connect()[0]
        radio.steer(_codes(job.station, codes))
        return radio.capture(job.frame.capture_length, body.gain_db)


def _failure(error: Exception) -> m.Failed:
    if isinstance(error, InputError):
        return m.Failed(str(error), "input")
    if isinstance(error, RadioError):
        return m.Failed(str(error), "radio")
    if isinstance(error, Stopped):
        return m.Failed(str(error), "stopped")
    return m.Failed(str(error) if isinstance(error, HilError) else repr(error))


def _codes(it: Station, frame: Any) -> Whole:
    """pyadi-iio would put any number on the wire, so the range is checked here."""
    codes = m.array(frame, "<i4", code_shape(it))
    if it.wiring == "subarray" and np.any(
        (codes < (OFF, 0)) | (codes >= (GAIN_CODES, PHASE_CODES))
    ):
        raise m.ProtocolError("a gain or phase code is out of range.")
    return codes
