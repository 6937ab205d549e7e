"""Resume an unfinished job on the bench as it is now."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import structs

from hil.config.bench import Bench
from hil.config.calibration import Calibration, parse_calibration
from hil.config.instruments import INSTRUMENTS
from hil.config.load import setting_of, without_none
from hil.config.probing import is_codebook
from hil.config.roles import ROLES, TRANSMITTERS
from hil.config.schema import convert
from hil.config.station import station
from hil.config.text import read_text
from hil.config.user_code import UserCode, name_of
from hil.errors import InputError
from hil.experiment.outside_files import digests
from hil.experiment.run import Options, Run
from hil.experiment.series import MANIFEST, Manifest, listed_runs
from hil.phy.setup import Setup, load_setup
from hil.probing.schemes import scheme_named
from hil.receiver import registry
from hil.recording.reader import SUFFIXES, open_recording
from hil.testbed.levelling import nominal_gains_db
from hil.testbed.live_bench import check_runnable, wired_roles

#: Of a node's keys, those that shape the experiment. All others say where it is and what is safe.
_EXPERIMENTAL = ("lobes", "gain_db")


def runs_to_resume(
    path: Path,
    key: bytes | None,
    present: Bench | None,
    warn: Callable[[str], None],
    receivers: tuple[registry.Chosen, ...] | None = None,
    given: Mapping[str, Sequence[Any]] | None = None,
    code: tuple[UserCode, ...] = (),
) -> list[Run]:
    """The runs of a recording, or of a series' folder.

    The experiment is the recorded one. Addresses and limits come from the `present` bench, or
    without one from the recording too, and are then announced. `code` is the user's, which must be
    given again, and `given` has its names by key.
    """
    runs = _series(path, key, code) if path.is_dir() else [_single(path, key, code)]
    _check_recorded(runs, path, given or {})
    receivers = _receivers(path, runs[0].options.receivers or (), receivers, warn)
    runs = [replace(run, receivers=receivers) for run in runs]
    runs = _with_probing(runs, path, (given or {}).get("probing", ()))
    recorded, finished = runs[0].bench, all(run.finished() for run in runs)
    if recorded.backend != "hardware":
        if not finished:
            check_runnable(runs[0].setup)
        if present:
            warn(f"{path} is of backend {recorded.backend}, so the bench {present.name} is unused.")
        return runs
    if finished:
        return runs
    if present is None:
        _announce(path, runs[0].setup, warn)
        return runs
    try:
        runs = [replace(run, setup=_moved_to(present, run.setup)) for run in runs]
        for run in {run.bench.experiment: run for run in runs if not run.finished()}.values():
            check_runnable(run.setup)
            nominal_gains_db(run.setup)
    except InputError as error:
        raise InputError(f"{path} cannot be finished on bench {present.name}: {error}") from None
    for name in INSTRUMENTS:
        if bool(getattr(present.instruments, name)) != bool(getattr(recorded.instruments, name)):
            warn(f"Only one of {path} and the bench has instruments.{name}: the SJR may shift.")
    return runs


def _receivers(
    path: Path,
    recorded: tuple[str, ...],
    given: tuple[registry.Chosen, ...] | None,
    warn: Callable[[str], None],
) -> tuple[registry.Chosen, ...] | None:
    """The recorded built-in receivers, and of the user's those that are given again."""
    own = [name for name in recorded if not registry.is_built_in(name)]
    if not own:
        if given and set(given) != set(recorded):
            raise InputError(f"--resume takes its settings from {path}. Leave out --receiver.")
        return None
    if not given:
        raise InputError(
            f"{path} was begun with your own receiver {', '.join(map(repr, own))}, and a recording "
            "never has code loaded. Give --receiver FILE.py:NAME again, or --receiver paper to "
            "finish without it."
        )
    by_name = {name_of(each): each for each in given}
    for name in own:
        if name not in by_name:
            warn(f"The receiver {name!r} was not given again, so it does not run.")
    kept = {name: name for name in recorded if name in by_name or name not in own}
    return tuple({**kept, **by_name}.values())


