"""Find the source files of a user's code without running them, and hash them."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from hil.config.text import read_bytes, read_text

MAX_SOURCE_BYTES = 2**24
#: A file of these kinds counts as part of the code that names it in a string.
DATA_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".csv", ".json", ".toml", ".pt", ".onnx", ".pkl")
#: A user's `random.py` or `hil.py` never hides one of these.
LIBRARIES = {*sys.stdlib_module_names, "hil", "numpy", "scipy"}
HIL = Path(__file__).parents[2]
_LIBRARY_FOLDERS = tuple(
    os.path.normcase(f"{each}{os.sep}")
    for each in (
        HIL,
        sysconfig.get_path("stdlib"),
        site.getusersitepackages(),
        *site.getsitepackages(),
    )
)


class Source(NamedTuple):
    module: str
    path: Path
    #: The folder from which the module is imported.
    root: Path
    text: bytes


def read_sources(files: dict[str, Path], root: Path) -> list[Source]:
    """These modules, and the user's modules that they import, at any depth and in functions too."""
    found: dict[Path, Source] = {}
    waiting = [(module, path, root) for module, path in files.items()]
    while waiting:
        module, path, root = waiting.pop()
        if path in found:
            continue
        found[path] = source = Source(module, path, root, _read(path))
        for name in _imported_names(source):
            folder = root if module_files(name, root) else root_of(name)
            for each, file in module_files(name, folder).items():
                if top(each) == top(module) or not is_installed(file):
                    waiting.append((each, file, folder))
    return list(found.values())


def top(module: str) -> str:
    return module.partition(".")[0]


def module_files(module: str, root: Path) -> dict[str, Path]:
    """The files under `root` that `import module` would run: its packages', then its own."""
    parts, files = module.split("."), {}
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        for file in (Path(f"{stem}.py"), stem / "__init__.py"):
            if parts[0] not in LIBRARIES and os.path.isfile(file):
                files[".".join(parts[:depth])] = file
    return files


def root_of(module: str) -> Path:
    """The folder from which Python imports `module`; the working folder if there is none."""
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top(module))
        if spec and isinstance(spec.loader_state, Source):  # Ours, so maybe of another plug-in.
            spec = PathFinder.find_spec(top(module))
        if spec and (spec.submodule_search_locations or spec.has_location):
            place = next(iter(spec.submodule_search_locations or [str(spec.origin)]))
            return Path(os.path.abspath(place)).parent
    return Path.cwd()


def is_installed(path: Path) -> bool:
    """Whether the file belongs to Python, to hil or to an installed package."""
    if os.path.normcase(path).startswith(_LIBRARY_FOLDERS):
        return True
    # `pip install --target` and a cluster's modules install into other folders of sys.path.
    searched = set(map(Path, sys.path))
    tops = (each for each in (path, *path.parents) if each.parent in searched)
    return any(each.name in _installed_in(each.parent) for each in tops)


def digest(sources: Iterable[Source], extra: bytes) -> str:
    """Of the texts, of the data files that they name, and of `extra`."""
    hashes = [hashlib.sha256(extra).digest()]
    for source in sources:
        hashes.append(hashlib.sha256(source.module.encode() + source.text).digest())
        strings = (str(it.value) for it in _nodes(source) if isinstance(it, ast.Constant))
        names = {each for each in strings if each.lower().endswith(DATA_SUFFIXES)}
        for path in {folder / it for it in names for folder in (source.path.parent, Path.cwd())}:
            if os.path.isfile(path) and os.access(path, os.R_OK):
                with path.open("rb") as file:
                    hashes.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(hashes))).hexdigest()


@cache
def first_read(module: str) -> bytes | None:
    """The module's text when this process first asked. Python does not import it a second time."""
    path = module_files(module, root_of(module)).get(module)
    return _read(path) if path else None


def _read(path: Path) -> bytes:
    """In an encoding that Python reads, though Windows may have saved it in another."""
    text = read_bytes(path, "Python file", MAX_SOURCE_BYTES)
    with contextlib.suppress(SyntaxError, UnicodeError):
        if "\0" not in importlib.util.decode_source(text):
            return text
    return read_text(path, "Python file", MAX_SOURCE_BYTES).encode()


def _imported_names(source: Source) -> Iterator[str]:
    package = source.path.parent.relative_to(source.root).parts
    if package:
        yield source.module  # For the `__init__.py` of its packages.
    for node in _nodes(source):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom(module=module, level=level):
                base = [*package[: len(package) + 1 - level]] if level else []
                yield from (".".join(filter(None, [*base, module, it.name])) for it in node.names)
            case ast.Call(args=[ast.Constant(str(name)), *_]):
                if ast.unparse(node.func).endswith("import_module") and top(name):
                    yield name


def _nodes(source: Source) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(source.text))
    except (SyntaxError, ValueError, RecursionError):
        return ()  # Running it reports this, with the file and line.


@cache
def _installed_in(folder: Path) -> set[str]:
    """The files and folders there that an installer has listed as its own."""
    with contextlib.suppress(OSError):
        records = [it.read_text("utf-8", "replace") for it in folder.glob("*.dist-info/RECORD")]
        return {line.split(",")[0].split("/")[0] for it in records for line in it.splitlines()}
    return set()
