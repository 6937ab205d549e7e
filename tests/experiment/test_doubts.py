from dataclasses import replace

import pytest
from support import small

import hil
from hil.receiver import registry
from hil.receiver.online import Receiver


@pytest.mark.parametrize(("owner", "name"), [(Receiver, "observation"), (registry, "estimate")])
def test_a_doubt_reaches_the_result_once_and_keeps_the_sweep_going(monkeypatch, owner, name):
    plain = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a: replace(plain(*a), warnings=("In doubt.",)))
    result = hil.sweep(small(slots=40, channel="los"), until_confident=0.5)
    assert result.results["robust"].confidence > 0.5
    assert (result.slots, result.warnings) == (40, ("In doubt.",))
    assert hil.align(result.recording) == result
