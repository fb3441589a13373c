"""The layers: who may import whom, and what an import costs."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from itertools import takewhile
from operator import eq
from pathlib import Path

import pytest

import sbevc

PACKAGE = Path(sbevc.__file__).parent
# Imports point down this list. Folders on one line do not import each other.
LAYERS = [
    ["cli"],
    ["report"],
    ["study", "case_study", "many_fits"],
    ["execution"],
    ["series"],
    ["io"],
    ["model"],
    ["inference"],
    ["estimators"],
    ["margins"],
    ["data"],
    ["copulas"],
    ["splines"],
    ["_files"],
    ["_arrays", "_errors"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def import_graph(package):
    """The modules that each module imports, inside functions and under TYPE_CHECKING too."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {member if member in paths else node.module for member in members}
    return {module: (imported & paths.keys()) - {module} for module, imported in graph.items()}


def find_circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


GRAPH = import_graph(PACKAGE)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(DEPTH)


@pytest.mark.parametrize("layer", DEPTH)
def test_imports_point_down(layer):
    for module, imported in GRAPH.items():
        if f"{module}.".startswith(f"sbevc.{layer}."):
            # The package root gathers every layer's public names, so only the top layer may use it.
            assert layer == "cli" or "sbevc" not in imported, module
            others = {name.split(".")[1] for name in imported - {"sbevc"}} - {layer}
            assert all(DEPTH[other] > DEPTH[layer] for other in others), (module, others)


def test_no_modules_import_each_other_in_a_circle():
    assert find_circle(GRAPH) is None


def test_no_folders_import_each_other_in_a_circle():
    folders = {}
    for module, imported in GRAPH.items():
        for name in imported:
            ours, theirs = module.split("."), name.split(".")
            shared = len(list(takewhile(bool, map(eq, ours, theirs))))
            if shared < min(len(ours), len(theirs)):
                folders.setdefault(tuple(ours[: shared + 1]), set()).add(tuple(theirs[: shared + 1]))
    assert find_circle(folders) is None


@pytest.mark.parametrize("hiding_place", ["def late():", "if TYPE_CHECKING:"])
def test_a_hidden_circle_is_found(hiding_place, tmp_path):
    (tmp_path / "first.py").write_text(f"from {tmp_path.name} import second")
    (tmp_path / "second.py").write_text(f"{hiding_place}\n    from {tmp_path.name}.first import name")
    assert set(find_circle(import_graph(tmp_path))) == {
        f"{tmp_path.name}.{name}" for name in ("first", "second")
    }


def test_no_module_hides_a_studys_functions():
    assert not {f"sbevc.study.{name}" for name in sbevc.study.__all__} & GRAPH.keys()


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import sbevc.cli; sbevc.cli.root.main(['--help'], standalone_mode=False)", ["numpy", "scipy"]),
        ("import sbevc; sbevc.fit(sbevc.Gumbel(2).sample(50, rng=0), method='cfg')", ["numba"]),
    ],
    ids=["help", "fit"],
)
def test_heavy_packages_load_only_when_needed(code, absent):
    script = f"{code}; import sys; print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    assert "sbevc" in loaded.split()
    assert not {*absent, "pyspark", "rpy2", "matplotlib", "pandas", "xarray", "cftime"} & set(loaded.split())
