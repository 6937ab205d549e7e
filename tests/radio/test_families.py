"""A kit's family is known only to its profile, its driver and its emulated class."""

import ast
import re
import subprocess
import sys
from typing import get_args, get_type_hints

from support import ROOT

from hil.config.kits import Frontend, Transceiver
from hil.emulator import families as emulated
from hil.radio import families as drivers

PROFILES = {"hil.config.kits", "hil.config.kit_files", "hil.config.station"}


def family_tests(path):
    """The lines that compare a `family` with something, or ask `is_x_band`."""
    source = path.read_text()
    for node in ast.walk(ast.parse(source)) if re.search("family|is_x_band", source) else ():
        compared = ast.walk(node) if isinstance(node, ast.Compare | ast.Match) else ()
        names = {getattr(part, "attr", getattr(part, "id", None)) for part in compared}
        if "family" in names or getattr(node, "attr", None) == "is_x_band":
            yield f"{path.relative_to(ROOT)}:{node.lineno}"


def test_no_other_module_tests_a_family():
    own = [*drivers.TRANSCEIVERS.values(), *drivers.FRONTENDS.values()]
    allowed = PROFILES | {each.__module__ for each in own}
    paths = {
        ".".join(it.relative_to(ROOT).with_suffix("").parts): it for it in ROOT.glob("hil/**/*.py")
    }
    assert any(family_tests(paths["hil.config.kits"]))
    assert not [line for name in paths.keys() - allowed for line in family_tests(paths[name])]


def test_every_family_has_a_driver_and_an_emulated_class():
    transceivers, frontends = (
        set(get_args(get_type_hints(kind)["family"])) for kind in (Transceiver, Frontend)
    )
    assert drivers.TRANSCEIVERS.keys() == emulated.TRANSCEIVERS.keys() == transceivers - {"ideal"}
    assert drivers.FRONTENDS.keys() == emulated.FRONTENDS.keys() == frontends


def test_the_watchdog_has_every_driver_without_numpy_or_pyadi_iio():
    script = "import sys, hil.control.watchdog; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "hil.radio.families" in loaded and not {"numpy", "adi"} & set(loaded)
