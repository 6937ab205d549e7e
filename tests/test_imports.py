"""What the layers in pyproject.toml cannot say. Lazy and TYPE_CHECKING imports count too."""

import graphlib
import subprocess
import sys

import grimp


def test_there_is_no_circle_and_no_module_imports_the_top_of_the_package():
    graph = grimp.build_graph("hil", cache_dir=None)
    assert not graph.find_modules_that_directly_import("hil")
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    graphlib.TopologicalSorter(imports).prepare()  # Raises CycleError, which lists the circle.


def test_importing_hil_loads_no_heavy_library():
    code = "import sys, hil; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "matplotlib", "hil.report"} & set(loaded)