def _check_recorded(runs: list[Run], path: Path, given: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a channel or a jammer that the recorded settings do not name."""
    for key, flag in {"channel": "--channel", "jammer_model": "--jammer"}.items():
        recorded = dict.fromkeys(setting_of(run.bench, key) for run in runs)
        if other := [name for name in given.get(key, ()) if name not in recorded]:
            raise InputError(
                f"{flag}: {path} was begun with {', '.join(recorded)}, not {other[0]}."
            )


def _with_probing(runs: list[Run], path: Path, names: Sequence[str]) -> list[Run]:
    recorded = list(dict.fromkeys(run.bench.experiment.probing for run in runs))
    if not path.is_dir() and len(names) == 1 and all(map(is_codebook, [*names, *recorded])):
        # The file may have moved. The plan's checksum will tell if it is another.
        return [replace(runs[0], setup=runs[0].setup.varied(probing=names[0]))]
    if other := [name for name in names if name not in recorded]:
        raise InputError(f"--probing: {path} was begun with {', '.join(recorded)}, not {other[0]}.")
    for run in runs:
        if (name := run.bench.experiment.probing) in recorded and not run.finished():
            recorded.remove(name)
            scheme_named(name, run.setup.code)
    return runs


def _series(folder: Path, key: bytes | None, code: tuple[UserCode, ...]) -> list[Run]:
    if not (folder / MANIFEST).exists():
        files = [it for it in folder.iterdir() if it.suffix.lower() in SUFFIXES]
        if len(files) != 1:
            raise InputError(
                f"{folder} has no {MANIFEST}, and {len(files)} recordings. Name the recording or "
                "the series' folder to finish."
            )
        return [_single(files[0], key, code)]
    text = read_text(folder / MANIFEST, "The series' manifest", 2**24)
    try:
        manifest = convert(json.loads(text), Manifest)
    except (ValueError, RecursionError, InputError) as error:
        raise InputError(f"{folder / MANIFEST}: {error} Resume its files one by one.") from None
    if manifest.keyed != (key is not None):
        mend = "Give its --key-file" if manifest.keyed else "Leave --key-file out"
        raise InputError(f"The series {folder} is {'' if manifest.keyed else 'not '}keyed. {mend}.")
    setup = _recorded(manifest.bench, manifest.calibration).with_code(code)
    runs = listed_runs(setup, manifest, folder, key)
    if manifest.digests and not all(run.path.exists() for run in runs):
        now = digests(run.setup for run in runs[:: manifest.trials])
        for name, digest in manifest.digests.items():
            if now.get(name) != digest:
                raise InputError(
                    f"{name} has changed or moved since the series {folder} began. Restore it, "
                    "or begin a new series."
                )
    return runs


def _single(path: Path, key: bytes | None, code: tuple[UserCode, ...]) -> Run:
    with open_recording(path) as recording:
        config, embedded = dict(recording.header.config), recording.header.calibration
    if "sweep" not in config:
        raise InputError(f"{path} was not made by `hil sweep`, so it cannot be resumed.")
    options = convert(config.pop("sweep"), Options)
    calibration = parse_calibration(embedded) if embedded else None
    setup = _recorded(convert(without_none(config), Bench), calibration)
    return Run(setup.with_code(code), path, options, key)


def _recorded(bench: Bench, calibration: Calibration | None) -> Setup:
    # Emulated instruments need no VISA library but ours, and a file must not get one loaded.
    ours = {} if bench.backend == "hardware" else {"instruments.visa_library": "@py"}
    return load_setup(bench, **ours).calibrated(calibration)


def _moved_to(present: Bench, recorded: Setup) -> Setup:
    """The recorded experiment, with the addresses and limits of the `present` bench."""
    nodes = {
        role: structs.replace(
            present.node(role),
            **{key: getattr(recorded.bench.node(role), key) for key in _EXPERIMENTAL},
        )
        for role in ROLES
    }
    tables = {name: getattr(present, name) for name in ("safety", "control", "instruments")}
    bench = structs.replace(recorded.asked, **nodes, **tables)
    # Before validation, which would blame the recorded waveform for another kit.
    for role, then in recorded.stations.items():
        if key := station(bench, role).differs_from(then):
            raise InputError(f"the {key} of [{role}] has changed. Begin a new sweep.")
    return load_setup(bench).calibrated(recorded.calibration).with_code(recorded.code)


def _announce(path: Path, setup: Setup, warn: Callable[[str], None]) -> None:
    check_runnable(setup)
    bench = setup.bench
    low, high = bench.safety.band_hz or (0.0, 0.0)
    facts = [f"{bench.safety.setup}, {low / 1e6:.2f} to {high / 1e6:.2f} MHz"]
    for role in wired_roles(bench):
        node = setup.station(role).node
        fact = f"{role} at {node.node or node.uri!r}"
        if role in TRANSMITTERS and node.max_gain_db is not None:
            fact += f", at most {node.max_gain_db:g} dB"
        if node.pa_bias_on_v is not None and node.pa_bias_off_v is not None:
            fact += f", bias {node.pa_bias_on_v:g} V on and {node.pa_bias_off_v:g} V off"
        if node.converter and node.converter.filtered:
            fact += ", image and oscillator filtered"
        facts.append(fact)
    warn(
        f"No bench was given, so the declaration in {path} is used: {'; '.join(facts)}. "
        "If that no longer holds, interrupt this and give --bench."
    )
