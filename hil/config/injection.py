"""Split a bench with an injected jammer into what its radios send and what is added later."""

from msgspec.structs import replace

from hil.config.bench import Bench, Experiment, NodeSettings

#: The jammer's keys that go beyond the paper's test signal. No radio ever sends these.
SIMULATED_ONLY = (
    *("jammer_step_db", "jammer_step_spread_db", "jammers", "relay_latency_s"),
    *("aimed_jammer", "jammer_model"),
)
#: Every key of [experiment] that describes the jammer. Other lists of them derive from this one.
OF_THE_JAMMER = (
    *("sjr_db", "sjr_reference", "gamma_j", "case", "jammer_symbols", "slot_aware"),
    *SIMULATED_ONLY,
)
_PLAIN = Experiment()
PAPER_JAMMER = _PLAIN.jammer_model


def on_air(bench: Bench) -> Bench:
    """The settings for the radios. With an injected jammer, they are those of --no-jammer."""
    if not bench.experiment.inject_jammer:
        return bench
    plain = {key: getattr(_PLAIN, key) for key in OF_THE_JAMMER}
    experiment = replace(bench.experiment, **plain, inject_jammer=False, no_jammer=True)
    return replace(bench, experiment=experiment)


def modelled(bench: Bench) -> Bench:
    """With the injected jammer as a third node. Unless [jammer] has an array, it has the bs's."""
    if not bench.experiment.inject_jammer:
        return bench
    jammer = bench.jammer
    if jammer == NodeSettings():
        jammer = replace(bench.bs, shares_ue=False)
    return replace(bench, experiment=replace(bench.experiment, inject_jammer=False), jammer=jammer)
