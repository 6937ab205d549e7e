"""From a Python loop to an object file. Only this module imports Numba.

Left to itself, Numba optimises each helper three times and makes machine code of it, then does it
all again inside each caller. Here it only translates to LLVM's language, and LLVM optimises once.
"""

import ctypes
import os
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from hil.receiver.machine_code import RESULTS, MachineCode, target_machine

#: Where `sqrt` and the like are. On Windows, Python's own library does not lead to them.
_C_LIBRARY = ctypes.CDLL("ucrtbase") if os.name == "nt" else ctypes.pythonapi


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    """Collects a function and its helpers, and makes no machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translator(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__name__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        result.library.finalize()  # Links the helpers in.
        # Numba files a function under its entry from Python. Any new built-in method can stand in.
        entry = object().__sizeof__
        self.state.targetctx.insert_user_function(entry, result.fndesc, [result.library])
        return result._replace(entry_point=entry)


_OPTIONS = {
    # Reassociation lets sums use SIMD. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    # No reference counts, no entry from Python, and no search for expressions on whole arrays.
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "pipeline_class": _Translator,
}


def admit(helper: Callable[..., Any]) -> None:
    """Let compiled loops call `helper`."""
    register_jitable(forceinline=True, **_OPTIONS)(helper)


def build(
    function: Callable[..., Any], arguments: tuple[Any, ...], words: list[Any]
) -> MachineCode:
    """`function` for arguments of these types, which its caller will pass as `words`."""
    signature = tuple(map(numba.typeof, arguments))
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher.compile(signature)
    translated = dispatcher.overloads[signature]
    symbol, result = translated.fndesc.llvm_func_name, str(translated.signature.return_type)
    module = llvm.parse_assembly(translated.library.get_llvm_str())
    machine = target_machine()
    for each in module.functions:
        if not each.is_declaration and each.name != symbol:
            each.linkage = "internal"  # Once inlined, a helper is dropped.
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.loop_interleaving = True
    tuning.loop_unrolling = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)

    # Calling by another convention, or into Numba's absent helpers, would crash the process.
    word, entry = f"i{8 * ctypes.sizeof(ctypes.c_void_p)}", module.get_function(symbol)
    taken = [word if x.type.is_pointer else str(x.type) for x in entry.arguments]
    given = ["double" if isinstance(x, float) else word for x in (0, 0, *words)]
    if taken != given or result not in RESULTS:
        raise TypeError(f"Numba {numba.__version__} gave {function.__name__} an unknown signature.")
    for needed in (x.name for x in module.functions if x.is_declaration):
        if not needed.startswith("llvm.") and not hasattr(_C_LIBRARY, needed):
            raise TypeError(f"{function.__name__} cannot run without Numba: it calls {needed}.")
    return MachineCode(symbol, result, machine.emit_object(module))
