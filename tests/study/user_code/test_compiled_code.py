"""Compiled code is never older than its fingerprint."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from sbevc.estimators import r_bridge
from sbevc.execution.code import Guard
from sbevc.study.design.spec import read_spec
from sbevc.study.runner import inspect_code
from tests.study.helpers import ONE_FIT, InlineEngine, execute_inline, levels

EXTENSION = """
#include <Python.h>
double level(void) { return LEVEL; }
static PyObject *get(PyObject *self, PyObject *nothing) { return PyFloat_FromDouble(level()); }
static PyMethodDef methods[] = {{"level", get, METH_NOARGS, ""}, {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "fast", "", 0, methods};
PyMODINIT_FUNC PyInit_fast(void) { return PyModuleDef_Init(&module); }
"""
FIT = "def fit(sample): return lambda t: level()\n"
CALL = "library.level.restype = ctypes.c_double"
LOADERS = {
    "import": f"from mypkg.fast import level\n{FIT}",
    "late import": f"def level():\n from mypkg import fast\n return fast.level()\n{FIT}",
    "computed import": f"import importlib\nlevel = importlib.import_module('mypkg.' + 'fast').level\n{FIT}",
    "ctypes": "import ctypes, os, numpy\n"
    f"library = numpy.ctypeslib.load_library('fast', os.path.dirname(__file__) + '/mypkg')\n{CALL}\n"
    f"level = library.level\n{FIT}",
    "late ctypes": "import ctypes, os\ndef level():\n"
    f" library = ctypes.CDLL(os.path.join(os.path.dirname(__file__), 'mypkg', 'fast.so'))\n {CALL}\n"
    f" return library.level()\n{FIT}",
}


@pytest.fixture(scope="module")
def binaries(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    built = {level: tmp_path_factory.mktemp("built") / "fast.so" for level in (0.9, 0.8)}
    for level, path in built.items():
        flags = ["-shared", "-fPIC", f"-DLEVEL={level}", f"-I{sysconfig.get_path('include')}"]
        subprocess.run(["cc", *flags, "-o", path, "-xc", "-"], input=EXTENSION, text=True, check=True)
    return built


@pytest.fixture
def build(binaries, write):
    def forget():
        """A real worker starts with no library loaded."""
        for name in ("mypkg", "mypkg.fast"):
            sys.modules.pop(name, None)

    def replace(level):
        forget()
        write("mypkg/__init__.py", "")
        Path("mypkg/fast.so").unlink(missing_ok=True)  # this process may have the old one mapped
        shutil.copy(binaries[level], "mypkg/fast.so")

    yield replace
    forget()


@pytest.mark.parametrize("code", LOADERS.values(), ids=LOADERS)
def test_a_rebuilt_library_is_refused_for_each_method(code, build, write, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # this engine holds no snapshot during a fit
    write("mine.py", code), write("other.py", "from mine import fit"), build(0.9)
    assert levels(execute_inline(ONE_FIT, "out", methods=["mine:fit", "other:fit"])) == [0.9, 0.9]
    build(0.8)
    with pytest.raises(
        ValueError, match=r"(?s)fast\.so changed since mine:fit.*fast\.so changed since other"
    ):
        execute_inline(ONE_FIT, "out", methods=["mine:fit", "other:fit"], replicates=2)


@pytest.mark.parametrize("code", LOADERS.values(), ids=LOADERS)
def test_an_executor_runs_its_own_copy_of_a_library(code, build, write, tmp_path):
    write("mine.py", code), build(0.9)
    spec, found = inspect_code(read_spec(ONE_FIT, methods=["mine:fit"]), InlineEngine())
    build(0.8)
    shutil.rmtree("mypkg")
    with Guard(found.snapshot.unpacked(str(tmp_path / "executor"))):
        assert spec.own.require("mine:fit")(None)(0.5) == 0.9


def test_a_rebuilt_library_outdates_the_scores_of_a_metric(build, write):
    write("mine.py", "from mypkg.fast import level\ndef gap(truth, estimate): return level()"), build(0.9)
    spec = ONE_FIT | {"methods": ["cfg"], "metrics": ["mine:gap"]}
    execute_inline(spec, "out", with_files=["mine.py"])
    build(0.8)
    with pytest.raises(ValueError, match=r"fast\.so changed since the metric"):
        execute_inline(spec, "out", with_files=["mine.py"], replicates=2)


def test_a_library_that_format_3_missed_is_warned_of_once_and_then_watched(build, write):
    write("mine.py", LOADERS["import"]), build(0.9)
    path = Path(execute_inline(ONE_FIT, "out", methods=["mine:fit"]), "study.json")
    manifest = json.loads(path.read_text())
    manifest["code"]["mine:fit"].pop("mypkg/fast.so", None)
    path.write_text(json.dumps(manifest | {"format": 3}))
    with pytest.warns(UserWarning, match=r"does not record the code in mypkg/fast\.so"):
        execute_inline(ONE_FIT, "out", methods=["mine:fit"], replicates=2)
    build(0.8)
    with pytest.raises(ValueError, match=r"fast\.so changed since"):
        execute_inline(ONE_FIT, "out", methods=["mine:fit"], replicates=3)


def test_numbas_cache_cannot_keep_a_constant_from_another_file(write):
    cached = "import numba\nfrom settings import LEVEL\n@numba.njit(cache=True)\ndef level(): return LEVEL\n"
    write("mine.py", cached + FIT), write("settings.py", "LEVEL = 0.9")
    assert levels(execute_inline(ONE_FIT, "out", methods=["mine:fit"])) == [0.9]
    write("settings.py", "LEVEL = 0.8")
    assert levels(execute_inline(ONE_FIT, "out", methods=["mine:fit"], redo=["mine:fit"])) == [0.8]


@pytest.mark.integration
@pytest.mark.parametrize("edited", ["level.cpp", "level.h"])
def test_an_edit_to_what_rcpp_compiles_is_refused(edited, write):
    try:
        r_bridge.require_package("Rcpp")
    except ValueError as error:
        pytest.skip(str(error))
    write(
        "lab/mine.R", 'Rcpp::sourceCpp(paste0("level", ".cpp"))\nfit <- function(sample) function(t) level()'
    )
    write(
        "lab/level.cpp",
        '#include "level.h"\n#include <Rcpp/Lightest>\n'
        "// [[Rcpp::export]]\ndouble level() { return 0.5 + REST; }",
    )
    write("lab/level.h", "#define REST 0.25")
    assert levels(execute_inline(ONE_FIT, "out", methods=["lab/mine.R:fit"])) == [0.75]
    write(f"lab/{edited}", Path("lab", edited).read_text().replace("5", "4"))
    with pytest.raises(ValueError, match=f"{edited} changed since"):
        execute_inline(ONE_FIT, "out", methods=["lab/mine.R:fit"], replicates=2)


def test_a_library_that_r_loads_is_watched(build, write, evd):
    (
        write("mine.R", 'dyn.load(paste0("mypkg/fast", ".so"))\nfit <- function(sample) function(t) 1'),
        build(0.9),
    )
    execute_inline(ONE_FIT, "out", methods=["mine.R:fit"])
    build(0.8)
    with pytest.raises(ValueError, match=r"mypkg/fast\.so changed since"):
        execute_inline(ONE_FIT, "out", methods=["mine.R:fit"], replicates=2)
