"""Free-running clocks: carrier and sample-rate offsets, drift and phase noise.

In either timing, the base station's carrier can also be detuned, as by a mixer whose own reference
has an offset, a ramp or a step. That does not affect the sample clock.
"""

import math
from functools import cache

import numpy as np

from hil.config.bench import Impairments
from hil.config.roles import Role
from hil.phy import exact
from hil.phy.draws import Draws
from hil.phy.setup import Setup
from hil.phy.types import Complex, Real
from hil.sim.pulse import BULK_DELAY, TAPS, pulse

#: The period of the drift, in captures. The air counts captures, not seconds.
DRIFT_PERIOD = 400
#: The capture at which the carrier steps, unless the bench says.
_STEP_AT = 20
#: The sampling phase and the phase noise are held for this many samples.
_BLOCK = 32
_PHASES = 4096


class Offsets:
    """How one transmitter's clocks differ from the UE's."""

    def __init__(self, setup: Setup, role: Role) -> None:
        self._model, self._frame = setup.bench.oscillators, setup.frame
        self._faults = setup.bench.impairments if role == "bs" else Impairments()
        # Carrier and sample clock have independent errors, as with a mixer on its own reference.
        sender, ue = (setup.draws(each, "oscillator").signed(3) for each in (role, "ue"))
        self._ppm = (sender[:2] - ue[:2]) * self._model.tolerance_ppm
        self._drift_phases = np.array([sender[2], ue[2]])
        if setup.stations[role].shared:  # One crystal drives both directions.
            self._ppm, self._drift_phases = np.zeros(2), np.zeros(2)
        # Both ends add to the phase noise, and a frequency multiplier scales that of its end.
        ends = sum(setup.stations[each].multiplier ** 2 for each in (role, "ue"))
        self._linewidth_hz = ends * self._model.linewidth_hz

    def at(self, tick: int) -> tuple[float, float]:
        """The carrier offset in hertz and the relative sample-rate error at capture `tick`."""
        sender, ue = exact.cis(tick / DRIFT_PERIOD + self._drift_phases).imag
        carrier, clock = (self._ppm + (sender - ue) * self._model.drift_ppm) * 1e-6
        return float(carrier) * self._frame.carrier_hz + self._detuning_hz(tick), float(clock)

    def detuned(self, samples: Complex, tick: int, draws: Draws) -> Complex:
        """Triggered samples [chain, sample]. A detuned carrier starts at any phase."""
        if not (cycles := self._detuning_hz(tick) / self._frame.sample_rate):
            return samples
        turns = draws.uniform(1) + np.arange(samples.shape[1]) * cycles
        return exact.multiply(samples, exact.cis(turns))

    def _detuning_hz(self, tick: int) -> float:
        it = self._faults
        step = it.carrier_step_hz if tick >= (it.carrier_step_at or _STEP_AT) else None
        return (it.carrier_offset_hz or 0.0) + tick * (it.carrier_ramp_hz or 0.0) + (step or 0.0)

    def sample(self, period: Complex, count: int, tick: int, draws: Draws) -> Complex:
        """What the UE's converter sees of a looping `period`, starting anywhere in it."""
        offset_hz, clock = self.at(tick)
        rate, blocks = self._frame.sample_rate, -(-count // _BLOCK)
        start, phase = draws.uniform(2)
        first = start * period.shape[1] + np.arange(blocks) * (_BLOCK * (1 + clock))
        step = math.sqrt(self._linewidth_hz * _BLOCK / rate / math.pi)
        walk = phase + np.cumsum(draws.gaussian(blocks).real * step)
        turns = np.repeat(walk, _BLOCK) + np.arange(blocks * _BLOCK) * (offset_hz / rate)
        return exact.multiply(_interpolate(period, first), exact.cis(turns))[:, :count]


def _interpolate(period: Complex, first: Real) -> Complex:
    """Blocks of samples that begin at the fractional positions `first`."""
    whole, fraction = np.divmod(np.rint(first * _PHASES).astype(np.int64), _PHASES)
    reach = whole + np.arange(1 - BULK_DELAY, _BLOCK + BULK_DELAY)[:, None]
    near = period.take(reach, axis=1, mode="wrap").view(np.float64)
    weights = np.repeat(_kernels()[fraction].T, 2, axis=1)
    result = near[:, :_BLOCK] * weights[0]
    for tap in range(1, TAPS):
        result += near[:, tap : tap + _BLOCK] * weights[tap]
    return result.view(np.complex128).swapaxes(1, 2).reshape(len(period), -1)


@cache
def _kernels() -> Real:
    return pulse(np.arange(1 - BULK_DELAY, BULK_DELAY + 1) - np.arange(_PHASES)[:, None] / _PHASES)
