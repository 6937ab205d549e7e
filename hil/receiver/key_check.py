"""Whether a key fits a sweep, and the symbols that it gives."""

import hmac

from hil.errors import InputError
from hil.phy.keyed import key_tag, keyed_symbols
from hil.phy.plan import Plan
from hil.phy.types import Complex

#: The known symbols take one dimension and the secret ones another; the rest measure the jammer.
MIN_SYMBOLS = 4
_MISSING = "the key is missing. Give the key of this sweep with --key-file FILE."


def obstacle(plan: Plan, key: bytes | None) -> str | None:
    """Why a receiver that needs the key does not apply, if it does not."""
    if not plan.nonce:
        return "this sweep was sent without a key. Run the sweep with --key-file FILE."
    if key is None:
        return _MISSING
    if plan.gamma_b == 0:
        return "at gamma_B = 0 the base station sends no secret symbols. Raise --gamma-b."
    if plan.frame.symbols_per_slot - plan.frame.s0 < MIN_SYMBOLS:
        return f"the second subslot needs {MIN_SYMBOLS} symbols or more. Lower --s0."
    return None


def check_key(plan: Plan, key: bytes | None) -> None:
    """Refuse any key but the one that this keyed sweep was sent with."""
    if key is None:
        raise InputError(f"This sweep is keyed, and {_MISSING}")
    if not hmac.compare_digest(key_tag(key, plan.nonce), plan.key_tag):
        raise InputError("--key-file: wrong key. This sweep was sent with another one.")


def secret_symbols(plan: Plan, key: bytes) -> Complex:
    """r [slot, stream, tone, symbol]."""
    check_key(plan, key)
    return keyed_symbols(key, plan.nonce, plan.slots, plan.known_symbols.shape[1:])
