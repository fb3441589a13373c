"""The layers, and what counts as public."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sbevc

PACKAGE = Path(sbevc.__file__).parent
LAYERS = [
    "cli",
    "report",
    "study",
    "io",
    "inference",
    "estimators",
    "margins",
    "copulas",
    "splines",
    "_arrays",
]


def imported_layers(path):
    """Every layer that a file imports, inside functions too. A public name counts as its layer's."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            names = [f"{node.value.id}.{node.attr}"]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for parts in (name.split(".") for name in names if name.startswith("sbevc.")):
            if parts[1] in sbevc.__all__:
                yield getattr(sbevc, parts[1]).__module__.split(".")[1]
            elif parts[1] != "__version__":
                yield parts[1]


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS[:-1])


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    allowed = set(LAYERS[LAYERS.index(layer) :])
    for path in (PACKAGE / layer).rglob("*.py"):
        assert set(imported_layers(path)) <= allowed, path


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
    assert not {*absent, "pyspark", "rpy2", "matplotlib", "pandas"} & set(loaded.split())


def test_the_api_page_names_everything_public():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    for module in (sbevc, sbevc.study, sbevc.report, sbevc.splines):
        for name in module.__all__:
            assert f"`{name}" in page, f"{module.__name__}.{name}"
            public = getattr(module, name)
            if isinstance(public, type) and not issubclass(public, Warning):
                for member in (member for member in dir(public) if not member.startswith("_")):
                    assert f"`{member}" in page or f"{member}=" in page, f"{name}.{member}"
