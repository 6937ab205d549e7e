"""Find the files that a user's code consists of, and digest them."""

import ast
import contextlib
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

from hil.config.text import read_bytes, read_text
from hil.config.user_code import copies

MAX_SOURCE_BYTES = 2**24
#: Files of these kinds count as part of the code that names them in a string.
DATA_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".csv", ".json", ".toml", ".pt", ".onnx", ".pkl")
HIL = Path(__file__).parents[2]


def is_installed(path: Path) -> bool:
    """Whether it belongs to Python, to an installed package or to hil, and so is not at work."""
    if any(path.is_relative_to(folder) for folder in _library_folders()):
        return True
    # `pip install --target` and a cluster's modules put packages in folders of their own.
    searched = set(map(os.path.normcase, sys.path))
    homes = (it for it in path.parents if os.path.normcase(it) in searched)
    return any(path.relative_to(home).parts[0] in _installed_in(home) for home in homes)


def reachable(start: Path, root: Path) -> dict[Path, bytes]:
    """`start`, and the user's modules that it imports, at any depth and even inside a function."""
    found: dict[Path, bytes] = {}
    waiting = [(start, root)]
    while waiting:
        path, home = waiting.pop()
        if path in found:
            continue
        found[path] = _source(path)
        package = path.relative_to(home).parts[:-1]
        for parts in (package, *_imports(found[path], package)):
            own = parts[:1] == package[:1] or (not is_installed(home) and _holds(home, parts[:1]))
            if folder := home if own else home_of(".".join(parts[:1]), installed=False):
                waiting += [(each, folder) for each in module_files(folder, parts)]
    return found


def home_of(module: str, installed: bool = True) -> Path | None:
    """The folder from which Python would import `module`. Nothing is imported to find it."""
    top = module.partition(".")[0]
    try:
        copied = copies.is_copy(sys.modules.get(top))
        spec = (
            importlib.machinery.PathFinder.find_spec(top)
            if copied
            else importlib.util.find_spec(top)
        )
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    places = spec.submodule_search_locations or [str(spec.origin)] * spec.has_location
    place = next((Path(os.path.abspath(each)) for each in places), None)
    return place.parent if place and (installed or not is_installed(place)) else None


def module_files(root: Path, parts: Sequence[str]) -> list[Path]:
    """The files that importing the dotted name `parts` from `root` would run, in order."""
    stems = [root.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    files = (file for stem in stems for file in (Path(f"{stem}.py"), stem / "__init__.py"))
    return [file for file in files if os.path.isfile(file)]


def digest_of(contents: Iterable[bytes]) -> str:
    """The same on every machine: it covers neither the files' places nor their order."""
    digests = sorted(hashlib.sha256(each).digest() for each in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()


def data_digests(sources: Mapping[Path, bytes]) -> Iterator[bytes]:
    """Of the data files that the sources name, beside themselves or in the working folder."""
    for path, source in sources.items():
        names = {text for text in _strings(source) if text.lower().endswith(DATA_SUFFIXES)}
        for each in {folder / name for name in names for folder in (path.parent, Path.cwd())}:
            if os.path.isfile(each) and os.access(each, os.R_OK):
                with each.open("rb") as file:
                    yield hashlib.file_digest(file, "sha256").digest()


def by_module(sources: Mapping[Path, bytes]) -> tuple[tuple[str, str], ...]:
    """Each file's name as a module, and its digest."""
    return tuple((_module_name(path), digest_of([source])) for path, source in sources.items())


@cache
def first_seen(module: str) -> str | None:
    """The digest of its file when this process first asked; None if it cannot be found."""
    home = home_of(module, installed=False)
    files = module_files(home, module.split(".")) if home else []
    return digest_of([_source(files[-1])]) if files else None


def imported(files: Iterable[Path]) -> list[ModuleType]:
    """The modules of these files that an import statement would give now."""
    modules = ((path, sys.modules.get(_module_name(path))) for path in files)
    return [it for path, it in modules if it and getattr(it, "__file__", None) == str(path)]


def search(root: Path) -> None:
    if str(root) not in sys.path:
        sys.path.append(str(root))


def import_copy(root: Path, files: Mapping[str, bytes], module: str) -> ModuleType:
    """Import `module` from `files`, which are keyed by their paths from `root`."""
    homes = (home_of(name) for name in copies.top_names(files))
    hides = any(home and is_installed(home) and home != root for home in homes)
    search(root)  # For what no import statement names, or is compiled.
    return copies.Copy(root, files, hides).load(module)


def _source(path: Path) -> bytes:
    """In an encoding that Python reads, though Windows may have saved it in another."""
    source = read_bytes(path, "Python file", MAX_SOURCE_BYTES)
    with contextlib.suppress(SyntaxError, UnicodeError):
        if "\0" not in importlib.util.decode_source(source):
            return source
    return read_text(path, "Python file", MAX_SOURCE_BYTES).encode()


def _module_name(path: Path) -> str:
    parts = [] if path.stem == "__init__" else [path.stem]
    while os.path.isfile((path := path.parent) / "__init__.py") and path.name:
        parts.insert(0, path.name)
    return ".".join(parts)


def _holds(folder: Path, parts: Sequence[str]) -> bool:
    stem = folder.joinpath(*parts)
    return (os.path.isdir(stem) or os.path.isfile(f"{stem}.py")) and not copies.is_library(
        stem.name
    )


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            named = (it.value for it in node.args[:1] if isinstance(it, ast.Constant))
            yield from (tuple(str(name).split(".")) for name in named)


def _strings(source: bytes) -> Iterator[str]:
    constants = (node.value for node in _nodes(source) if isinstance(node, ast.Constant))
    return (each for each in constants if isinstance(each, str))


def _nodes(source: bytes) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError):
        return ()  # Running it reports this, with the file and line.


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [HIL, *map(Path, [*folders, *site.getsitepackages(), site.getusersitepackages()])]


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The files and folders there that an installer has listed as its own."""
    names: set[str] = set()
    for record in folder.glob("*.dist-info/RECORD"):
        with contextlib.suppress(OSError):
            lines = record.read_text("utf-8", "replace").splitlines()
            names.update(line.partition(",")[0].partition("/")[0] for line in lines)
    return frozenset(names)
