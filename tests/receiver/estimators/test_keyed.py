"""The keyed receiver."""

import pytest
from receiver_cases import KEY, aligned, case, cases

from hil.errors import InputError
from hil.receiver import registry


@pytest.mark.parametrize("sjr_db", [-5, -30])
def test_withstands_the_slot_aware_jammer(sjr_db):
    setting = {"case": 3, "slot_aware": True, "sjr_db": sjr_db}
    paper, robust, keyed = aligned(25, ["paper", "robust", "keyed"], **setting)
    assert max(paper, robust) <= 12
    assert keyed >= 22


def test_an_imitator_alone_is_no_base_station():
    for sweep in cases(8, slot_aware=True, silent_bs=True, sjr_db=-20, slots=40):
        assert sweep.estimate("robust").cell is not None
        assert sweep.estimate("keyed").cell is None


@pytest.mark.parametrize(
    ("setting", "key", "message"),
    [
        ({}, bytes(32), "wrong key"),
        ({}, None, "key is missing"),
        ({"key": None}, KEY, "without a key"),
        ({"gamma_b": 0}, KEY, "no secret symbols"),
        ({"s0": 25}, KEY, "Lower --s0"),
    ],
)
def test_what_stands_in_the_way_is_named(setting, key, message):
    plan, observation, _ = case(slots=2, **setting)
    with pytest.raises(InputError, match=message):
        registry.choose(["keyed"], plan, key)
    with pytest.raises(InputError, match=message):
        registry.estimate("keyed", plan, observation, key)


def test_a_wrong_key_is_not_passed_over():
    with pytest.raises(InputError, match="wrong key"):
        registry.choose(None, case(slots=1).plan, bytes(32))
