import csv
from pathlib import Path

import pytest
from support import SHORT, emulated, json_lines, run, saved, small

import hil
from hil.cli.flags import all_but
from hil.cli.values import key_named, values_of

QUICK = ("--trials", 3, "--receiver", "paper", "--workers", 1)


@pytest.fixture
def bench(monkeypatch):
    made = small(slots=6)
    monkeypatch.setenv("HIL_BENCH", saved(made))
    return made


@pytest.mark.parametrize(
    ("typed", "key", "values"),
    [
        ("snr_db=0:10:5", "snr_db", [0, 5, 10]),
        (" Experiment.SJR-dB = \u22125 dB, 0", "sjr_db", [-5, 0]),
        ("waveform.carrier_hz=10.25GHz", "waveform.carrier_hz", [10.25e9]),
        ("case=1:3", "case", [1, 2, 3]),
        ("board_seed=9007199254740993", "board_seed", [2**53 + 1]),
        ("slot_aware=False,true", "slot_aware", [False, True]),
        ('channel.model="cdl-a", los', "channel", ["cdl-a", "los"]),
        ("jammer_symbols=QPSK,gaussian,qpsk", "jammer_symbols", ["qpsk", "gaussian"]),
        ("link=0:1,0:2", "link", ["0:1", "0:2"]),
        ("calibration=a,b.json", "calibration", ["a,b.json"]),
        ("path_powers_db=0,0,-3", "path_powers_db", [("0", "0", "-3")]),
        ("path_powers_db=[0], [0,-3],[0]", "path_powers_db", [("0",), ("0", "-3")]),
        ("waveform.subcarriers=[[1,2],[3,4]]", "waveform.subcarriers", [(("1", "2"), ("3", "4"))]),
        ("ue.converter.generator.power_dbm=3dBm", "ue.converter.generator.power_dbm", [3]),
    ],
)
def test_values_are_read_by_the_keys_type(typed, key, values):
    Path("a,b.json").touch()
    name, text = typed.split("=")
    assert (key_named(name), values_of(key, text, "--set")) == (key, values)


def test_every_flag_names_a_key():
    assert all(key_named(flag.key) == flag.key for flag in all_but(""))


def test_monte_carlo_agrees_with_python_and_shows_the_keys(bench):
    grid = {"ue.lobes": [1, 4], "path_powers_db": [[0], [0, -3]], "waveform.streams": [2]}
    words = ["simulate", *QUICK, "--set", "ue.lobes=1,4", "--set", "path_powers_db=[0],[0,-3]"]
    words += ["--set", "waveform.streams=2", "--set", "bs.gain_db=0"]
    rates = hil.simulate(bench, grid=grid, trials=3, receivers="paper", workers=1)
    for line, rate in zip(json_lines(*words), rates, strict=True):
        powers = list(rate.bench.channel.path_powers_db)
        assert line == rate.to_json() | {"channel.path_powers_db": powers}
    text = run(*words, "--csv", "a.csv", "--plot", "a.svg").stdout.splitlines()
    assert "waveform.streams 2" in text[1] and "gain_db" not in text[1]
    assert text[2].split()[:2] == ["ue.lobes", "channel.path_powers_db"]
    assert text[4].split()[:2] == ["1", "[0,-3]"]
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert (rows[3]["ue.lobes"], rows[3]["channel.path_powers_db"]) == ("4", "[0,-3]")
    assert "ue.lobes" in Path("a.svg").read_text()


def test_a_varied_impairment_has_one_column(bench):
    heading = run("simulate", *QUICK, "--turn", "0,10").stdout.splitlines()[2]
    assert heading.split()[:2] == ["turn_deg", "receiver"]


@pytest.mark.parametrize("values", ["true,false", "false,true"])
def test_the_jammers_settings_are_named_if_any_row_has_a_jammer(bench, values):
    title = run("simulate", *QUICK, "--set", f"no_jammer={values}").stdout.splitlines()[1]
    assert "sjr_db -5" in title and "case 1" in title


@pytest.mark.slow
def test_a_series_shows_the_keys_and_resumes(bench):
    words = ("--set", "ue.lobes=1,4", "--set", "path_powers_db=[0],[0,-3]", "--receiver", "paper")
    summary = run("sweep", *words, "--out", "runs").stdout.partition("Summary")[2]
    assert {"ue.lobes", "channel.path_powers_db", "[0,-3]"} <= set(summary.split())
    lines = json_lines("replay", "runs")
    alone = hil.sweep(bench, **{"ue.lobes": 4, "path_powers_db": [0, -3]})
    assert lines[3]["iq_sha256"] == alone.iq_sha256 != lines[1]["iq_sha256"]
    assert [it["nodes"]["ue"]["lobes"] for it in lines] == [1, 1, 4, 4]
    assert lines[3]["channel"]["path_powers_db"] == [0, -3]
    Path(lines[3]["recording"]).unlink()
    assert json_lines("sweep", "--resume", "runs") == lines
    run("report", "runs", "--against", "ue.lobes", "--out", "a.html")
    assert "channel.path_powers_db = [0,-3]" in Path("a.html").read_text()


def test_lists_nest_in_the_order_of_the_flags_then_as_typed(bench):
    lines = json_lines("simulate", *QUICK, "--set", "s0=4,6", "--case", "1,2", "--sjr", "0,5")
    assert [(it["sjr_db"], it["case"], it["s0"]) for it in lines[:3]] == [
        (0, 1, 4),
        (0, 1, 6),
        (0, 2, 4),
    ]


