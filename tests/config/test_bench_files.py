import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import InputError, load_bench
from hil.config.addresses import radio_uris
from hil.config.load import bench_toml, builtin_benches, expand
from hil.config.safety import check_may_transmit
from hil.config.station import station
from hil.config.template import bench_template
from hil.config.text import parse_values

TEXT = """\
# Labor Süd
base = "phaser"

[experiment]
sjr_db = -12.5
no_jammer = false

[waveform]
carrier_hz = 10.3e9
"""


def load(text, encoding="utf-8", **changes):
    Path("lab.toml").write_bytes(text.encode(encoding))
    return load_bench("lab.toml", **changes)


def test_a_file_lies_over_its_base_and_flags_over_the_file():
    bench = load(TEXT, slots=7)
    assert (bench.experiment.sjr_db, bench.experiment.slots) == (-12.5, 7)
    assert (bench.ue.kit, bench.waveform.fft_size, bench.timing) == ("phaser", 256, "free")
    assert load(TEXT, sjr_db=3).experiment.sjr_db == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert load(TEXT, encoding) == load(TEXT)


def test_another_code_page_is_not_guessed():
    assert load(f'name = "Süd"\n{TEXT}', "cp1252").name == "Süd"
    lab = "\u043b\u0430\u0431"
    assert load(TEXT.replace("Süd", lab), "cp1251") == load(TEXT)
    with pytest.raises(InputError, match=r"name: .*Save the file as UTF-8"):
        load(f'name = "{lab}"', "cp1251")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("10.3e9", '"10.3 GHz"'),
        ("10.3e9", "10.3 GHz"),
        ("10.3e9", '"10300 mhz"'),
        ("-12.5", "\u221212.5"),
        ("-12.5", '"-12.5 dB"'),
        ("false", "False"),
        ('"phaser"', "\u201cPhaser\u201d"),
        ("[experiment]\nsjr_db", "[Experiment]\nSJR_dB"),
    ],
)
def test_the_same_file_typed_another_way(old, new):
    assert load(TEXT.replace(old, new)) == load(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[experiment]\nslot = 3", "'experiment.slot'.*Did you mean 'slots'"),
        ("[experiment]\nsjr = 3", "Did you mean 'sjr_db'"),
        ("slots = 3", r"belongs in .*\[experiment\]"),
        ("[experiment]\ns0 = 1", "experiment.s0"),
        ("[experiment]\ns0 = 27", "experiment.s0"),
        ("[experiment]\nslots = 2.5", "experiment.slots.*whole"),
        ("[experiment]\ngamma_b = 1.5", "experiment.gamma_b"),
        ("[experiment]\nsjr_db = nan", "experiment.sjr_db.*finite"),
        ("[experiment]\nslots = 1\nSlots = 2", "twice"),
        ("[experiment]\ncase = 4", "experiment.case"),
        ("[ue]\nantennas = 2\nlobes = 3", "ue.lobes"),
        ('[ue]\nkit = "phazer"', "Did you mean 'phaser'"),
        ('[ue]\nkit = "stingray"', "transmitter only"),
        ('base = "phaser"\n[bs]\nkit = "pluto"', "waveform.carrier_hz.*bands meet"),
        ('base = "phaser"\n[ue]\ntransceiver = "pluto"', "too few channels"),
        ('base = "phaser"\n[waveform]\nsample_rate = 61.44e6', "waveform.sample_rate"),
        ('base = "stingray-phaser"\n[waveform]\nstreams = 2', "waveform.streams"),
        ("[experiment]\ncase = 3\n[jammer]\nantennas = 16", "Case 3"),
        ('timing = "free"\n[experiment]\nslot_aware = true', "timing=.triggered"),
        ("[waveform]\nsubcarriers = [[1, 2, 3], [4, 5, 6], [7, 8, 0]]", "avoid 0"),
        ("format_version = 2", "Upgrade"),
        ("[experiment", "not valid TOML"),
        ("", "sets nothing"),
        ("#" * 2**20 + "\n", "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize("name", builtin_benches())
def test_built_in_benches_survive_writing_and_the_template(name):
    bench = load_bench(name)
    assert load(bench_toml(bench)) == bench
    started = load(bench_template(bench))
    assert (started.waveform, started.backend) == (bench.waveform, "sim")
    assert all(station(started, role).size == station(bench, role).size for role in bench.roles)


def test_addresses_mean_hardware_and_paths_count_from_the_file():
    Path("lab").mkdir()
    Path("lab/b.toml").write_text('base="phaser"\ncalibration="c.json"\n[ue]\nuri="ip:127.0.0.1"')
    bench = load_bench("lab/b.toml")
    assert (bench.backend, bench.calibration) == ("hardware", "lab/c.json")


@pytest.mark.parametrize("uri", [None, "", "ip:", "usb:", "127.0.0.1", "xml:board.xml"])
def test_an_address_that_would_scan_is_refused(uri):
    with pytest.raises(InputError, match=r"ue\.uri.*never scans"):
        radio_uris(station(load_bench("adrv9009", **{"ue.uri": uri}), "ue"))


@pytest.mark.parametrize(
    "missing",
    ["safety.setup", "safety.band_hz", "bs.max_gain_db", "bs.pa_bias_on_v", "bs.pa_bias_off_v"],
)
def test_each_declaration_is_needed_to_transmit(missing):
    declared = {
        "safety.setup": "cabled",
        "safety.band_hz": [10.2e9, 10.3e9],
        "bs.max_gain_db": -10,
        "bs.pa_bias_on_v": -1.1,
        "bs.pa_bias_off_v": -2.5,
    }
    may_transmit(load_bench("stingray-phaser", **declared))
    with pytest.raises(InputError, match=missing):
        may_transmit(load_bench("stingray-phaser", **{**declared, missing: None}))


def test_the_whole_signal_must_lie_in_the_band():
    edge = {"safety.setup": "cabled", "safety.band_hz": [10.0e9, 10.26e9], "bs.max_gain_db": 0}
    with pytest.raises(InputError, match=r"10265\.36 MHz"):
        may_transmit(load_bench("phaser", **edge))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-5", [-5]),
        ("\u22125 dB", [-5]),
        ("-10,-5,0", [-10, -5, 0]),
        ("-20:10:15", [-20, -5, 10]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("9007199254740993", [2**53 + 1]),
        ("2:0:-1,7", [2, 1, 0, 7]),
    ],
)
def test_values(text, values):
    assert parse_values(text, "--sjr", "db") == values


@pytest.mark.parametrize("text", ["", "nan", "1e999", "5:0:1", "0:1:0", "0:1e9", "1:2:3:4", "5 V"])
def test_bad_values(text):
    with pytest.raises(InputError, match="--sjr"):
        parse_values(text, "--sjr", "db")


def test_a_grid_is_validated_point_by_point():
    benches = expand(load_bench(), {"sjr_db": [0, 5], "s0": [4, 8]})
    assert [(b.experiment.sjr_db, b.experiment.s0) for b in benches][1:3] == [(0, 8), (5, 4)]
    with pytest.raises(InputError, match="s0"):
        expand(load_bench(), {"s0": [4, 40]})


@given(st.data())
def test_a_damaged_file_loads_or_is_refused(data):
    lines = bench_toml(load_bench("stingray-phaser")).splitlines()
    index = data.draw(st.integers(0, len(lines) - 1))
    values = ["[]", "{}", "-1", "0", "1e300", '""', "true", "[[1]]", "1979-05-27", "9" * 30]
    value = data.draw(st.sampled_from(values) | st.text(max_size=8))
    lines[index] = f"{lines[index].partition('=')[0].strip('[] ')} = {value}"
    with contextlib.suppress(InputError):
        assert load("\n".join(lines)).format_version == 1


def may_transmit(bench):
    check_may_transmit(station(bench, "bs"), bench.safety, bench.waveform)


def test_only_a_channel_model_is_not_a_path_from_the_file():
    Path("lab").mkdir()
    Path("lab/b.toml").write_text('calibration = "los"\n[channel]\nmodel = " Paper "')
    bench = load_bench("lab/b.toml")
    assert (bench.channel.model, bench.calibration) == (" Paper ", str(Path("lab/los")))
