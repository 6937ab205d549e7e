"""A bench, resolved once: its stations, its frame, its arrays and its jammer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import structs

from hil.config.bench import Bench, Experiment
from hil.config.calibration import Calibration
from hil.config.checks import check_bench
from hil.config.injection import PAPER_JAMMER, on_air
from hil.config.load import parse_bench
from hil.config.roles import Role
from hil.config.station import Station, station
from hil.config.user_code import PluginKind, UserCode
from hil.errors import InputError
from hil.phy.beamformer import Beamformer
from hil.phy.draws import Draws
from hil.phy.frame import Frame, spread_subcarriers
from hil.phy.jammers import JammerBehaviour, behaviour_of
from hil.phy.jammers.beams import is_wide


@dataclass(frozen=True, eq=False)
class Setup:
    """A command makes this once and hands it down, so nothing below looks a kit up again."""

    #: The settings as the user gave them.
    asked: Bench
    #: Of the roles that take part.
    stations: Mapping[Role, Station]
    frame: Frame
    calibration: Calibration | None = None
    #: The users' schemes, channels and jammers that this command loaded. The bench has their names.
    code: tuple[UserCode, ...] = ()

    @cached_property
    def bench(self) -> Bench:
        """The settings that the radios carry out: those asked for, without an injected jammer."""
        return on_air(self.asked)

    @property
    def experiment(self) -> Experiment:
        return self.bench.experiment

    @property
    def jammer(self) -> JammerBehaviour | None:
        return behaviour_of(self.experiment)

    @property
    def has_own_jammer(self) -> bool:
        """Whether a user's jammer is on the simulated air."""
        return self.experiment.jammer_model != PAPER_JAMMER

    @cached_property
    def formers(self) -> Mapping[Role, Beamformer]:
        """Each array's beamformer, with its calibration."""
        arrays = self.calibration.arrays if self.calibration else {}
        return {
            role: Beamformer(it, arrays.get(role), is_wide(role, self.experiment))
            for role, it in self.stations.items()
        }

    def station(self, role: Role) -> Station:
        """The station of any role. A jammer that takes no part may still have a radio to mute."""
        return self.stations.get(role) or station(self.bench, role)

    def draws(self, *labels: int | str) -> Draws:
        """The stream of this seed and trial for one purpose."""
        return Draws(self.bench.seed, self.bench.trial, *labels)

    def calibrated(self, calibration: Calibration | None) -> "Setup":
        return self if calibration == self.calibration else replace(self, calibration=calibration)

    def with_code(self, code: Iterable[UserCode]) -> "Setup":
        return replace(self, code=tuple(code))

    def own(self, kind: PluginKind, name: str) -> UserCode:
        """The user's code, with its arguments. `name` may come from a file: nothing is imported."""
        for each in self.code:
            if (each.noun, each.name) == (kind.noun, name):
                return each.bound(self.asked.arguments)
        raise InputError(
            f"These settings name your own {kind.noun} {name!r}, and settings never have code "
            f"loaded. Give it again with {kind.flag} FILE.py:NAME."
        )

    def for_trial(self, trial: int) -> "Setup":
        return replace(self, asked=structs.replace(self.asked, trial=trial))

    def varied(self, **changes: Any) -> "Setup":
        """With `changes` laid over the bench, as in `load_bench`."""
        if not changes:
            return self
        varied = load_setup(self.asked, **changes)
        return replace(varied, calibration=self.calibration, code=self.code)


def load_setup(bench: str | Path | Bench = "paper", **changes: Any) -> Setup:
    """Load and validate a bench as `load_bench` does, and keep the stations that were checked."""
    asked = parse_bench(bench, changes)
    stations = check_bench(asked)
    return Setup(asked, stations, _frame(asked, stations))


def resolve(bench: Bench, code: Iterable[UserCode] = ()) -> Setup:
    """The setup of a bench that has been validated already."""
    stations = {role: station(bench, role) for role in bench.roles}
    return Setup(bench, stations, _frame(bench, stations), code=tuple(code))


def _frame(bench: Bench, stations: Mapping[Role, Station]) -> Frame:
    ideal = all(it.transceiver.ideal for it in stations.values())
    waveform, free = bench.waveform, bench.timing == "free"
    return Frame(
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
