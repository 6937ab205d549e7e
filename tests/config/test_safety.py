from pathlib import Path

import pytest
from support import emulated, run, saved

from hil import InputError, load_bench
from hil.config.safety import check_bias
from hil.config.station import station

UNSAFE = {
    "swapped": (-2.5, -1.1, "not below"),
    "zero": (0.0, 0.0, "not below"),
    "too much current": (-0.5, -2.5, r"pa_bias_on_v: -0.5 V is outside"),
    "not pinched off": (-1.1, -1.5, r"pa_bias_off_v: -1.5 V is outside"),
    "too negative": (-1.1, -4.8, r"pa_bias_off_v: -4.8 V is outside"),
}


def biased(on, off, bench="stingray-phaser", role="bs", **more):
    return load_bench(bench, **{f"{role}.pa_bias_on_v": on, f"{role}.pa_bias_off_v": off, **more})


@pytest.mark.parametrize("kit", ["stingray", "adar1000-eval"])
@pytest.mark.parametrize(("on", "off", "message"), UNSAFE.values(), ids=UNSAFE)
def test_an_unsafe_bias_loads_and_is_refused(kit, on, off, message):
    bench = load_bench(Path(saved(biased(on, off, **{"bs.kit": kit}))))
    with pytest.raises(InputError, match=message):
        check_bias(station(bench, "bs"))


def test_a_lab_states_the_bounds_of_its_own_amplifiers():
    own = {"bs.pa_bias_on_range_v": ["-3 V", "-2 V"], "bs.pa_bias_off_range_v": [-4.0, -4.8]}
    check_bias(station(biased(-2.2, -4.8, **own), "bs"))
    with pytest.raises(InputError, match=r"outside bs\.pa_bias_on_range_v"):
        check_bias(station(biased(-1.1, -4.8, **own), "bs"))
    wide = dict.fromkeys(own, (-4.8, 0))
    with pytest.raises(InputError, match="not below"):
        check_bias(station(biased(-2.5, -1.1, **wide), "bs"))


def test_no_command_writes_an_unsafe_bias_and_stop_still_mutes(libiio):
    with emulated("stingray-phaser") as (emulator, bench):
        file = saved(biased(-2.5, -1.1, bench, "jammer"))
        for words, status in [
            (["doctor"], 1),
            (["doctor", "--backend", "emulated"], 1),
            (["sweep", "--no-jammer"], 2),  # An unused jammer is opened too, to mute it.
            (["calibrate", "--steering-sign", 1], 2),
            (["node", "jammer"], 2),
        ]:
            ran = run(*words, "--bench", file, status=status)
            assert "jammer.pa_bias_off_v" in ran.stdout + ran.stderr
        assert not any(board.writes for board in emulator.boards.values())
        run("stop", "--bench", file)
        assert not any(emulator.radiated_mw().values())
        assert not any("bias" in name for name in emulator.boards["jammer.array_uri"].writes)
