import functools
import importlib
import json
import subprocess
import sys
import threading

import msgspec
import pytest

from hil.config.user_code import PluginKind, load, load_all, unpack
from hil.errors import InputError, UserCodeError

KIND = PluginKind("gadget", "--gadget", "hil.gadgets", ("stock",))
USES_HELPER = "def Mine(x):\n    from helper import K\n    return K * x\n"


@pytest.fixture(autouse=True)
def own_path(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [it for it in sys.path if "pytest-of-" not in it])
    monkeypatch.chdir(tmp_path)
    forget_modules()
    yield
    forget_modules()


def forget_modules():
    for name in ("mine", "settings", "far_helper"):
        sys.modules.pop(name, None)


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def test_built_in_names_fold_their_case_and_paths_keep_theirs(tmp_path):
    folder = write(tmp_path / "C:My, Lab", Own=USES_HELPER, helper="K = 2")
    stock, code = load_all(
        [" STOCK", f"{folder}/Own.py:Mine", "stock", f"{folder}/Own.py:Mine"], KIND
    )
    assert (stock, code.name, code(4)) == ("stock", "Mine", 8)


def test_a_built_in_name_may_follow_a_file(tmp_path):
    folder = write(tmp_path / "My, Lab", own=USES_HELPER, helper="K = 2")
    code, stock = load_all(f"{folder}/own.py:Mine,stock", KIND)
    assert (code(4), stock) == (8, "stock")


def test_a_library_outside_site_packages_is_not_imported_a_second_time(tmp_path):
    """NumPy, for one, does not survive that."""
    target = write(tmp_path / "target", far_library="K = object()")
    (target / "far_library-1.dist-info").mkdir()
    (target / "far_library-1.dist-info/RECORD").write_text("far_library.py,,\n")
    sys.path.append(str(target))
    first = __import__("far_library").K
    write(tmp_path / "work", own="from far_library import K\ndef Mine():\n    return K\n")
    assert load("work/own.py:Mine", KIND)() is first


def test_an_edited_helper_is_read_anew_and_changes_the_digest(tmp_path):
    write(tmp_path, own=USES_HELPER, helper="K = 2", unrelated="")
    first = load("own.py:Mine", KIND)
    write(tmp_path, unrelated="K = 1")
    assert load("own.py:Mine", KIND).digest == first.digest
    write(tmp_path, helper="K = 3")
    second = load("own.py:Mine", KIND)
    assert (first(1), second(1)) == (2, 3) and first.digest != second.digest


def test_a_module_from_another_folder_counts_too_and_a_worker_must_have_the_same(tmp_path):
    lab = write(tmp_path / "lab", far_helper="K = 2")
    text = f"import sys\nsys.path.append({str(lab)!r})\nfrom far_helper import K\ndef f(): return K"
    write(tmp_path / "mine", own=text)
    first = load("mine/own.py:f", KIND)
    write(lab, far_helper="K = 30")
    importlib.reload(sys.modules["far_helper"])
    second = load("mine/own.py:f", KIND)
    assert (first(), second()) == (2, 30) and first.digest != second.digest
    with pytest.raises(UserCodeError, match="another version"):
        unpack(first.packed)


def on_a_worker(codes):
    worker = (
        "import sys, msgspec; from hil.config.user_code import unpack; "
        "print([unpack(p)(3) for p in msgspec.json.decode(sys.stdin.read(), type=list[bytes])])"
    )
    sent = msgspec.json.encode([each.packed for each in codes])
    return json.loads(subprocess.check_output([sys.executable, "-c", worker], input=sent))


@pytest.mark.parametrize("first", ["the user", "hil"])
def test_an_imported_module_is_used_as_it_stands(tmp_path, first):
    text = "import settings\nCELL = 1\ndef rx(x): return CELL * settings.GAIN * x"
    sys.path += [str(write(tmp_path, mine=text)), str(write(tmp_path / "lab", settings="GAIN = 1"))]
    if first == "hil":
        assert load("mine:rx", KIND)(3) == 3
    mine, settings = map(importlib.import_module, ("mine", "settings"))
    before = load("mine:rx", KIND)
    mine.CELL, settings.GAIN = 5, 7
    module = load("mine:rx", KIND)
    assert module.digest != before.digest and [module(3)] == on_a_worker([module]) == [105]
    assert importlib.reload(mine).CELL == 1
    # A file is run anew, with the modules from other folders as they stand.
    mine.CELL = 5
    file = load("mine.py:rx", KIND)
    assert [file(3)] == on_a_worker([file]) == [21]
    assert importlib.reload(mine).CELL == importlib.reload(settings).GAIN == 1


def test_a_module_takes_its_imported_neighbour_as_it_stands(tmp_path):
    text = "import settings\ndef rx(): return settings.GAIN"
    other = write(tmp_path / "other", mine="def rx(): return 'not the working folder'")
    sys.path += [str(other), str(write(tmp_path, mine=text, settings="GAIN = 1"))]
    importlib.import_module("settings").GAIN = 7
    assert load("mine:rx", KIND)() == 7


def test_a_module_that_only_hil_has_loaded_follows_its_edits(tmp_path):
    for value in (1, 2):
        write(tmp_path, mine=f"def rx(): return {value}")
        assert load("mine:rx", KIND)() == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_common_encoding_is_read(tmp_path, encoding):
    (tmp_path / "my-file.PY").write_text("def f():\r\n    return 'caf\xe9'", encoding)
    assert load("my-file.PY:f", KIND)() == "caf\xe9"


