"""A bench, resolved once: its stations, its frame, its arrays and its jammer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hil.config.bench import Bench, Experiment
from hil.config.calibration import Calibration
from hil.config.injection import on_air
from hil.config.load import load_bench
from hil.config.roles import Role
from hil.config.station import Station, station
from hil.phy.beamformer import Beamformer
from hil.phy.draws import Draws
from hil.phy.frame import Frame, spread_subcarriers
from hil.phy.jammers import JammerBehaviour, behaviour_of
from hil.phy.jammers.beams import is_wide


@dataclass(frozen=True, eq=False)
class Setup:
    """What `resolve` works out. Nothing further down looks a kit up again."""

    #: The settings as they were given, less any injected jammer.
    bench: Bench
    #: Of the roles that take part.
    stations: Mapping[Role, Station]
    frame: Frame
    calibration: Calibration | None = None

    @property
    def experiment(self) -> Experiment:
        return self.bench.experiment

    @property
    def jammer(self) -> JammerBehaviour | None:
        return behaviour_of(self.experiment)

    @cached_property
    def formers(self) -> Mapping[Role, Beamformer]:
        """Each array's beamformer, with its calibration."""
        arrays = self.calibration.arrays if self.calibration else {}
        return {
            role: Beamformer(it, arrays.get(role), is_wide(role, self.experiment))
            for role, it in self.stations.items()
        }

    def draws(self, *labels: int | str) -> Draws:
        """The stream of this seed and trial for one purpose."""
        return Draws(self.bench.seed, self.bench.trial, *labels)

    def calibrated(self, calibration: Calibration | None) -> "Setup":
        return self if calibration == self.calibration else replace(self, calibration=calibration)

    def varied(self, **changes: Any) -> "Setup":
        """With `changes` laid over the bench, as in `load_bench`."""
        return resolve(load_bench(self.bench, **changes), self.calibration)


def resolve(bench: Bench, calibration: Calibration | None = None) -> Setup:
    bench = on_air(bench)
    stations = {role: station(bench, role) for role in bench.roles}
    ideal = all(it.transceiver.ideal for it in stations.values())
    waveform, free = bench.waveform, bench.timing == "free"
    frame = Frame(
        fft_size=waveform.fft_size,
        cp_length=waveform.cp_length,
        symbols_per_slot=waveform.symbols_per_slot,
        s0=bench.experiment.s0,
        subcarriers=waveform.subcarriers
        or spread_subcarriers(
            waveform.fft_size, waveform.streams, waveform.tones_per_stream, waveform.occupied
        ),
        sample_rate=waveform.sample_rate,
        carrier_hz=waveform.carrier_hz,
        preamble_symbols=0 if ideal and not free else waveform.preamble_symbols,
        free=free,
    )
    return Setup(bench, stations, frame, calibration)
