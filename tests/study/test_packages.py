"""A folder records the packages that each method loaded, and warns when its rows mix their versions."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import sbevc.study
from sbevc.estimators import r_bridge
from sbevc.study import packages
from sbevc.study.folder import editing
from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import ONE_FIT, command, execute_inline

FIT = "def fit(sample): return lambda t: 1\n"


def recorded(folder, method):
    found = StudyFolder.open(folder).manifest.packages()
    return {package: versions for (name, package), versions in found.items() if name == method}


@pytest.fixture
def install(write, monkeypatch):
    """Installs the package rival, which imports one whose module is named otherwise, and starts afresh."""

    def forget():
        packages._version.cache_clear(), packages._distributions.cache_clear()
        for name in ("rival", "base_module"):
            sys.modules.pop(name, None)

    def install(version):
        for name, module, number in ("rival", "rival", version), ("its-base", "base_module", "7.1"):
            info = f"site-packages/{name.replace('-', '_')}-0.dist-info"
            write(f"{info}/METADATA", f"Name: {name}\nVersion: {number}\n")
            write(f"{info}/top_level.txt", module)
        write("site-packages/rival.py", "import base_module"), write("site-packages/base_module.py", "")
        monkeypatch.syspath_prepend(Path("site-packages").absolute())
        forget()

    yield install
    forget()


def test_each_method_has_the_packages_that_it_loaded_first_or_not(install, write):
    install("1.0")
    write("first.py", f"import rival\n{FIT}"), write("second.py", "from first import *")
    write("late.py", f"{FIT}def uses(sample):\n    import rival\n    return fit(sample)")
    users, others = ["first:fit", "second:fit", "late:uses"], ["late:fit", "cfg"]
    sbevc.study.run(ONE_FIT, "out", methods=[*users, *others], workers=1)
    for method in users:
        assert [recorded("out", method).get(name) for name in ("rival", "its-base")] == [["1.0"], ["7.1"]]
    for method in others:
        assert set(recorded("out", method)) == {"python", "sbevc", "numpy", "scipy"}
        assert recorded("out", method)["numpy"] == [np.__version__]


def test_an_upgrade_is_warned_of_and_reported_until_the_rows_are_redone(install, write):
    write("mine.py", f"import rival\n{FIT}"), install("1.0")
    execute_inline(ONE_FIT, "out", methods=["mine:fit", "cfg"])
    install("2.0")
    message = r"rows of mine:fit come from different versions: rival 1\.0 and 2\.0\..* --redo mine:fit"
    execute_inline(ONE_FIT, "other", methods=["mine:fit"], replicates=2)
    with pytest.warns(UserWarning, match=message):
        editing.merge(["out", "other"], "merged")
    with pytest.warns(UserWarning, match=message) as said:
        execute_inline(ONE_FIT, "out", methods=["mine:fit", "cfg"], replicates=3)
    assert len(said) == 1
    command("report", "out")
    assert "Mixed versions" in Path("out/report.html").read_text()
    assert "mine:fit,rival,1.0 and 2.0" in Path("out/tables/packages.csv").read_text()
    with warnings.catch_warnings(action="error"):
        execute_inline(ONE_FIT, "out", methods=["mine:fit"], redo=["mine:fit"])
    assert recorded("out", "mine:fit")["rival"] == ["2.0"]


def test_r_and_its_packages_are_recorded_for_the_methods_that_use_them(write, evd):
    write("peer.R", "fit <- function(sample) function(t) evd::abvevd(t, dep = 0.5)")
    write("plain.R", "fit <- function(sample) function(t) 1")
    execute_inline(ONE_FIT, "out", methods=["peer.R:fit", "plain.R:fit", "cfg"])
    (evd_version,) = r_bridge.compiled('packageDescription("evd")$Version')
    (r_version,) = r_bridge.compiled('paste(R.version$major, R.version$minor, sep = ".")')
    assert recorded("out", "peer.R:fit")["evd (R)"] == [evd_version]
    assert recorded("out", "plain.R:fit")["R"] == [r_version]
    assert not any(name.endswith("(R)") for name in recorded("out", "plain.R:fit"))
    assert "R" not in recorded("out", "cfg")


def test_cobs_is_recorded_with_what_it_imports(out):
    try:
        r_bridge.require_package("cobs")
    except ValueError as error:
        pytest.skip(str(error))
    execute_inline(ONE_FIT, out, methods=["cobs-r"])
    assert {"R", "cobs (R)", "quantreg (R)", "SparseM (R)"} <= set(recorded(out, "cobs-r"))


def test_penalised_margins_from_before_format_4_do_not_mix_in_silence(out):
    spec = ONE_FIT | {"methods": ["cfg"], "margins": ["gev-penalised"]}
    path = execute_inline(spec, out) / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 3}))
    with pytest.warns(UserWarning, match="gev-penalised margins revision 1 and revision 2"):
        execute_inline(spec, out, replicates=2)
