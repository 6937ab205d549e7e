"""Run the docs as a reader would: each page's `sh` and `python` blocks, in order.

A `text` block after an `sh` block shows its output, and must show the cells that it chooses.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from hil.config import bench
from hil.config.load import load_bench
from hil.config.schema import Table

MANUAL = sorted(ROOT.glob("docs/**/*.md"))
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("*/README.md")), *MANUAL]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
#: .ci/install-check runs this page, from an installed wheel.
GUIDE = ROOT / "docs/how-to/your-own-method.md"


def blocks(page):
    return re.findall(r"^```(sh|python|toml|text)\n(.*?)^```", page.read_text(), re.M | re.S)


def choices(output):
    """Each receiver's cell in a sweep's table. Other digits may differ between machines."""
    return re.findall(r"^(\w+) .* (\d+, \d+)\b", output, re.M)


def has_examples(page):
    return blocks(page) and page != GUIDE


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize(
    "page",
    [README, *(pytest.param(it, marks=pytest.mark.slow) for it in PAGES[1:] if has_examples(it))],
    ids=name,
)
def test_the_examples_run(page, request):
    if "emulated" in str(blocks(page)):
        request.getfixturevalue("libiio")
    Path("recordings").mkdir()
    shutil.copy(ROOT / "recordings/example.h5", "recordings")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = None
    for language, text in blocks(page):
        if language == "text":
            assert done is None or choices(text) == choices(done.stdout), done.stdout
            continue
        named = re.match(r"# (\w[\w-]*\.(py|toml))\n", text)  # Later blocks can then use it.
        file = Path(named[1] if named else f"example.{language}")
        file.write_text(text)
        if language == "toml":
            if not named:  # A named one is a kit, which the next bench uses.
                load_bench(file)
            continue
        done = subprocess.run(
            [*(["bash", "-e"] if language == "sh" else [sys.executable]), file],
            capture_output=True,
            text=True,
            stdin=subprocess.DEVNULL,
            env={**os.environ, "PATH": path},
        )
        assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_guide_shows_the_examples_and_no_other_code():
    files = [ROOT / "examples" / name for name in ("correlation.py", "bisection.py", "cautious.py")]
    shown = [text for language, text in blocks(GUIDE) if language != "sh"]
    assert shown == [f"# {it.name}\n" + it.read_text().split("\n", 2)[2] for it in files]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\((docs/[\w/-]+\.md)", README.read_text())
    assert set(listed) == set(map(name, MANUAL))


def test_the_readme_shows_the_pictures_that_the_tutorial_draws():
    readme, tutorial = ((ROOT / page).read_text() for page in ("README.md", "docs/tutorial.md"))
    commands = re.findall(r"(?:^\$ hil .*\n)+", readme, re.M)
    assert commands and all(each.replace("$ ", "") in tutorial for each in commands)


def test_every_bench_key_is_documented():
    words = set(
        re.findall(
            r"\w+",
            " ".join(re.findall("`(.*?)`", (ROOT / "docs/reference/bench-files.md").read_text())),
        )
    )
    tables = [each for each in Table.__subclasses__() if each.__module__ == bench.__name__]
    assert {key for table in tables for key in table.__struct_fields__} <= words
