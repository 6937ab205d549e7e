"""Keep the machine code of compiled loops on disk, and load it into this process."""

import contextlib
import ctypes
import hashlib
import os
import secrets
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm

#: What a compiled loop may return, by Numba's name for the type.
RESULTS: dict[str, Any] = {
    "none": ctypes.c_void_p,
    "bool": ctypes.c_bool,
    "int64": ctypes.c_int64,
    "float64": ctypes.c_double,
}
#: An engine owns the memory of the code that it loaded.
_engines: list[Any] = []


class MachineCode(NamedTuple):
    #: The function's name in `image`.
    symbol: str
    #: A key of RESULTS.
    result: str
    #: An object file.
    image: bytes


def cached(
    source: Path, name: str, variant: str, text: bytes, build: Callable[[], MachineCode]
) -> MachineCode:
    """What `build` gives for the function `name` of `source`, from disk if `text` is unchanged."""
    # Machines that share a folder each get their own file.
    settings = sorted(x for x in os.environ.items() if x[0].startswith("NUMBA_"))
    identity = ascii([source, variant, _processor(), llvmlite.__version__, settings])
    label = hashlib.sha256(identity.encode()).hexdigest()
    paths = [folder / f"{source.stem}.{name}.{label[:16]}.bin" for folder in _folders(source)]
    for path in paths:
        with contextlib.suppress(OSError):
            seal, _, content = path.read_bytes().partition(b"\n")
            if seal == _seal(text, content):
                symbol, result, image = content.split(b"\n", 2)
                return MachineCode(symbol.decode(), result.decode(), image)
    code = build()
    content = b"\n".join([code.symbol.encode(), code.result.encode(), code.image])
    for path in paths:
        with contextlib.suppress(OSError):  # With nowhere to write, each process compiles.
            _replace(path, _seal(text, content) + b"\n" + content)
            break
    return code


def load(code: MachineCode) -> int:
    """The address of the function, good until the process ends."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.image))
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address(code.symbol)


def target_machine() -> Any:
    """This processor, as LLVM's code generator sees it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _processor()
    # As llvmlite's loader requires of each architecture.
    relocation = {"x86": "static", "ppc": "pic"}.get(triple[:3], "default")
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(name, features, reloc=relocation, jit=True)


def _folders(source: Path) -> list[Path]:
    """The folder that the user chose for Numba; or the package's, then the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "hil")]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "hil")
    return [source.parent / "__pycache__", *([home] if home.is_absolute() else [])]


@cache
def _processor() -> tuple[str, str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list every processor's features.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _seal(text: bytes, content: bytes) -> bytes:
    """Differs if the source was edited, or the file cut short or damaged."""
    return hashlib.sha256(text + content).hexdigest().encode()


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
