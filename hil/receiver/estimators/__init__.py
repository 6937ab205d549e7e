"""The built-in receivers. A new one is a file here with an `estimate`, and a line in BUILT_IN.

They are named and not imported, so that listing them loads neither Numba nor the fits.
"""

from hil.receiver.estimator import Estimator


def _built_in(name: str, **declared: bool) -> Estimator:
    return Estimator(name, f"{__name__}.{name}:estimate", **declared)


#: In the order in which results are shown.
BUILT_IN = (
    _built_in("unaware", conventional_probing=True),
    _built_in("paper", needs_random_symbols=True),
    _built_in("robust", needs_random_symbols=True, gives_confidence=True),
    _built_in("keyed", needs_random_symbols=True, needs_key=True, gives_confidence=True),
    _built_in(
        "coherent",
        needs_random_symbols=True,
        may_use_key=True,
        on_request=True,
        gives_confidence=True,
    ),
)
