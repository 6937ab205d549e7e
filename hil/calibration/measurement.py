"""Measure an array over the air: steady tones through random phase patterns."""

from collections.abc import Collection

import numpy as np

from hil.calibration.element_map import check_chains
from hil.calibration.phase_retrieval import Retrieved, retrieve
from hil.config.roles import TITLES, Role
from hil.errors import HilError
from hil.phy import exact
from hil.phy.arrays import Geometry
from hil.phy.beamformer import Beamformer, Beams
from hil.phy.codebook import beams_per_slot, random_beams, wide_beams
from hil.phy.draws import Draws
from hil.phy.elements import GAIN_CODES, PHASE_CODES
from hil.phy.ofdm import sounding_cycles
from hil.phy.types import Complex
from hil.receiver.frontend.acquisition import Acquisition
from hil.receiver.frontend.mixing import baseband, phasors
from hil.testbed.rx_gain import choose_rx_gain
from hil.testbed.sequencer import Sequencer
from hil.testbed.sounding import sound

#: An element this far below the median one has failed.
DEAD_DB = 12.0
#: A dip in a working element's pattern is seldom as deep as this.
SURELY_DEAD_DB = 25.0
#: The tones are followed within this many bins of where they were acquired.
_BLOCKS = 32


class Clipped(HilError):
    """The UE's converter reached its rails."""


class Probe:
    """One array against a partner node, whose beam stays fixed."""

    def __init__(self, sequencer: Sequencer, role: Role, angle_deg: float) -> None:
        self.sequencer, self.role = sequencer, role
        #: Applies settings as they are, whatever an earlier calibration says.
        self.former = Beamformer(sequencer.formers[role].station)
        self._sender: Role = "bs" if role == "ue" else role
        self._partner: Role = "bs" if role == "ue" else "ue"
        self._draws = Draws("calibration", role)
        choose_rx_gain(sequencer, [self._sender])
        self.acquire()
        self._partner_beam = self._best_partner_beam(angle_deg)

    def acquire(self) -> None:
        """Find the sender's clocks, which drift while a person turns an array."""
        found = sound(self.sequencer, self._sender)
        self._clocks = found[1] if found else Acquisition(0.0, 0.0, 0, 0.0)

    def measure(self, beams: Beams, stage: str) -> Complex:
        """The tones' amplitude [capture, chain], each capture with an unknown phase."""
        count, former = len(beams.codes), self.sequencer.formers[self._partner]
        partner = former.steer(self._partner_beam.repeat(count, axis=0))
        amplitudes = self._listen({self.role: beams, self._partner: partner}, count, stage)
        return amplitudes if self.role == "ue" else np.linalg.norm(amplitudes, axis=1)[:, None] + 0j

    def responses(
        self, captures: int, signs: Collection[int] = (1, -1), where: str = ""
    ) -> dict[int, Retrieved]:
        """The elements' responses, steering vector included, under each sign of the phase code."""
        it = self.former.station
        codes = (self._draws.words("u1", captures, it.elements) % PHASE_CODES).astype(np.int32)
        settings = exact.cis(codes / PHASE_CODES)
        if it.wiring == "subarray":
            beams = self.former.apply(np.stack([np.full_like(codes, GAIN_CODES - 1), codes], -1))
        else:
            # With phases alone, two antennas could swap their gains and give the same powers.
            settings = settings * (0.3 + 0.7 * self._draws.uniform(captures, it.elements))
            wanted = settings[:, None].repeat(
                beams_per_slot(it, self.sequencer.frame.streams), axis=1
            )
            beams = self.former.steer(wanted * np.sqrt(1 / it.antennas))
        measured = self.measure(beams, f"Measuring the {TITLES[self.role]}{where}")
        if it.transmits:
            wiring = np.ones((1, it.elements))
        else:
            wiring = np.equal.outer(np.arange(it.chains), it.chain_of_element).astype(float)
            settings = settings if it.wiring == "subarray" else np.ones_like(settings)
        patterns = {1: settings, -1: settings.conj()} if it.wiring == "subarray" else {1: settings}
        fits = {
            sign: retrieve(each[:, None] * wiring, measured)
            for sign, each in patterns.items()
            if sign in signs
        }
        if it.wiring == "subarray" and it.chains > 1:
            misfit = min(fit.misfit for fit in fits.values())
            check_chains(it, [patterns[sign] for sign in fits], measured, misfit)
        return fits

    def _best_partner_beam(self, angle_deg: float) -> Complex:
        """An uncalibrated partner's beams point anywhere, so a few are tried."""
        former = self.sequencer.formers[self._partner]
        it, count = former.station, beams_per_slot(former.station, self.sequencer.frame.streams)
        wide = wide_beams(it, 1, count)
        if it.elements == 1 or (it.wiring == "digital" and not it.transmits):
            return wide
        facing = Geometry.of(it).towards(exact.sin_deg(np.full((1, count), angle_deg)))
        beams = np.concatenate([wide, facing, random_beams(it, self._draws, 2, count)])
        heard = self._listen({self._partner: former.steer(beams)}, len(beams), "Aiming")
        return beams[exact.power(heard).sum(axis=1).argmax()][None]

    def _listen(self, beams: dict[Role, Beams], count: int, stage: str) -> Complex:
        sequencer, amplitudes = self.sequencer, []
        schedule = sequencer.schedule(beams, count)
        for slot in range(count):
            sequencer.watcher.stage(stage, slot, count)
            iq = sequencer.capture(schedule, slot, [self._sender], marker=slot, sounding=True)[0]
            if sequencer.clipped(iq):
                raise Clipped(f"{stage}: the UE clips. Lower bs.gain_db, or add distance.")
            amplitudes.append(self._amplitude(baseband(schedule.plan, iq)))
        return np.array(amplitudes)

    def _amplitude(self, samples: Complex) -> Complex:
        """Both tones as one amplitude for each chain. Steady tones need no timing."""
        frame, length = self.sequencer.frame, samples.shape[1] // _BLOCKS * _BLOCKS
        nominal = np.array(sounding_cycles(frame)) / frame.period
        frequencies = nominal * (1 + self._clocks.clock) + self._clocks.offset
        mixed = samples[:, None, :length] * [phasors(-each, length) for each in frequencies]
        blocks = mixed.reshape(len(samples), 2, _BLOCKS, -1).mean(axis=3)
        spectrum = np.fft.fft(blocks, 64 * _BLOCKS) / _BLOCKS
        tones = spectrum[..., exact.power(spectrum).sum(axis=(0, 1)).argmax()]
        directions, sizes, _ = np.linalg.svd(tones, full_matrices=False)
        return directions[:, 0] * sizes[0]


def dead_elements(response: Complex, below_db: float = DEAD_DB) -> list[int]:
    """The elements, counted from 1, that hardly respond."""
    size = np.abs(response)
    return (np.flatnonzero(size < np.median(size) * 10 ** (-below_db / 20)) + 1).tolist()