def test_modules_keep_their_names_unless_those_are_taken(tmp_path):
    text = "def f():\n    import helper\n    return __name__, helper.K"
    one, two = (write(tmp_path / k, own=text, json=text, helper=f"K = {k}") for k in "12")
    first, second, hider = (
        load(it, KIND) for it in (f"{one}/own.py:f", f"{two}/own.py:f", f"{one}/json.py:f")
    )
    assert [first(), second(), first()] == [("own", 1), ("own", 2), ("own", 1)]
    assert hider()[1] == 1 and hasattr(__import__("json"), "loads")


def test_a_users_own_import_is_left_alone_and_classes_still_pickle(tmp_path):
    text = (
        "from __future__ import annotations\nimport dataclasses, importlib, pickle, lib.taps\n"
        "@dataclasses.dataclass\nclass Gain:\n    k: int = lib.taps.K\n"
        "    more: int = importlib.import_module('settings').K\n"
        "def f(x): return x * sum(vars(pickle.loads(pickle.dumps(Gain()))).values())"
    )
    for k in (1, 2):
        write(tmp_path, mine=text, settings=f"K = {10 * k}")
        write(tmp_path / "lib", taps=f"K = {k}")
        code = load("mine.py:f", KIND)
        assert code(3) == 33 * k
    assert on_a_worker([code]) == [66]
    write(tmp_path, far_helper="K = 1", own="from far_helper import K\ndef f(): return K")
    imported = importlib.import_module("far_helper")
    imported.K = 5
    assert load("own.py:f", KIND)() == 1 and sys.modules["far_helper"] is imported


def test_a_worker_that_lives_on_forgets_the_helper_of_an_earlier_job(tmp_path):
    def late(x):
        from settings import K

        return K * x

    write(tmp_path, own="from settings import K\ndef f(x): return K * x", settings="K = 2")
    first = load("own.py:f", KIND)
    write(tmp_path, settings="K = 30")
    assert on_a_worker([first, load(late, KIND)]) == [6, 90]


def test_a_worker_makes_an_instance_of_a_class_with_its_arguments(tmp_path):
    methods = "def __init__(self, *, db): self.db = db\n def __call__(self, x): return x + self.db"
    write(tmp_path, own=f"class Gain:\n {methods}")
    assert unpack(load("own.py:Gain", KIND).packed).bound({"Gain": {"db": 3}})(1) == 4


def test_a_data_file_that_it_names_changes_the_digest(tmp_path):
    write(tmp_path, own="def f():\n    return open('taps.csv')")
    digests = set()
    for taps in "12":
        (tmp_path / "taps.csv").write_text(taps)
        digests.add(load("own.py:f", KIND).digest)
    assert len(digests) == 2


def test_a_package_and_an_entry_point(tmp_path):
    write(tmp_path / "labkit", __init__="", own="from .k import K\ndef f(): return K", k="K = 5")
    (info := tmp_path / "labkit-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: labkit\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hil.gadgets]\nLab = labkit.own:f\n")
    sys.path.append(str(tmp_path))
    loaded = [load(each, KIND) for each in ("lab", "labkit.own:f", "labkit/own.py:f")]
    assert [(each.name, each()) for each in loaded] == [("Lab", 5), ("f", 5), ("f", 5)]


def test_packed_code_needs_no_file_on_the_worker(tmp_path):
    write(tmp_path, own=USES_HELPER, helper="K = 2")
    codes = load_all({"a": "own.py:Mine", "b": functools.partial(lambda k, x: k * x, 7)}, KIND)
    for name in ("own.py", "helper.py"):
        (tmp_path / name).unlink()
    assert on_a_worker(codes) == [6, 21]


def test_a_closure_is_digested_with_its_values_and_a_lock_stays_home():
    def times(k):
        return lambda: k

    assert load(times(1), KIND).digest == load(times(1), KIND).digest != load(times(2), KIND).digest
    stuck = load(times(threading.Lock()), KIND)
    assert not stuck.packed and "cannot be sent" in stuck.obstacle


@pytest.mark.parametrize("line", ["1 / 0", "raise SystemExit(0)"])
def test_a_failure_shows_only_its_own_traceback(tmp_path, line, capsys):
    write(tmp_path, own=f"def f():\n    print('noise')\n    {line}")
    with pytest.raises(UserCodeError, match="The gadget f failed") as caught:
        load("own.py:f", KIND)()
    assert str(caught.value).count('File "') == 1 and line in str(caught.value)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ("stok", "Did you mean 'stock'"),
        ("own.py", "FILE.py:NAME"),
        (r"C:\lab\own.py", "FILE.py:NAME"),
        ("gone.py:f", "does not exist"),
        ("gone.away:f", "no module"),
        ("own.py:mine", "Did you mean 'Mine'"),
        ("own.py:Stock", "built-in"),
        ("broken.py:f", "SyntaxError"),
        ([lambda: 1, lambda: 2], "two are called lambda"),
        (3, "no gadget"),
    ],
)
def test_what_cannot_be_loaded_is_refused(tmp_path, asked, words):
    write(tmp_path, own=USES_HELPER, broken="def f(:")
    with pytest.raises(InputError, match=words):
        load_all(asked, KIND)
