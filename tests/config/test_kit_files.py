"""Kit profiles in users' files."""

from pathlib import Path

import msgspec
import pytest
from support import ROOT, emulated

import hil
from hil.config.bench import Bench
from hil.config.kits import kits
from hil.config.station import station
from hil.montecarlo import job as jobs
from hil.montecarlo.point import point

SHIPPED = ROOT / "firmware_configs/kits"
LONG = """base = "adar1000-eval"
[frontend]
antennas = 8
pitch_m = "14 mm"
chips = ["BEAM0", "BEAM1"]
chip_elements = [[1, 2, 3, 4], [5, 6, 7, 8]]
chain_of_antenna = [0, 0, 0, 0, 0, 0, 0, 0]
"""


def bench_with(text, role="bs"):
    Path("lab").mkdir(exist_ok=True)
    Path("lab/Own.toml").write_text(text)
    Path("lab/bench.toml").write_text(f'base = "stingray-phaser"\n[{role}]\nkit = "Own.toml"')
    return hil.load_bench("lab/bench.toml", slots=4)


@pytest.mark.parametrize("name", kits())
def test_a_copy_of_each_built_in_profile_is_accepted(name):
    changes = {"bs.kit": SHIPPED / f"{name}.toml"}
    if kits()[name].frontend:
        base = "x-band" if name == "x-band" else "phaser"
        copied, shipped = (hil.load_bench(base, **it) for it in (changes, {"bs.kit": name}))
        assert station(copied, "bs").frontend == station(shipped, "bs").frontend
    else:
        tuning = ("sample_rate", "carrier_hz")
        changes |= {f"waveform.{key}": kits()[name].waveform.get(key) for key in tuning}
        changes |= {"ue.kit": name, "jammer.kit": name, "waveform.streams": 1}
        bench = hil.load_bench("adrv9009", **changes)
        assert station(bench, "bs").transceiver == kits()[name].transceiver


@pytest.mark.slow
def test_nodes_workers_a_resume_and_a_replay_need_no_file(libiio):
    class Interrupt(hil.Watcher):
        def slot(self, receiver):
            raise KeyboardInterrupt

    bench = bench_with(LONG)
    Path("lab/Own.toml").unlink()
    whole = hil.sweep(bench, backend="emulated", receivers="paper")
    with pytest.raises(KeyboardInterrupt):
        hil.sweep(bench, receivers="paper", out="a.h5", watcher=Interrupt())
    (resumed,) = hil.resume("a.h5")
    assert resumed.iq_sha256 == whole.iq_sha256 == hil.align("a.h5").iq_sha256
    assert resumed.estimates["paper"].power.shape == (8, 8)
    job = jobs.Job([point(bench, "paper")], 1)
    assert jobs.perform_encoded(jobs.encode(job.tasks[0], None)).startswith("[[1,")
    edited = bench_with(LONG.replace("14 mm", "13 mm"))
    assert jobs.Job([point(edited, "paper")], 1).digest != job.digest
    assert station(edited, "bs").differs_from(station(bench, "bs"))


def test_another_kit_takes_its_place():
    bench = hil.load_bench(bench_with(LONG), **{"bs.kit": "stingray"})
    assert (station(bench, "bs").stacked, bench.bs.kit_profile) == (4, None)


@pytest.mark.parametrize(
    ("base", "line"),
    [
        ("stingray", 'steers = "rx"'),
        ("stingray", "pa_bias_on_range_v = [-2.5, 0]"),
        ("stingray", "pa_bias_off_range_v = [-1, -2.5]"),
        ("stingray", 'chips = ["only"]'),
        ("stingray", "antennas = 0"),
        ("stingray", "chain_of_antenna = [0]"),
        ("stingray", "gain_law = []"),
        ("stingray", "pitch_m = -1"),
        ("stingray", "rf_hz = [12e9, 8e9]"),
        ("stingray", 'transceiver = "other.toml"'),
        ("phaser", 'steers = "tx"'),
        ("fmcomms5", 'phys = ["ad9361-phy"]'),
        ("fmcomms5", "dacs = []"),
        ("ad9361", "tx_gain_db = [-10, 0]"),
        ("ad9361", "tx_gain_db = [-89.75, 10]"),
        ("ad9361", "tx_gain_step_db = 0.1"),
        ("ad9361", "default_tx_gain_db = 5"),
        ("ad9361", 'pyadi_class = "__loader__"'),
        ("ad9361", 'family = "ideal"'),
    ],
)
def test_an_unsafe_or_impossible_profile_is_refused(base, line):
    table = "frontend" if kits()[base].frontend else "transceiver"
    with pytest.raises(hil.InputError, match=rf"Own.toml: {table}.{line.split()[0]} must be"):
        bench_with(f'base = "{base}"\n[{table}]\n{line}')


def test_the_safety_checks_hold_for_it_and_for_an_edited_copy_in_a_recording(libiio):
    with emulated(bench_with(LONG)) as (_, wired), pytest.raises(hil.InputError, match="outside"):
        hil.sweep(wired, **{"bs.pa_bias_on_v": -0.5})
    stored = msgspec.json.encode(wired).replace(b"-1.06", b"0.0")
    with pytest.raises(hil.InputError, match="pa_bias_on_range_v"):
        hil.load_bench(msgspec.json.decode(stored, type=Bench))
