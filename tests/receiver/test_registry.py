"""Receivers are listed by what they declare, and do what they declare."""

import pkgutil
import subprocess
import sys

import pytest
from receiver_cases import KEY, case

from hil.errors import InputError
from hil.receiver import estimators, registry
from hil.receiver.key_check import check_key


def test_every_file_among_the_estimators_is_listed():
    files = {module.name for module in pkgutil.iter_modules(estimators.__path__)}
    assert files == set(registry.RECEIVERS)


def test_listing_the_receivers_loads_no_fit():
    code = "import sys, hil.receiver.registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hil.receiver.estimators" in loaded
    assert not {"numba", "hil.receiver.pathfit", "hil.receiver.gridfit"} & set(loaded)


@pytest.mark.parametrize("estimator", estimators.BUILT_IN, ids=registry.RECEIVERS)
def test_a_receiver_gives_a_confidence_if_it_declares_one(estimator):
    found = case(slots=20).estimate(estimator.name)
    assert found.cell is not None
    assert (found.confidence is not None) == estimator.gives_confidence


def test_the_confidence_that_resists_imitation_is_trusted_most():
    plan = case(slots=1).plan
    assert registry.most_trusted(["paper", "robust", "keyed"], plan, KEY).name == "keyed"
    assert registry.most_trusted(["paper", "robust"], plan, KEY).name == "robust"
    assert registry.most_trusted(["robust", "coherent"], plan, KEY).name == "coherent"
    assert registry.most_trusted(["robust", "coherent"], plan, None).name == "coherent"
    assert registry.most_trusted(["keyed", "coherent"], plan, KEY).name == "coherent"
    assert registry.most_trusted(["unaware", "paper"], plan, KEY) is None


def test_coherent_runs_only_if_it_is_asked_for():
    plan = case(slots=1).plan
    assert registry.choose(None, plan, KEY) == ("unaware", "paper", "robust", "keyed")
    assert registry.choose(["Coherent"], plan) == ("coherent",)


def test_a_missing_key_is_named():
    with pytest.raises(InputError, match=r"the key is missing.*--key-file"):
        check_key(case(slots=1).plan, None)