@pytest.mark.slow
def test_a_waveform_comes_back_with_the_same_keys(bench):
    assert json_lines("waveform", "--set", "slots=2", "--set", "bs.lobes=1")[0]["slots"] == 2
    hil.sweep(bench, out="run.h5", no_jammer=True)
    run("export", "run.h5")
    run("import", "run.sigmf-meta", "--set", "no_jammer=true", "--out", "back.h5")
    by_flag = json_lines("replay", "back.h5", "--inject-jammer", "--sjr", "-20,0")
    words = ("--set", "inject_jammer=true", "--set", "sjr_db=-20,0")
    assert json_lines("replay", "back.h5", *words) == by_flag
    assert "only the injected" in run("replay", "back.h5", "--set", "ue.lobes=1", status=2).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep --set ue.lobes", "KEY=VALUES"),
        ("sweep --set ue.lobs=1", "Did you mean 'ue.lobes'"),
        ("sweep --set sjr=1", "Did you mean 'sjr_db'"),
        ("sweep --set fft_size=256", "Did you mean 'waveform.fft_size'"),
        ("sweep --set zzz=1", "bench-files.md"),
        ("sweep --set trials=5", "--trials"),
        ("sweep --set receivers=paper", "Use the option --receiver."),
        ("sweep --set base=phaser", "Use the option --bench."),
        ("sweep --set ue.lobes=[1,4]", "without brackets"),
        ("sweep --set channel=[los,cdl-a]", "without brackets"),
        ("sweep --set ue.lobes=1,bs.lobes=2", "its own --set"),
        ("sweep --set path_powers_db=[]", "is empty"),
        ("sweep --set ue=1", "It is a table"),
        ("sweep --set ue.lobes=", "--set ue.lobes"),
        ("sweep --set ue.lobes=1.5", "ue.lobes"),
        ("sweep --set slot_aware=yes", "true nor false"),
        ("sweep --set channel=los,", "missing"),
        ("sweep --set path_powers_db=[0,-3", "no list"),
        ("sweep --set s0=4 --set experiment.s0=4", "twice"),
        ("sweep --sjr 0 --set sjr_db=0", "--sjr and --set sjr_db"),
        ("sweep --backend sim --set backend=sim", "twice"),
        ("sweep --no-jammer --set no_jammer=false", "twice"),
        ("sweep --set waveform.fft_size=128,256", "cannot change within a series"),
        ("sweep --bench adrv9009 --set backend=sim,hardware", "cannot change within a series"),
        ("sweep --resume runs --set ue.lobes=1", "Leave out --set ue.lobes"),
        ("simulate --set iq_gain_db=1", "Monte Carlo has none"),
        *(
            (f"{command} --set ue.lobes=1,2", "a single value of ue.lobes")
            for command in ("calibrate", "doctor", "emulate", "waveform")
        ),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(words, message):
    done = run(*words.split(), status=2)
    assert message in done.stderr and not done.stdout and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("words", "idle", "used"),
    [
        ("simulate --trials 1 --workers 1", "bs.gain_db=0 safety.setup=cabled", "s0=4"),
        ("sweep --receiver paper", "arrival_deg=9 oscillators.dc_offset=0", "max_delay=2"),
        ("waveform", "sjr_db=0 snr_db=0 ue.uri=none jammer.lobes=1", "bs.lobes=1"),
        ("calibrate --bench adrv9009 --role ue", "slots=5 channel=cdl-a", "snr_db=40"),
    ],
)
def test_a_key_that_a_command_cannot_use_draws_a_warning(bench, words, idle, used):
    sets = [word for each in [*idle.split(), used] for word in ("--set", each)]
    warnings = [it for it in run(*words.split(), *sets).stderr.splitlines() if "no effect" in it]
    assert {it.split()[2] for it in warnings} == {it.split("=")[0] for it in idle.split()}


@pytest.mark.parametrize("command", ["sweep", "calibrate", "doctor --transmit"])
def test_on_hardware_the_limits_come_only_from_the_file(command):
    for assignment in (
        "safety.setup=cabled",
        "safety.band_hz=[1e6,1e11]",
        "bs.max_gain_db=0",
        "bs.pa_bias_on_range_v=[-4,0]",
        "bs.uri=none",
        "bs.converter.filtered=true",
        "instruments.visa_library=@sim",
        "control.keys=keys",
    ):
        words = (*command.split(), "--bench", "mmwave", "--set", "backend=hardware")
        done = run(*words, "--set", assignment, status=2)
        assert "only from the bench file" in done.stderr, assignment


def test_on_hardware_every_value_of_a_list_meets_the_limits(libiio):
    with emulated(**SHORT, slots=2, **{"bs.max_gain_db": -10}) as (emulator, wired):
        at_power_on = emulator.radiated_mw()
        for assignment, message in (
            ("bs.gain_db=-20,0", "max_gain_db"),
            ("jammers=1,2", "only in simulation"),
            ("waveform.carrier_hz=1GHz", "safety.band_hz"),
        ):
            done = run("sweep", "--bench", saved(wired), "--set", assignment, status=2)
            assert message in done.stderr and not done.stdout
        assert emulator.radiated_mw() == at_power_on and not Path("recordings").exists()
