"""Verdicts must follow the data, whichever way the data go."""

from functools import cache

from hil.montecarlo.tally import Tally
from hil.report.text.reproduction import agreement
from hil.reproduction.claims import claims, verdict
from hil.reproduction.results import Result
from hil.reproduction.studies import entries

listed = cache(entries)


def made_up(probability, trials=1000):
    return [Result(it, Tally(trials, 2 ** round(probability(it) * trials) - 1)) for it in listed(0)]


def verdicts(results, words):
    (claim,) = (it for it in claims(results) if words in it.words)
    return [verdict(checks) for checks in claim.checks.values()]


def short_subslots_lose(entry):
    experiment = entry.bench.experiment
    return 0.6 if experiment.s0 < {1: 10, 2: 5, 3: 0}[experiment.case] else 0.9


def test_each_case_gets_the_verdict_of_its_own_curve():
    results = made_up(short_subslots_lose)
    assert verdicts(results, "S0 < 10") == ["holds", "holds in part", "does not hold"]
    assert verdicts(results, "S0 > 18") == ["does not hold"] * 3


def test_few_trials_decide_nothing():
    assert verdicts(made_up(short_subslots_lose, trials=10), "S0 < 10") == ["undecided"] * 3


def test_the_unaware_claims_turn_with_the_unaware_curve():
    def fails_below(sjr_db):
        return made_up(
            lambda it: 0.2 if it.receiver == "unaware" and it.x < sjr_db else 0.9,
        )

    for words in ("very poor", "fails below", "succeeds above", "In Case 3"):
        assert set(verdicts(fails_below(6), words)) == {"holds"}
    assert set(verdicts(fails_below(-50), "fails below")) == {"does not hold"}
    assert set(verdicts(fails_below(50), "succeeds above")) == {"does not hold"}


def test_agreement_counts_the_cells_and_names_the_worst():
    def probability(entry):
        off = (entry.x, entry.bench.experiment.case) == (0.3, 2)
        return (entry.published or 0.5) - (0.031 if off else 0.03)

    text = agreement(made_up(probability), "Table II")
    assert "32 of 33" in text and "-0.031, in Case 2 at gamma_j = 0.3" in text
