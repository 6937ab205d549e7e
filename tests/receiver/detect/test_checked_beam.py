"""An answer is right, or its confidence is low, or a warning names the cause."""

import pytest
from receiver_cases import aligned, cases

import hil
from hil import InputError
from hil.receiver.detect.checked_beam import COPIED, EARLY, LATE, MOVED

STRONG = {"case": 3, "sjr_db": -10}


def answers(count, receiver="robust", **setting):
    """Each sweep's estimate and whether it is right. None may be both sure and far off."""
    found = [(x.estimate(receiver), x.truth) for x in cases(count, **setting)]
    assert not any((x.confidence or 0) >= 0.9 and truth.loss_db(x.cell) > 3 for x, truth in found)
    return [x for x, _ in found], sum(x.cell == truth.cell for x, truth in found)


@pytest.mark.parametrize(
    "setting",
    [
        {"jammer_step_db": -100},
        {"jammer_step_db": 4.8, "jammer_symbols": "gaussian"},
        {"jammer_step_db": 100},
        {"jammer_step_spread_db": 100},
        {"jammer_step_db": 10, "jammers": 3},
    ],
)
def test_a_power_step_is_overcome_without_a_key(setting):
    found, right = answers(10, **STRONG, **setting)
    assert right >= 9
    assert sum((x.confidence or 0) > 0.9 for x in found) >= 7


def test_a_step_does_not_pass_for_a_silent_base_station():
    sweeps = cases(5, silent_bs=True, jammer_step_db=6, **STRONG)
    assert all(x.estimate("robust").cell is None for x in sweeps)


@pytest.mark.parametrize(
    "setting",
    [
        {"jammer_step_db": -100, "gamma_j": 0},
        {"jammer_step_db": 5, "gamma_j": 0.5},
        {"jammer_step_db": 5, "slot_aware": True},
    ],
)
def test_the_path_of_a_stepping_copy_is_set_aside(setting):
    found, right = answers(10, **STRONG, **setting)
    assert right >= 7
    assert sum(x.warnings == (COPIED,) and x.confidence is None for x in found) >= 5


@pytest.mark.parametrize("receiver", ["robust", "keyed"])
def test_the_earlier_arrival_is_preferred_to_a_relay(receiver):
    found, right = answers(10, receiver, case=3, relay_latency_s=5e-7)
    assert right >= 8
    assert sum(x.warnings == (LATE,) for x in found) >= 4


def test_timing_that_follows_a_relay_is_warned_of():
    setting = {"slots": 15, "relay_latency_s": 2e-5, "case": 3, "sjr_db": -20, "seed": 1}
    run = hil.sweep("stingray-phaser", until_confident=0.5, **setting)
    assert EARLY in run.warnings and run.jammer.kind == "relay"
    assert (run.results["robust"].confidence, run.slots_saved) == (None, 0)
    assert hil.align(run.recording).warnings == run.warnings


def test_a_relay_within_the_prefix_misleads_and_a_simulation_says_so():
    quick = {"case": 3, "sjr_db": -20, "relay_latency_s": 1e-8}
    assert aligned(4, ["keyed"], **quick) == [0]
    with pytest.raises(InputError, match="so quick a relay"):
        hil.sweep(until_confident=0.9, **quick)
    assert "pass for an echo" in " ".join(hil.sweep(slots=2, **quick).warnings)


@pytest.mark.parametrize("receiver", ["robust", "keyed"])
def test_a_turning_ue_is_warned_of(receiver):
    found, _ = answers(12, receiver, turn_deg=5)
    assert sum(x.warnings == (MOVED,) for x in found) >= 8


@pytest.mark.parametrize(
    "setting",
    [{}, {"channel": "cdl-c"}, {"bench": "stingray-phaser"}, {"bench": "fmcomms5"}, {"s0": 26}],
)
def test_a_clean_sweep_draws_no_warning(setting):
    assert not any(x.estimate("robust").warnings for x in cases(10, slots=40, **setting))
