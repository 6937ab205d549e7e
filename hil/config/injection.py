"""A bench with an injected jammer is two: what its radios do, and what is added afterwards."""

from msgspec.structs import replace

from hil.config.bench import Bench, Experiment, NodeSettings

#: The keys of [experiment] that take a jammer beyond the paper's test signal.
JAMMER_KEYS = ("jammer_step_db", "jammer_step_spread_db", "jammers", "relay_latency_s")
#: All that describes the jammer and nothing else.
OF_THE_JAMMER = (
    *("sjr_db", "sjr_reference", "gamma_j", "case", "jammer_symbols", "slot_aware"),
    *JAMMER_KEYS,
)
_PLAIN = Experiment()


def on_air(bench: Bench) -> Bench:
    """What is left for the radios: the same as with --no-jammer."""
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
